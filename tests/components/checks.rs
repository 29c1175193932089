//! Starting components, checking one context several times, and reading state around a check.

use kompics_testing::prelude::*;

use crate::puppet::Order::*;
use crate::puppet::*;
use crate::runtimes::on_every_runtime;
use crate::support::*;

#[test]
fn components_start_at_the_first_check_in_the_order_of_creation() {
    on_every_runtime(|| async {
        let (mut tc, journal) = (TestContext::new(), Journal::default());
        tc.peer(Puppet::default().writing("a", &journal));
        tc.under_test(Puppet::default().writing("b", &journal));
        tc.peer(Puppet::default().writing("c", &journal));
        tokio::task::yield_now().await;
        assert!(journal.take().is_empty());

        tc.body(()).check().await.unwrap();
        assert_eq!(journal.take(), ["a starts", "b starts", "c starts"]);

        tc.under_test(Puppet::default().writing("d", &journal));
        tc.body(()).check().await.unwrap();
        assert_eq!(journal.take(), ["d starts"]);
    });
}

#[tokio::test(start_paused = true)]
async fn nothing_is_handled_before_on_start_has_returned() {
    let (mut tc, puppet, port) = starting(all([Sleep(50), Note(1)]));
    tc.body((trigger(&port, Note(2)), inspect(&puppet, |p| assert_eq!(p.notes, [1, 2]))));
    tc.check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn handlers_run_one_at_a_time_even_when_they_wait() {
    let (mut tc, puppet, port) = idle();
    tc.body((
        trigger(&port, all([Note(1), after(5, Note(4)), Sleep(10), Note(2)])),
        trigger(&port, Note(3)),
        inspect(&puppet, |p| assert_eq!(p.notes, [1, 2, 3, 4])),
    ));
    tc.check().await.unwrap();
}

#[test]
fn state_lasts_from_one_check_to_the_next() {
    on_every_runtime(|| async {
        let (mut tc, puppet, port) = starting(Note(0));
        for n in 1..=3 {
            tc.body((trigger(&port, all([Note(n), Say(n)])), expect(port.sends(n))));
            assert_eq!(tc.check().await.unwrap().trace().len(), 2);
            assert_eq!(puppet.read(|p| p.notes.clone()).await, Vec::from_iter(0..=n));
        }
    });
}

#[tokio::test]
async fn a_check_uses_up_its_body() {
    let (mut tc, ..) = idle();
    tc.body(()).check().await.unwrap();
    assert_fails(tc.check().await, FailureKind::InvalidSpec, &["no body"]);
}

#[tokio::test]
async fn the_constraints_of_the_context_last_and_those_of_a_body_do_not() {
    let (mut tc, _, port) = idle();
    tc.allow(port.sends(1));
    tc.body(trigger(&port, all([Say(1), Say(2)])).allow(port.sends(2))).check().await.unwrap();
    tc.body(trigger(&port, Say(1))).check().await.unwrap();
    assert_fails(tc.body(trigger(&port, Say(2))).check().await, FailureKind::Unexpected, &[]);
}

#[test]
fn after_a_failure_queued_events_stay_undelivered_and_no_check_follows() {
    on_every_runtime(|| async {
        let (mut tc, _, port) = starting(all([Say(1), Say(2), Say(3)]));
        let (listener, _) = audience(&mut tc, &port);
        tc.body((expect(port.sends(1)), expect(port.sends(3))));
        assert_fails(tc.check().await, FailureKind::Unexpected, &[]);

        tc.body(repeat(.., expect(port.sends_any())));
        assert_fails(tc.check().await, FailureKind::InvalidSpec, &["its last check failed"]);
        assert_eq!(listener.read(|l| l.heard.clone()).await, [1]);
    });
}

#[tokio::test(start_paused = true)]
async fn what_is_sent_between_checks_waits_for_the_next() {
    let (mut tc, _, port) = starting(spawn(500, Say(1)));
    tc.body(()).check().await.unwrap();
    tokio::time::sleep(ms(1000)).await;
    tc.body(expect(port.sends(1)).within(ms(0))).check().await.unwrap();
}

#[test]
fn reading_before_a_check_starts_nothing() {
    on_every_runtime(|| async {
        let (mut tc, puppet, _) = starting(Note(1));
        assert!(puppet.read(|p| p.notes.is_empty()).await);
        tc.body(()).check().await.unwrap();
        assert_eq!(puppet.read(|p| p.notes.clone()).await, [1]);
    });
}

#[tokio::test(start_paused = true)]
async fn reading_waits_for_the_events_already_delivered() {
    let (mut tc, puppet, port) = idle();
    tc.body((trigger(&port, all([Say(1), Sleep(500), Note(1)])), trigger(&port, Note(2))));
    assert_fails(tc.check().await, FailureKind::Unexpected, &[]);
    assert_eq!(puppet.read(|p| p.notes.clone()).await, [1, 2]);
}

#[test]
fn reading_works_after_an_unmatched_fault() {
    on_every_runtime(|| async {
        let (mut tc, puppet, port) = idle();
        tc.body((trigger(&port, all([Note(1), Fail])), trigger(&port, Note(2))));
        assert_fails(tc.check().await, FailureKind::Fault, &[]);
        assert_eq!(puppet.read(|p| p.notes.clone()).await, [1]);
    });
}

#[test]
fn reading_works_inside_a_run_step() {
    on_every_runtime(|| async {
        let (mut tc, puppet, port) = idle();
        let look = move || {
            let puppet = puppet.clone();
            async move { assert_eq!(puppet.read(|p| p.notes.clone()).await, [1]) }
        };
        tc.body((trigger(&port, Note(1)), run(look))).check().await.unwrap();
    });
}

#[tokio::test(start_paused = true)]
#[should_panic(expected = "timed out: Puppet has not finished handling Hang")]
async fn reading_a_stuck_component_panics() {
    let (mut tc, puppet, port) = idle();
    assert_fails(tc.body(trigger(&port, Hang)).check().await, FailureKind::Stuck, &[]);
    puppet.read(|_| ()).await;
}

#[tokio::test]
#[should_panic(expected = "Puppet has stopped")]
async fn reading_a_stopped_component_panics() {
    let (mut tc, puppet, _) = idle();
    tc.body(()).check().await.unwrap();
    tc.shutdown().await.unwrap();
    puppet.read(|_| ()).await;
}

#[test]
#[should_panic(expected = "was never checked")]
fn dropping_a_context_with_an_unchecked_body_panics() {
    let (mut tc, _, port) = idle();
    tc.body(expect(port.sends(1)));
}

#[test]
fn a_context_outlives_the_runtime_of_its_last_check() {
    use crate::support::{Ping, PingPong, Pong, Ponger, threaded_runtime};

    let mut tc = TestContext::new();
    let port = tc.under_test(Ponger::default()).provided::<PingPong>();
    for n in 0..2 {
        tc.body((trigger(&port, Ping(n)), expect(port.sends(Pong(n)))));
        threaded_runtime().block_on(tc.check()).unwrap();
    }
}
