//! Scenarios in which tests of asynchronous code tend to hang, flake or pass wrongly.

use std::process::Command;
use std::time::Duration;

use kompics_testing::prelude::*;
use tokio::time::Instant;

use crate::puppet::Order::*;
use crate::puppet::*;
use crate::runtimes::{on_every_runtime, time_to_pass, timed};
use crate::support::*;

#[test]
fn a_handler_may_burn_cpu_for_longer_than_the_timeout() {
    on_every_runtime(|| async {
        let (mut tc, puppet, port) = starting(after(3_600_000, Note(0)));
        tc.set_timeout(ms(2)).set_quiet_period(ms(1)).body((
            trigger(&port, all([Burn(10), Say(1)])),
            expect(port.sends(1)),
            trigger(&port, all([Burn(10), Note(1)])),
            inspect(&puppet, |p| p.notes == [1]),
            trigger(&port, Burn(10)),
        ));
        tc.check().await.unwrap();
    });
}

#[tokio::test(start_paused = true)]
async fn an_hour_of_silence_takes_no_real_time() {
    // A real hour would run into the check's limit on wall-clock time.
    let hour = Duration::from_secs(3600);
    let (mut tc, puppet, port) = starting(every(60_000, Note(1)));
    let spec = (quiet(hour), inspect(&puppet, |p| p.notes.len() == 60), trigger(&port, Cancel(0)));
    assert_eq!(time_to_pass(&mut tc, spec).await, hour);
}

#[test]
fn quiet_sees_what_was_sent_at_start_up() {
    on_every_runtime(|| async {
        let (mut tc, ..) = starting(Say(1));
        assert_fails(tc.body(quiet(ms(50))).check().await, FailureKind::Unexpected, &["sends 1"]);
    });
}

#[test]
fn the_time_factor_scales_the_timeout_and_leaves_quiet_and_within_alone() {
    const NAME: &str =
        "pitfalls::the_time_factor_scales_the_timeout_and_leaves_quiet_and_within_alone";
    const FACTOR: &str = "KOMPICS_TESTING_TIME_FACTOR";
    if std::env::var(FACTOR).as_deref() != Ok("10") {
        let mut this_test = Command::new(std::env::current_exe().unwrap());
        let output = this_test.args(["--exact", NAME]).env(FACTOR, "10").output().unwrap();
        let printed = String::from_utf8_lossy(&output.stdout);
        return assert!(output.status.success() && printed.contains("1 passed"), "{printed}");
    }
    paused_runtime().block_on(async {
        let (mut tc, _, port) = starting(all([after(1000, Say(1)), after(31_000, Say(2))]));
        let spec = (quiet(ms(900)), expect(port.sends(1)).within(ms(100)));
        assert_eq!(time_to_pass(&mut tc, (spec, expect(port.sends(2)))).await, ms(31_000));

        assert_eq!(time_to_pass(&mut tc, trigger(&port, after(201, Say(3)))).await, ms(100));
        let (verdict, elapsed) = timed(&mut tc, expect(port.sends(3)).within(ms(100))).await;
        assert_fails(verdict, FailureKind::Missing, &[]);
        assert_eq!(elapsed, ms(100));
    });
}

/// Doubles each number, slowly, and passes it on.
struct Stage;

impl Component for Stage {}

#[async_trait]
impl Provide<PingPong> for Stage {
    async fn handle(&mut self, Ping(n): Ping, ctx: &mut Context<Self>) -> Handled {
        tokio::time::sleep(ms(1)).await;
        ctx.request::<PingPong>(Ping(n * 2));
        Ok(())
    }
}

impl Require<PingPong> for Stage {}

/// Feeds each order's number through three stages, and collects what comes out.
#[derive(Default)]
struct Pipeline {
    results: Vec<u32>,
}

#[async_trait]
impl Component for Pipeline {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        let mut upstream = ctx.required::<PingPong>();
        for _ in 0..3 {
            let stage = ctx.create(Stage);
            ctx.connect(&stage.provided(), &upstream);
            upstream = stage.required();
        }
        ctx.connect(&ctx.provided(), &upstream);
        Ok(())
    }
}

#[async_trait]
impl Provide<Orders> for Pipeline {
    async fn handle(&mut self, order: Order, ctx: &mut Context<Self>) -> Handled {
        if let Note(n) = order {
            ctx.request::<PingPong>(Ping(n));
        }
        Ok(())
    }
}

#[async_trait]
impl Provide<PingPong> for Pipeline {
    async fn handle(&mut self, Ping(n): Ping, _: &mut Context<Self>) -> Handled {
        self.results.push(n);
        Ok(())
    }
}

impl Require<PingPong> for Pipeline {}

#[test]
fn inspect_sees_the_end_of_a_pipeline_inside_a_composite() {
    on_every_runtime(|| async {
        let mut tc = TestContext::new();
        let pipeline = tc.under_test(Pipeline::default());
        tc.body([1, 2, 3].map(|n| trigger(&pipeline.provided::<Orders>(), Note(n))));
        tc.body(inspect(&pipeline, |p| assert_eq!(p.results, [8, 16, 24]))).check().await.unwrap();
    });
}

/// `Ping(0)` reads the value, which is 0 once it has expired. Any other ping sets it for 10 ms.
#[derive(Default)]
struct Cache {
    entry: Option<(u32, Instant)>,
}

#[derive(Debug, Clone)]
struct Sweep;

#[async_trait]
impl Component for Cache {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        ctx.every(ms(1), Sweep);
        Ok(())
    }
}

#[async_trait]
impl Provide<PingPong> for Cache {
    async fn handle(&mut self, Ping(n): Ping, ctx: &mut Context<Self>) -> Handled {
        match n {
            0 => ctx.reply::<PingPong>(Pong(self.entry.map_or(0, |(value, _)| value))),
            _ => self.entry = Some((n, Instant::now() + ms(10))),
        }
        Ok(())
    }
}

#[async_trait]
impl Receive<Sweep> for Cache {
    async fn receive(&mut self, _: Sweep, _: &mut Context<Self>) -> Handled {
        self.entry.take_if(|(_, expiry)| *expiry <= Instant::now());
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn no_time_passes_between_setting_a_value_with_a_time_to_live_and_reading_it() {
    let mut tc = TestContext::new();
    let port = tc.under_test(Cache::default()).provided::<PingPong>();
    let reads = |value| (trigger(&port, Ping(0)), expect(port.sends(Pong(value))));
    tc.body((trigger(&port, Ping(7)), repeat(2000, reads(7))));
    tc.body((quiet(ms(9)), reads(7), quiet(ms(1)), reads(0))).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn retries_with_back_off_can_be_asserted_to_the_millisecond() {
    let retrying = |[first, second, third]: [u64; 3]| {
        let last = after(third, Say(1));
        starting(after(first, all([Say(1), after(second, all([Say(1), last]))])))
    };
    let schedule = |port: &Provided<Orders>| {
        [1000, 2000, 4000].map(|gap| (quiet(ms(gap)), expect(port.sends(1)).within(ms(0))))
    };
    let (mut tc, _, port) = retrying([1000, 2000, 4000]);
    assert_eq!(time_to_pass(&mut tc, schedule(&port)).await, ms(7000));

    let (mut tc, _, port) = retrying([1000, 2000, 3999]);
    assert_fails(
        tc.body(schedule(&port)).check().await,
        FailureKind::Unexpected,
        &["quiet for 4s"],
    );

    let (mut tc, _, port) = retrying([1000, 2000, 4001]);
    assert_fails(tc.body(schedule(&port)).check().await, FailureKind::Missing, &["in 1ms"]);
}

#[test]
fn a_panic_after_the_last_expected_event_fails_the_check() {
    on_every_runtime(|| async {
        for order in [Panic("late"), all([Sleep(2), Panic("late")]), after(2, Panic("late"))] {
            let (mut tc, _, port) = starting(all([Say(1), order]));
            let verdict = tc.body(expect(port.sends(1))).check().await;
            assert_fails(verdict, FailureKind::Fault, &["late"]);
        }
    });
}

#[tokio::test(start_paused = true)]
async fn a_panic_in_a_spawned_future_fails_the_check_or_else_the_shutdown() {
    let words = ["the future blew up", "in the future spawned at"];
    let (mut tc, ..) = starting(SpawnPanic(100));
    assert_fails(tc.body(()).check().await, FailureKind::Fault, &words);

    let (mut tc, ..) = starting(SpawnPanic(101));
    tc.body(()).check().await.unwrap();
    tokio::time::sleep(ms(1)).await;
    assert_fails(tc.shutdown().await, FailureKind::Fault, &words);
}

#[test]
fn a_panic_in_drop_fails_the_shutdown() {
    on_every_runtime(|| async {
        let (mut tc, ..) = staged(Puppet::default().panicking_in_drop());
        tc.body(()).check().await.unwrap();
        assert_fails(tc.shutdown().await, FailureKind::Fault, &["in `Drop`", "dropped badly"]);
    });
}

#[tokio::test]
#[should_panic(expected = "dropped badly")]
async fn a_panic_in_drop_fails_a_test_that_does_not_shut_down() {
    let (mut tc, ..) = staged(Puppet::default().panicking_in_drop());
    tc.body(()).check().await.unwrap();
}
