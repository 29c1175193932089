//! A handler's panic or error, as an event.

use std::num::ParseIntError;

use kompics_testing::prelude::*;

use crate::puppet::Order::*;
use crate::puppet::*;
use crate::runtimes::on_every_runtime;
use crate::support::*;

#[test]
fn an_unmatched_panic_fails_the_check() {
    on_every_runtime(|| async {
        let (mut tc, _, port) = idle();
        tc.body((trigger(&port, Panic("boom")), expect(port.sends(1))));
        let words = [r#"Puppet panicked while handling Panic("boom")"#, "component.faults()"];
        assert_fails(tc.check().await, FailureKind::Fault, &words);
    });
}

#[tokio::test]
async fn an_unmatched_error_fails_the_check() {
    let (mut tc, _, port) = idle();
    let words = ["Puppet returned an error while handling Fail", "invalid digit"];
    assert_fails(tc.body(trigger(&port, Fail)).check().await, FailureKind::Fault, &words);
}

#[tokio::test]
async fn a_fault_tells_its_cause() {
    let (mut tc, puppet, port) = idle();
    let (panic, error) = (Slot::new(), Slot::new());
    tc.body((trigger(&port, Panic("boom")), expect(puppet.faults().capture(&panic, Fault::clone))));
    tc.body((trigger(&port, Fail), expect(puppet.faults().capture(&error, Fault::clone))));
    tc.check().await.unwrap();

    let (panic, error) = (panic.get(), error.get());
    assert_eq!((panic.message(), panic.component()), ("boom", "Puppet"));
    assert!(panic.is_panic() && panic.error().is_none() && panic.is_from(&puppet));
    assert!(!error.is_panic() && error.downcast_ref::<ParseIntError>().is_some());
    assert!(error.downcast_ref::<std::fmt::Error>().is_none());
}

#[tokio::test]
async fn a_fault_that_the_pattern_refuses_fails_the_check() {
    let (mut tc, puppet, _) = starting(Panic("boom"));
    tc.body(expect(puppet.faults_if(|fault| fault.message() == "bang")));
    assert_fails(tc.check().await, FailureKind::Fault, &["boom", "in `on_start`"]);
}

#[tokio::test]
async fn a_fault_pattern_is_for_one_component() {
    let (mut tc, healthy, _) = idle();
    tc.under_test(Puppet::default().starting_with(Fail));
    tc.body(expect(healthy.faults()));
    assert_fails(tc.check().await, FailureKind::Fault, &["Puppet#2 returned an error"]);
}

#[tokio::test]
async fn an_expected_fault_that_does_not_come_is_missing() {
    let (mut tc, puppet, _) = idle();
    assert_fails(tc.body(expect(puppet.faults())).check().await, FailureKind::Missing, &["fault"]);
}

#[test]
fn a_component_pauses_at_a_fault_and_carries_on_once_it_is_matched() {
    on_every_runtime(|| async {
        let (mut tc, puppet, port) = idle();
        tc.body((
            trigger(&port, all([Note(1), Fail, Note(9)])),
            trigger(&port, Note(2)),
            trigger(&port, Note(3)),
            inspect(&puppet, |p| assert_eq!(p.notes, [1])),
            expect(puppet.faults()),
            inspect(&puppet, |p| assert_eq!(p.notes, [1, 2, 3])),
        ));
        tc.check().await.unwrap();
    });
}

#[tokio::test]
async fn a_tolerated_fault_lets_the_component_carry_on() {
    for is_dropped in [false, true] {
        let (mut tc, puppet, port) = starting(Fail);
        if is_dropped {
            tc.drop(puppet.faults())
        } else {
            tc.allow(puppet.faults())
        };
        tc.body((trigger(&port, Fail), trigger(&port, Say(1)), expect(port.sends(1))));
        tc.check().await.unwrap();
    }
}

#[tokio::test]
async fn anything_does_not_cover_a_fault() {
    let (mut tc, ..) = starting(Fail);
    assert_fails(tc.allow(anything()).body(()).check().await, FailureKind::Fault, &[]);
}

#[tokio::test]
async fn a_fault_of_a_peer_fails_the_check() {
    let (mut tc, ..) = idle();
    let peer = tc.peer(Puppet::default()).named("backend").provided::<Orders>();
    tc.body(trigger(&peer, Panic("boom")));
    assert_fails(tc.check().await, FailureKind::Fault, &["backend panicked", "boom", "peer"]);
}

#[tokio::test]
async fn a_fault_of_a_peer_cannot_be_expected() {
    let mut tc = TestContext::new();
    let peer = tc.peer(Puppet::default().starting_with(Fail));
    assert_fails(tc.body(expect(peer.faults())).check().await, FailureKind::InvalidSpec, &["peer"]);
}

#[test]
fn a_fault_goes_ahead_of_queued_incoming_events() {
    on_every_runtime(|| async {
        let (mut tc, puppet, port) = idle();
        let (_, client) = audience(&mut tc, &port);
        tc.body((
            [Fail, Note(1), Note(2)].map(|order| emit(&client, order)),
            expect(port.receives(Fail)),
            expect(puppet.faults()),
            expect(port.receives(Note(1))),
            expect(port.receives(Note(2))),
        ));
        tc.check().await.unwrap();
    });
}

#[tokio::test]
async fn a_fault_stays_behind_what_its_handler_sent() {
    let (mut tc, puppet, _) = starting(all([Say(1), Say(2), Fail]));
    let port = puppet.provided::<Orders>();
    tc.body((expect(port.sends(1)), expect(port.sends(2)), expect(puppet.faults())));
    tc.check().await.unwrap();
}

#[tokio::test]
async fn a_fault_also_passes_what_was_sent_behind_a_queued_incoming_event() {
    let (mut tc, puppet, port) = idle();
    let (_, client) = audience(&mut tc, &port);
    tc.body((
        [all([Say(1), Fail]), Note(1)].map(|order| emit(&client, order)),
        expect(receives!(port, All(_))),
        expect(puppet.faults()),
        expect(port.receives(Note(1))),
        expect(port.sends(1)),
    ));
    tc.check().await.unwrap();
}

#[tokio::test]
async fn a_fault_explains_the_inspection_that_it_spoils() {
    let (mut tc, puppet, port) = idle();
    tc.body((trigger(&port, all([Panic("boom"), Note(1)])), inspect(&puppet, |p| p.notes == [1])));
    assert_fails(tc.check().await, FailureKind::Fault, &["boom", "after that"]);
}

#[tokio::test]
async fn a_port_with_no_handler_and_no_delegate_faults() {
    struct Hollow;
    impl Component for Hollow {}
    impl Provide<PingPong> for Hollow {}

    let mut tc = TestContext::new();
    let port = tc.under_test(Hollow).provided::<PingPong>();
    tc.body(trigger(&port, Ping(1)));
    assert_fails(tc.check().await, FailureKind::Fault, &["PingPong has no `handle` method"]);
}
