//! The steps that let time pass: `quiet` and `run`.

use std::future::pending;

use kompics_testing::prelude::*;
use tokio::time::{advance, sleep};

use crate::puppet::Order::*;
use crate::puppet::*;
use crate::runtimes::{time_to_pass, timed};
use crate::support::*;

#[tokio::test(start_paused = true)]
async fn quiet_lets_its_time_pass_even_when_nothing_can_come() {
    let (mut tc, ..) = idle();
    let (verdict, elapsed) = timed(&mut tc, (quiet(ms(70)), quiet(ms(0)), quiet(ms(5000)))).await;
    assert_eq!((verdict.unwrap().elapsed(), elapsed), (ms(5070), ms(5070)));
}

#[tokio::test(start_paused = true)]
async fn an_event_just_before_the_end_fails_quiet() {
    for order in delayed_sayings(199, 1) {
        let (mut tc, _, port) = starting(order);
        let (verdict, elapsed) = timed(&mut tc, (quiet(ms(200)), expect(port.sends(1)))).await;
        assert_fails(verdict, FailureKind::Unexpected, &["quiet for 200ms"]);
        assert_eq!(elapsed, ms(199));
    }
}

#[tokio::test(start_paused = true)]
async fn an_event_exactly_at_the_end_belongs_to_the_next_step() {
    for order in delayed_sayings(200, 1) {
        let (mut tc, _, port) = starting(order.clone());
        let spec = (quiet(ms(200)), expect(port.sends(1)).within(ms(0)));
        assert_eq!(time_to_pass(&mut tc, spec).await, ms(200));

        let (mut tc, _, port) = starting(order);
        tc.body((quiet(ms(200)), quiet(ms(1)), expect(port.sends(1))));
        assert_fails(tc.check().await, FailureKind::Unexpected, &["quiet for 1ms"]);
    }
}

#[tokio::test(start_paused = true)]
async fn an_event_already_queued_fails_even_a_quiet_of_no_length() {
    let (mut tc, _, port) = idle();
    tc.body((trigger(&port, Say(1)), quiet(ms(0)), expect(port.sends(1))));
    assert_fails(tc.check().await, FailureKind::Unexpected, &["sends 1"]);
}

#[tokio::test(start_paused = true)]
async fn tolerated_events_neither_fail_nor_lengthen_quiet() {
    let (mut tc, _, port) = starting(all([every(30, Say(1)), every(45, Say(2))]));
    let (listener, _) = audience(&mut tc, &port);
    let spec = (quiet(ms(100)), trigger(&port, all([Cancel(0), Cancel(1)])));
    let spec = spec.allow(port.sends(1)).drop(port.sends(2));
    assert_eq!(time_to_pass(&mut tc, spec).await, ms(100));
    assert_eq!(listener.read(|l| l.heard.clone()).await, [1, 1, 1]);
}

#[tokio::test(start_paused = true)]
async fn a_block_expect_takes_an_event_during_quiet_without_lengthening_it() {
    let (mut tc, _, port) = starting(after(60, Say(1)));
    assert_eq!(time_to_pass(&mut tc, quiet(ms(100)).block_expect(port.sends(1))).await, ms(100));
}

#[tokio::test(start_paused = true)]
async fn a_disallowed_event_or_a_fault_fails_quiet_as_what_it_is() {
    let (mut tc, _, port) = starting(after(60, Say(1)));
    tc.body(quiet(ms(100)).disallow(port.sends(1)));
    assert_fails(tc.check().await, FailureKind::Disallowed, &["sends 1"]);

    let (mut tc, ..) = starting(after(60, Fail));
    assert_fails(tc.body(quiet(ms(100))).check().await, FailureKind::Fault, &["invalid digit"]);
}

#[tokio::test(start_paused = true)]
async fn within_and_the_timeout_do_not_cut_quiet_short() {
    let (mut tc, ..) = idle();
    tc.set_timeout(ms(10));
    assert_eq!(time_to_pass(&mut tc, quiet(ms(500)).within(ms(20))).await, ms(500));
}

#[tokio::test(start_paused = true)]
async fn the_wait_of_the_next_step_starts_when_quiet_ends() {
    let (mut tc, _, port) = starting(after(150, Say(1)));
    tc.body((quiet(ms(100)), expect(port.sends(1)).within(ms(50)))).check().await.unwrap();

    let (mut tc, _, port) = starting(after(151, Say(1)));
    tc.body((quiet(ms(100)), expect(port.sends(1)).within(ms(50))));
    assert_fails(tc.check().await, FailureKind::Missing, &["waited for 50ms"]);
}

#[tokio::test(start_paused = true)]
async fn timers_go_on_during_run_and_their_events_wait_for_the_next_step() {
    let (mut tc, _, port) =
        starting(all([after(10, Say(1)), after(20, Say(2)), after(31, Say(3))]));
    let (listener, _) = audience(&mut tc, &port);
    let spec = (
        run(|| sleep(ms(30))),
        inspect(&listener, |l| l.heard.is_empty()),
        (expect(port.sends(1)), expect(port.sends(2))).within(ms(0)),
        quiet(ms(1)),
        expect(port.sends(3)).within(ms(0)),
    );
    assert_eq!(time_to_pass(&mut tc, spec).await, ms(31));
}

#[tokio::test(start_paused = true)]
async fn advancing_the_clock_in_run_fires_the_timers_that_it_passes() {
    let (mut tc, puppet, _) = starting(all([every(25, Note(1)), after(60, Note(2))]));
    tc.body((run(|| advance(ms(100))), inspect(&puppet, |p| assert_eq!(p.notes, [1, 1, 2, 1, 1]))));
    tc.check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn run_may_sleep_past_the_timeout_on_a_paused_clock() {
    let (mut tc, ..) = idle();
    let report = tc.body(repeat(2, run(|| sleep(ms(3_600_000))))).check().await.unwrap();
    assert_eq!(report.elapsed(), ms(7_200_000));
}

#[tokio::test(start_paused = true)]
async fn within_bounds_run_and_includes_its_last_instant() {
    let (mut tc, ..) = idle();
    assert_eq!(time_to_pass(&mut tc, run(|| sleep(ms(50))).within(ms(50))).await, ms(50));

    let (verdict, elapsed) = timed(&mut tc, run(|| sleep(ms(51))).within(ms(50))).await;
    assert_fails(verdict, FailureKind::Stuck, &["`run` step did not finish in 50ms"]);
    assert_eq!(elapsed, ms(50));
}

#[tokio::test(start_paused = true)]
async fn a_run_that_never_ends_is_stuck() {
    let (mut tc, ..) = idle();
    tc.set_timeout(ms(20)).body(run(pending));
    assert_fails(tc.check().await, FailureKind::Stuck, &["did not finish in 20ms"]);
}

#[tokio::test]
async fn a_panic_in_run_is_a_failure() {
    let (mut tc, ..) = idle();
    tc.body(run(|| async { panic!("the step blew up") }));
    assert_fails(tc.check().await, FailureKind::Panicked, &["`run`", "the step blew up"]);
}
