//! How long a check waits for an event: the timeout, the quiet period and `within`.

use kompics_testing::prelude::*;

use crate::puppet::Order::*;
use crate::puppet::*;
use crate::runtimes::{on_every_runtime, time_to_pass, timed};
use crate::support::*;

/// A timer that keeps the check from knowing that nothing more can come.
fn distant_timer() -> Order {
    after(3_600_000, Note(0))
}

#[tokio::test(start_paused = true)]
async fn an_event_at_the_timeout_is_in_time() {
    for order in delayed_sayings(3000, 1) {
        let (mut tc, _, port) = starting(order);
        assert_eq!(time_to_pass(&mut tc, expect(port.sends(1))).await, ms(3000));
    }
}

#[tokio::test(start_paused = true)]
async fn an_event_after_the_timeout_is_missing_and_the_report_says_what_runs() {
    let causes = ["timer", "spawned at", "has not finished `on_start`"];
    for (order, cause) in delayed_sayings(3001, 1).into_iter().zip(causes) {
        let (mut tc, _, port) = starting(order);
        let (verdict, elapsed) = timed(&mut tc, expect(port.sends(1))).await;
        assert_fails(verdict, FailureKind::Missing, &["waited for 3s", cause]);
        assert_eq!(elapsed, ms(3000));
    }
}

#[tokio::test(start_paused = true)]
async fn the_timeout_can_be_set_and_starts_anew_at_each_step() {
    let (mut tc, _, port) = starting(all([500, 1000, 1501].map(|time| after(time, Say(1)))));
    tc.set_timeout(ms(500));
    let (verdict, elapsed) = timed(&mut tc, repeat(3, expect(port.sends(1)))).await;
    assert_fails(verdict, FailureKind::Missing, &["iteration 3 of 3", "500ms"]);
    assert_eq!(elapsed, ms(1500));
}

#[tokio::test(start_paused = true)]
async fn silence_comes_as_soon_as_the_last_cause_is_gone() {
    for order in [after(30, Note(1)), spawn(30, Note(1)), Sleep(30)] {
        let (mut tc, _, port) = starting(order.clone());
        let (verdict, elapsed) = timed(&mut tc, expect(port.sends(1))).await;
        assert_fails(verdict, FailureKind::Missing, &["no further event can come"]);
        assert_eq!(elapsed, ms(30));

        let (mut tc, ..) = starting(order);
        assert_eq!(time_to_pass(&mut tc, ()).await, ms(30));
    }
}

#[tokio::test(start_paused = true)]
async fn tolerated_events_do_not_restart_a_wait() {
    let (mut tc, _, port) = starting(every(70, Say(0)));
    tc.allow(port.sends(0));
    assert_eq!(time_to_pass(&mut tc, ()).await, ms(100));
    let (verdict, elapsed) = timed(&mut tc, expect(port.sends(1))).await;
    assert_fails(verdict, FailureKind::Missing, &[]);
    assert_eq!(elapsed, ms(3000));
}

#[tokio::test(start_paused = true)]
async fn a_pass_sees_an_event_at_the_end_of_the_quiet_period() {
    for order in delayed_sayings(100, 1) {
        let (mut tc, ..) = starting(order);
        assert_fails(tc.body(()).check().await, FailureKind::Unexpected, &["100ms"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_pass_waits_for_no_timer_or_future_beyond_the_quiet_period() {
    for order in [after(101, Say(1)), spawn(101, Say(1))] {
        let (mut tc, ..) = starting(order);
        assert_eq!(time_to_pass(&mut tc, ()).await, ms(100));
    }
}

#[tokio::test(start_paused = true)]
async fn the_quiet_period_can_be_set() {
    for period in [0, 7, 5000] {
        let (mut tc, ..) = starting(distant_timer());
        tc.set_quiet_period(ms(period));
        assert_eq!(time_to_pass(&mut tc, ()).await, ms(period));
    }
}

#[tokio::test(start_paused = true)]
async fn a_kleene_block_is_left_for_an_action_after_the_quiet_period() {
    let (mut tc, _, port) = starting(all([100, 200, 301].map(|time| after(time, Say(1)))));
    let spec = (
        repeat(.., expect(port.sends(1))),
        trigger(&port, Say(2)),
        expect(port.sends(2)),
        expect(port.sends(1)),
    );
    let report = tc.body(spec).check().await.unwrap();
    let times: Vec<_> = report.trace().iter().map(|entry| entry.time()).collect();
    assert_eq!(times, [100, 200, 300, 300, 301].map(ms));
}

#[tokio::test(start_paused = true)]
async fn a_kleene_block_before_an_expectation_has_the_whole_timeout() {
    let (mut tc, _, port) = starting(all([after(3000, Say(1)), after(6000, Say(2))]));
    let spec = (repeat(.., expect(port.sends(1))), expect(port.sends(2)));
    assert_eq!(time_to_pass(&mut tc, spec).await, ms(6000));
}

#[tokio::test(start_paused = true)]
async fn an_action_that_must_come_next_does_not_wait() {
    let (mut tc, _, port) = starting(distant_timer());
    let spec = (repeat(5, trigger(&port, Note(1))), trigger(&port, Cancel(0)));
    assert_eq!(time_to_pass(&mut tc, spec).await, ms(0));
}

#[tokio::test(start_paused = true)]
async fn within_includes_its_last_instant_and_no_more() {
    for limit in [1, 250, 10_000] {
        for order in delayed_sayings(limit, 1) {
            let (mut tc, _, port) = starting(order);
            let spec = expect(port.sends(1)).within(ms(limit));
            assert_eq!(time_to_pass(&mut tc, spec).await, ms(limit));
        }
        for order in delayed_sayings(limit + 1, 1) {
            let (mut tc, _, port) = starting(order);
            let (verdict, elapsed) = timed(&mut tc, expect(port.sends(1)).within(ms(limit))).await;
            assert_fails(verdict, FailureKind::Missing, &[&format!("within {:?}", ms(limit))]);
            assert_eq!(elapsed, ms(limit));
        }
    }
}

#[test]
fn within_is_exact_for_timers_on_a_real_clock_too() {
    on_every_runtime(|| async {
        let (mut tc, _, port) = starting(all([after(3, Say(1)), after(7, Say(2))]));
        tc.body((expect(port.sends(1)), expect(port.sends(2))).within(ms(3)));
        assert_fails(tc.check().await, FailureKind::Missing, &["sends 2", "waited for 3ms"]);
    });
}

#[tokio::test(start_paused = true)]
async fn within_is_for_each_step_and_not_for_their_sum() {
    let (mut tc, _, port) = starting(all([50, 100, 150].map(|time| after(time, Say(1)))));
    let spec = repeat(3, expect(port.sends(1))).within(ms(50));
    assert_eq!(time_to_pass(&mut tc, spec).await, ms(150));
}

#[tokio::test(start_paused = true)]
async fn each_member_of_a_group_has_its_own_wait() {
    let (mut tc, _, port) = starting(all([after(50, Say(2)), after(100, Say(1))]));
    let spec = unordered((port.sends(1), port.sends(2))).within(ms(50));
    assert_eq!(time_to_pass(&mut tc, spec).await, ms(100));
}

#[tokio::test(start_paused = true)]
async fn the_innermost_within_holds_whether_shorter_or_longer() {
    let (mut tc, _, port) = starting(after(50, Say(1)));
    tc.body(seq(expect(port.sends(1)).within(ms(50))).within(ms(10))).check().await.unwrap();

    let (mut tc, _, port) = starting(after(50, Say(1)));
    tc.body(seq(expect(port.sends(1)).within(ms(10))).within(ms(50)));
    assert_fails(tc.check().await, FailureKind::Missing, &["within 10ms"]);
}

#[tokio::test(start_paused = true)]
async fn within_ends_with_its_block() {
    let (mut tc, _, port) = starting(all([after(5, Say(1)), after(2000, Say(2))]));
    let spec = (expect(port.sends(1)).within(ms(5)), expect(port.sends(2)));
    assert_eq!(time_to_pass(&mut tc, spec).await, ms(2000));
}

#[tokio::test(start_paused = true)]
async fn within_replaces_the_quiet_period_of_a_kleene_block() {
    let (mut tc, _, port) =
        starting(all([after(400, Say(1)), after(800, Say(1)), distant_timer()]));
    let spec = repeat(.., expect(port.sends(1))).within(ms(400));
    assert_eq!(time_to_pass(&mut tc, spec).await, ms(1200));
}

#[tokio::test(start_paused = true)]
async fn with_several_readings_the_longest_wait_holds_and_an_expired_one_takes_nothing() {
    let choice = |port: &Provided<Orders>| {
        either(expect(port.sends(1)).within(ms(10)), expect(port.sends(2)).within(ms(50)))
    };
    for (delay, n) in [(10, 1), (50, 2)] {
        let (mut tc, _, port) = starting(after(delay, Say(n)));
        assert_eq!(time_to_pass(&mut tc, choice(&port)).await, ms(delay));
    }

    let (mut tc, _, port) = starting(after(11, Say(1)));
    let words = ["allows 10ms", "came after 11ms"];
    assert_fails(tc.body(choice(&port)).check().await, FailureKind::Unexpected, &words);

    let (mut tc, _, port) = starting(after(51, Say(2)));
    let (verdict, elapsed) = timed(&mut tc, choice(&port)).await;
    assert_fails(verdict, FailureKind::Missing, &[]);
    assert_eq!(elapsed, ms(50));
}

#[tokio::test(start_paused = true)]
async fn a_pending_block_expect_has_the_within_of_its_block() {
    let block = |port: &Provided<Orders>| {
        trigger(port, Note(1)).block_expect(port.sends(1)).within(ms(5000))
    };
    let (mut tc, _, port) = starting(after(5000, Say(1)));
    assert_eq!(time_to_pass(&mut tc, block(&port)).await, ms(5000));

    let (mut tc, _, port) = starting(after(5001, Say(1)));
    assert_fails(tc.body(block(&port)).check().await, FailureKind::Missing, &["waited for 5s"]);
}

#[tokio::test(start_paused = true)]
async fn a_pass_waits_for_a_handler_until_the_timeout() {
    let (mut tc, _, port) = idle();
    assert_eq!(time_to_pass(&mut tc, trigger(&port, Sleep(3000))).await, ms(3000));

    let (verdict, elapsed) = timed(&mut tc, trigger(&port, Sleep(3001))).await;
    assert_fails(verdict, FailureKind::Stuck, &["Puppet has not finished handling Sleep(3001)"]);
    assert_eq!(elapsed, ms(3000));
}

#[tokio::test(start_paused = true)]
async fn a_pass_matches_what_a_slow_handler_sends() {
    let (mut tc, _, port) = starting(all([Sleep(2000), Say(1), Sleep(2000), Say(1)]));
    assert_eq!(time_to_pass(&mut tc, repeat(.., expect(port.sends(1)))).await, ms(4000));

    let (mut tc, ..) = starting(all([Sleep(2000), Say(1)]));
    assert_fails(tc.body(()).check().await, FailureKind::Unexpected, &["sends 1"]);
}

#[tokio::test(start_paused = true)]
async fn a_stuck_peer_never_passes() {
    let mut tc = TestContext::new();
    let port = tc.peer(Puppet::default()).named("backend").provided::<Orders>();
    tc.body([Hang, Note(1), Note(2)].map(|order| trigger(&port, order)));
    let words = ["backend has not finished handling Hang, with 2 more in its mailbox"];
    assert_fails(tc.check().await, FailureKind::Stuck, &words);
}

#[tokio::test(start_paused = true)]
async fn a_component_that_is_busy_for_part_of_each_period_lets_a_check_pass() {
    let (mut tc, ..) = starting(every(95, Sleep(10)));
    assert_eq!(time_to_pass(&mut tc, ()).await, ms(105));
}

#[tokio::test(start_paused = true)]
async fn a_kleene_block_is_left_for_an_action_while_a_handler_still_waits() {
    let (mut tc, _, port) = starting(all([Sleep(101), Say(1)]));
    tc.body((repeat(.., expect(port.sends(1))), trigger(&port, Note(1))));
    assert_fails(tc.check().await, FailureKind::Unexpected, &["100ms", "101ms"]);
}
