//! Test time keeps step with tokio's clock, whatever the timers and whenever it was paused.

use std::future::pending;
use std::time::Duration;

use kompics_testing::prelude::*;
use tokio::runtime::Builder;
use tokio::sync::mpsc;
use tokio::time::{Instant, pause, sleep};

use crate::puppet::Order::*;
use crate::puppet::*;
use crate::runtimes::time_to_pass;
use crate::support::*;

const FRAME: Duration = Duration::from_nanos(16_666_667);

/// Sets its next timer when the last has fired, and says 1 each time.
struct Ticker(Duration);

#[async_trait]
impl Component for Ticker {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        ctx.after(self.0, ());
        Ok(())
    }
}

#[async_trait]
impl Receive<()> for Ticker {
    async fn receive(&mut self, (): (), ctx: &mut Context<Self>) -> Handled {
        ctx.indicate::<Orders>(1);
        self.on_start(ctx).await
    }
}

impl Provide<Orders> for Ticker {}

/// Runs `test` on a clock that was paused from the start, and on one that was paused later.
fn on_both_paused_clocks(test: impl AsyncFn()) {
    paused_runtime().block_on(test());
    Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
        pause();
        test().await
    });
}

/// Plain code that sends after each of the `sleeps`, beside a peer with a timer.
fn sleeper(tick: Duration, sleeps: &[u64], is_tracked: bool) -> (TestContext, Output<()>) {
    sleeper_in(TestContext::new(), tick, sleeps, is_tracked)
}

fn sleeper_in(
    mut tc: TestContext,
    tick: Duration,
    sleeps: &[u64],
    is_tracked: bool,
) -> (TestContext, Output<()>) {
    let (sender, receiver) = mpsc::unbounded_channel();
    tc.peer(Ticker(tick));
    let sleeps = sleeps.to_vec();
    let task = async move {
        for time in sleeps {
            sleep(ms(time)).await;
            sender.send(()).unwrap();
        }
        pending::<()>().await
    };
    if is_tracked {
        tc.spawn("sleeper", task);
    } else {
        tokio::spawn(task);
    }
    let out = tc.output("out", receiver);
    (tc, out)
}

#[test]
fn a_sleep_is_measured_to_the_millisecond_beside_any_timer() {
    on_both_paused_clocks(async || {
        for tick in [FRAME, Duration::from_micros(300), ms(1), ms(7)] {
            for (slept, kind) in [
                (499, Some(FailureKind::Unexpected)),
                (500, None),
                (501, Some(FailureKind::Missing)),
            ] {
                for is_tracked in [true, false] {
                    let (mut tc, out) = sleeper(tick, &[slept], is_tracked);
                    tc.body((quiet(ms(500)), expect(out.sends(())).within(ms(0))));
                    let verdict = tc.check().await.err().map(|it| it.kind());
                    assert_eq!(verdict, kind, "{tick:?}, {slept}, tracked: {is_tracked}");
                }
            }
        }
    });
}

fn strict() -> TestContext {
    let mut tc = TestContext::strict();
    tc.set_quiet_period(ms(1));
    tc
}

#[test]
fn a_strict_check_measures_an_untracked_sleep_beside_any_timer() {
    on_both_paused_clocks(async || {
        for tick in [FRAME, Duration::from_secs(1) / 60, Duration::from_micros(300), ms(7)] {
            for slept in [17, 34, 1000] {
                let (mut tc, out) = sleeper_in(strict(), tick, &[slept], false);
                tc.body(expect(out.sends(())).after(ms(slept))).check().await.unwrap();
                let (mut tc, out) = sleeper_in(strict(), tick, &[slept], false);
                tc.body((quiet(ms(slept)), expect(out.sends(())).within(ms(0))));
                tc.check().await.unwrap();
            }
        }
    });
}

#[tokio::test(start_paused = true)]
async fn a_timer_comes_before_what_tokio_wakes_within_the_same_millisecond() {
    for is_in_run in [false, true] {
        let (mut tc, out) = sleeper_in(strict(), ms(1000), &[17], false);
        let port = tc.under_test(Ticker(FRAME)).provided::<Orders>();
        tc.body(repeat(usize::from(is_in_run), run(|| sleep(ms(20)))));
        let report = tc.body((expect(port.sends(1)), expect(out.sends(())))).check().await.unwrap();
        let times: Vec<_> = report.trace().iter().map(|it| it.time()).collect();
        assert!(!is_in_run || times == [ms(20), FRAME, ms(17)], "{times:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_fractional_timer_keeps_the_order_of_sending() {
    let (mut tc, (sender, receiver)) = (strict(), mpsc::unbounded_channel());
    let (jobs, mut inbox) = mpsc::unbounded_channel();
    let (jobs, out) = (tc.input("jobs", jobs), tc.output("out", receiver));
    let port = tc.under_test(Ticker(FRAME)).provided::<Orders>();
    tokio::spawn(async move {
        sleep(ms(17)).await;
        sender.send(1).unwrap();
        while let Some(n) = inbox.recv().await {
            sender.send(n).unwrap();
        }
    });
    tc.body((expect(port.sends(1)), trigger(&jobs, 2), expect(out.sends(1)), expect(out.sends(2))));
    tc.check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_paced_stream_is_on_time_beside_a_fractional_timer() {
    for mut tc in [TestContext::new(), strict()] {
        tc.peer(Ticker(FRAME));
        let out = tc.stream("out", futures::stream::once(async { sleep(ms(17)).await }));
        tc.body((expect(out.sends(())).after(ms(17)), out.hang_up())).check().await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn an_untracked_panic_is_on_time_beside_a_fractional_timer() {
    let mut tc = strict();
    tc.peer(Ticker(FRAME));
    tokio::spawn(async {
        sleep(ms(17)).await;
        panic!("on time");
    });
    let fault = expect(tc.faults()).after(ms(17));
    tc.body(fault).check().await.unwrap();
}

#[test]
fn late_code_fails_within_beside_a_fractional_timer() {
    on_both_paused_clocks(async || {
        let (mut tc, out) = sleeper(FRAME, &[10_002], true);
        tc.body(expect(out.sends(())).within(ms(10_000)));
        assert_fails(tc.check().await, FailureKind::Missing, &["waited for 10s"]);
    });
}

#[test]
fn a_chain_of_sleeps_is_exact_in_every_link() {
    on_both_paused_clocks(async || {
        for (last, passes) in [(9, false), (10, true), (11, false)] {
            let (mut tc, out) = sleeper(FRAME, &[10, 10, 10, 10, last], true);
            tc.body(repeat(5, (quiet(ms(10)), expect(out.sends(())).within(ms(0)))));
            assert_eq!(tc.check().await.is_ok(), passes, "{last}");
        }
    });
}

#[test]
fn many_steps_add_up_to_tokios_time() {
    on_both_paused_clocks(async || {
        for tick in [FRAME, ms(10)] {
            let mut tc = TestContext::new();
            let port = tc.under_test(Ticker(tick)).provided::<Orders>();
            let step = (quiet(tick), expect(port.sends(1)).within(ms(0)));
            let passed = time_to_pass(tc.set_quiet_period(ms(0)), repeat(600, step)).await;
            assert!(passed.abs_diff(tick * 600) < ms(2), "{passed:?} for {tick:?}");
        }
    });
}

#[tokio::test(start_paused = true)]
async fn timers_do_not_drift_between_checks() {
    let mut tc = TestContext::new();
    let port = tc.under_test(Ticker(FRAME)).provided::<Orders>();
    tc.set_quiet_period(ms(0)).body(()).check().await.unwrap();
    sleep(ms(10_001)).await;
    tc.body(repeat(600, expect(port.sends(1))).within(ms(0))).check().await.unwrap();
}

#[tokio::test]
async fn on_a_real_clock_no_wait_is_cut_short_to_make_up_for_another() {
    let (mut tc, last) = (TestContext::new(), std::sync::Mutex::new(Instant::now()));
    let look = run(move || {
        let then = std::mem::replace(&mut *last.lock().unwrap(), Instant::now());
        async move { assert!(then.elapsed() >= ms(2)) }
    });
    tc.body(repeat(10, (quiet(ms(2)), look))).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn an_event_is_traced_at_the_time_when_it_was_sent() {
    let (mut tc, _, port) = starting(all([after(10, Say(1)), after(20, Say(2))]));
    tc.body((run(|| sleep(ms(30))), expect(port.sends(1)), expect(port.sends(2))));
    let report = tc.check().await.unwrap();
    let times: Vec<_> = report.trace().iter().map(|it| (it.event(), it.time())).collect();
    assert_eq!(times, [("run", ms(30)), ("1", ms(10)), ("2", ms(20))]);
}

#[tokio::test(start_paused = true)]
async fn plain_code_is_traced_at_the_time_of_sending_during_any_step() {
    for new in [TestContext::new, strict] {
        for (is_tracked, inspects) in [(false, false), (false, true), (true, false), (true, true)] {
            let (mut tc, out) = sleeper_in(new(), ms(1000), &[10, 10], is_tracked);
            let busy = tc.under_test(Dozer);
            let step = if inspects { inspect(&busy, |_| true) } else { run(|| sleep(ms(30))) };
            let report = tc.body((step, repeat(2, expect(out.sends(()))))).check().await.unwrap();
            let times: Vec<_> = report.trace().iter().map(|it| it.time()).collect();
            assert_eq!(times, [30, 10, 20].map(ms), "tracked: {is_tracked}, inspect: {inspects}");
        }
    }
}

/// Takes 30 ms to start.
struct Dozer;

#[async_trait]
impl Component for Dozer {
    async fn on_start(&mut self, _: &mut Context<Self>) -> Handled {
        sleep(ms(30)).await;
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn the_time_that_handlers_compute_does_not_count_against_run() {
    let (mut tc, ..) = starting(after(1, Burn(100)));
    tc.set_timeout(ms(50)).body(run(|| sleep(ms(10)))).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn the_last_wait_ends_in_real_time_when_the_clock_cannot_move() {
    let (_release, released) = std::sync::mpsc::channel::<()>();
    tokio::task::spawn_blocking(move || released.recv());
    let (mut tc, _, port) = starting(all([Say(1), after(50, Say(2))]));
    tc.set_timeout(ms(20)).set_time_limit(ms(4_000));
    tc.body((repeat(.., expect(port.sends(1))), trigger(&port, Say(3))));
    assert_eq!(time_to_pass(&mut tc, expect(port.sends(3))).await, ms(0));
}

#[tokio::test(start_paused = true)]
async fn a_wait_before_an_action_outlasts_blocking_work_that_outlasts_the_timeout() {
    let (mut tc, (sender, receiver)) = (TestContext::new(), tokio::sync::mpsc::channel(1));
    let (out, _open) = (tc.output("out", receiver), sender.clone());
    tokio::task::spawn_blocking(move || {
        std::thread::sleep(ms(100));
        sender.blocking_send(1)
    });
    tc.set_timeout(ms(20)).body((repeat(.., expect(out.sends(1))), quiet(ms(1))));
    tc.check().await.unwrap();
}
