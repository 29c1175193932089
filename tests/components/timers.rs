//! `ctx.after`, `ctx.every` and `ctx.spawn`.

use std::time::Duration;

use kompics_testing::prelude::*;
use tokio::sync::oneshot;

use crate::puppet::Order::*;
use crate::puppet::*;
use crate::runtimes::{on_every_runtime, time_to_pass};
use crate::support::*;

/// `n` comes after exactly this long.
fn exactly(delay: u64, port: &Provided<Orders>, n: u32) -> Spec {
    seq((quiet(ms(delay)), expect(port.sends(n)).within(ms(0))))
}

#[tokio::test(start_paused = true)]
async fn a_timer_fires_once_and_is_not_observed() {
    let (mut tc, _, port) = starting(after(250, Say(1)));
    assert_eq!(time_to_pass(&mut tc, exactly(250, &port, 1)).await, ms(250));
    tc.body(quiet(ms(10_000))).check().await.unwrap();
}

#[test]
fn timers_fire_by_deadline_and_then_by_creation() {
    on_every_runtime(|| async {
        let timers = [(3, 5), (1, 2), (2, 4), (1, 3), (0, 1)];
        let (mut tc, _, port) = starting(all(timers.map(|(delay, n)| after(delay, Say(n)))));
        tc.body([1, 2, 3, 4, 5].map(|n| expect(port.sends(n)))).check().await.unwrap();
    });
}

#[test]
fn a_tie_between_components_goes_to_the_older_timer() {
    on_every_runtime(|| async {
        let (mut tc, _, first) = idle();
        let second = tc.under_test(Puppet::default()).provided::<Orders>();
        tc.body((trigger(&second, after(2, Say(1))), trigger(&first, after(2, Say(2)))));
        tc.body((expect(second.sends(1)), expect(first.sends(2)))).check().await.unwrap();
    });
}

#[test]
fn a_slow_handler_does_not_reorder_timers_on_a_real_clock() {
    on_every_runtime(|| async {
        let (mut tc, _, port) = starting(all([after(2, Say(2)), Burn(5), after(1, Say(1))]));
        let report = tc.body((exactly(1, &port, 1), exactly(1, &port, 2))).check().await.unwrap();
        assert_eq!(report.elapsed(), ms(2));
    });
}

#[tokio::test(start_paused = true)]
async fn a_periodic_timer_keeps_its_period_until_it_is_cancelled() {
    let (mut tc, _, port) = starting(every(40, Say(1)));
    let spec = (repeat(5, exactly(40, &port, 1)), trigger(&port, Cancel(0)));
    assert_eq!(time_to_pass(&mut tc, spec).await, ms(200));
    tc.body(quiet(ms(1000))).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_periodic_timer_does_not_drift_by_the_time_its_handler_takes() {
    let (mut tc, _, port) = starting(every(1000, all([Say(1), Sleep(300)])));
    tc.body(repeat(3, exactly(1000, &port, 1))).check().await.unwrap();
}

#[tokio::test]
async fn a_period_of_zero_is_a_fault() {
    let (mut tc, ..) = starting(every(0, Say(1)));
    assert_fails(tc.body(()).check().await, FailureKind::Fault, &["a period above zero"]);
}

#[tokio::test(start_paused = true)]
async fn a_delay_too_long_for_the_clock_never_ends() {
    let (mut tc, ..) = starting(all([after(u64::MAX, Say(1)), every(u64::MAX, Say(2))]));
    tc.body(quiet(Duration::from_secs(365 * 24 * 3600))).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_spawned_future_runs_beside_the_handlers() {
    let (mut tc, _, port) = starting(spawn(500, Say(2)));
    tc.body((trigger(&port, Say(1)), expect(port.sends(1)).within(ms(0)), exactly(500, &port, 2)));
    tc.check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn what_is_cancelled_is_neither_handled_nor_waited_for() {
    for later in [after(50, Say(1)), every(50, Say(1)), spawn(50, Say(1)), SpawnPanic(50)] {
        let (mut tc, _, port) = starting(later);
        assert_eq!(time_to_pass(&mut tc, trigger(&port, Cancel(0))).await, ms(0));
        tc.body(quiet(ms(1000))).check().await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_cancelled_message_is_not_handled_even_from_the_mailbox() {
    for later in [after(5, Say(1)), every(5, Say(1)), spawn(5, Say(1))] {
        let (mut tc, _, port) = starting(all([later, Sleep(20), Cancel(0), Say(2)]));
        tc.body((expect(port.sends(2)), quiet(ms(100)))).check().await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_timer_can_cancel_another_of_the_same_instant_or_itself() {
    let (mut tc, _, port) =
        starting(all([after(5, Cancel(1)), after(5, Say(1)), every(5, all([Say(2), Cancel(2)]))]));
    tc.body((exactly(5, &port, 2), quiet(ms(100)))).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn cancelling_late_or_twice_leaves_other_timers_alone() {
    let (mut tc, _, port) = starting(all([after(5, Say(1)), after(10, Say(2))]));
    tc.body((exactly(5, &port, 1), trigger(&port, all([Cancel(0), Cancel(0)]))));
    tc.body(exactly(5, &port, 2)).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn cancelling_drops_a_spawned_future() {
    struct Holder(Option<oneshot::Sender<()>>);
    #[async_trait]
    impl Component for Holder {
        async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
            let held = self.0.take();
            let future = async move {
                std::future::pending::<()>().await;
                drop(held);
            };
            ctx.spawn(future).cancel();
            Ok(())
        }
    }
    #[async_trait]
    impl Receive<()> for Holder {
        async fn receive(&mut self, (): (), _: &mut Context<Self>) -> Handled {
            Err("the future was cancelled".into())
        }
    }

    let (sender, mut receiver) = oneshot::channel();
    let mut tc = TestContext::new();
    tc.under_test(Holder(Some(sender)));
    tc.body(()).check().await.unwrap();
    assert_eq!(receiver.try_recv(), Err(oneshot::error::TryRecvError::Closed));
}

#[tokio::test(start_paused = true)]
async fn a_panic_in_a_spawned_future_is_a_fault_that_can_be_matched() {
    let (mut tc, puppet, port) = starting(SpawnPanic(10));
    tc.body(expect(puppet.faults_if(|fault| fault.message() == "the future blew up")));
    let elapsed = time_to_pass(&mut tc, (trigger(&port, Say(1)), expect(port.sends(1)))).await;
    assert_eq!(elapsed, ms(10));
}

#[tokio::test(start_paused = true)]
async fn timers_outlast_a_matched_fault() {
    let (mut tc, puppet, port) = starting(all([after(10, Say(1)), Fail]));
    tc.body((expect(puppet.faults()), exactly(10, &port, 1))).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_timer_outlasts_a_check() {
    let (mut tc, _, port) = starting(after(1000, Say(1)));
    assert_eq!(time_to_pass(&mut tc, ()).await, ms(100));
    assert_eq!(time_to_pass(&mut tc, exactly(900, &port, 1)).await, ms(900));
}

#[tokio::test(start_paused = true)]
async fn timers_go_on_between_checks_and_their_events_wait() {
    let (mut tc, puppet, port) = starting(every(1000, all([Note(1), Say(1)])));
    tc.body(()).check().await.unwrap();
    tokio::time::sleep(ms(2400)).await;
    assert_eq!(puppet.read(|p| p.notes.len()).await, 2);
    tc.body((repeat(2, expect(port.sends(1))).within(ms(0)), exactly(500, &port, 1)));
    tc.check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn the_timer_of_a_peer_delays_silence() {
    let mut tc = TestContext::new();
    let port = tc.under_test(Audience::default()).required::<Orders>();
    let peer = tc.peer(Puppet::default().starting_with(after(2000, Say(1))));
    tc.connect(&peer.provided(), &port);
    assert_eq!(time_to_pass(&mut tc, expect(port.receives(1))).await, ms(2000));
}

#[tokio::test(start_paused = true)]
async fn test_time_is_finer_than_tokios_milliseconds() {
    const PERIOD: Duration = Duration::from_micros(300);
    struct Ticker;
    #[async_trait]
    impl Component for Ticker {
        async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
            ctx.every(PERIOD, 1);
            Ok(())
        }
    }
    #[async_trait]
    impl Receive<u32> for Ticker {
        async fn receive(&mut self, n: u32, ctx: &mut Context<Self>) -> Handled {
            ctx.indicate::<Orders>(n);
            Ok(())
        }
    }
    impl Provide<Orders> for Ticker {}

    let mut tc = TestContext::new();
    let port = tc.under_test(Ticker).provided::<Orders>();
    tc.set_quiet_period(ms(0));
    tc.body(repeat(10, (quiet(PERIOD), expect(port.sends(1)).within(ms(0)))));
    assert_eq!(tc.check().await.unwrap().elapsed(), ms(3));
}
