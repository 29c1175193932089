//! When `inspect` looks at a component, and what it sees.

use kompics_testing::prelude::*;

use crate::puppet::Order::*;
use crate::puppet::*;
use crate::runtimes::{time_to_pass, timed};
use crate::support::*;

#[tokio::test]
async fn false_and_a_panic_both_fail_it() {
    let (mut tc, puppet, _) = idle();
    tc.body(inspect(&puppet, |p| p.notes == [1]));
    assert_fails(tc.check().await, FailureKind::Inspection, &["inspect Puppet", "returned false"]);

    let (mut tc, puppet, _) = starting(Note(41));
    tc.body(inspect(&puppet, |p| assert_eq!(p.notes, [42])));
    assert_fails(tc.check().await, FailureKind::Inspection, &["[41]", "[42]"]);
    assert_eq!(puppet.read(|p| p.notes.len()).await, 1);
}

#[tokio::test(start_paused = true)]
async fn it_waits_for_the_mailbox_until_the_timeout() {
    let (mut tc, puppet, port) = idle();
    tc.body([Sleep(1000), Sleep(2000), Note(1)].map(|order| trigger(&port, order)));
    assert_eq!(time_to_pass(&mut tc, inspect(&puppet, |p| p.notes == [1])).await, ms(3000));

    let spec = (trigger(&port, Sleep(3001)), inspect(&puppet, |_| true));
    let (verdict, elapsed) = timed(&mut tc, spec).await;
    assert_fails(verdict, FailureKind::Stuck, &["handling Sleep(3001)", "`inspect Puppet`", "3s"]);
    assert_eq!(elapsed, ms(3000));
}

#[tokio::test(start_paused = true)]
async fn within_replaces_its_timeout() {
    let (mut tc, puppet, _) = starting(Sleep(5000));
    assert_eq!(time_to_pass(&mut tc, inspect(&puppet, |_| true).within(ms(5000))).await, ms(5000));

    let (mut tc, puppet, _) = starting(Hang);
    let (verdict, elapsed) = timed(&mut tc, inspect(&puppet, |_| true).within(ms(40))).await;
    assert_eq!(elapsed, ms(40));
    let failure = assert_fails(verdict, FailureKind::Stuck, &["40ms"]);
    assert!(!failure.to_plain_text().contains("of 3s"), "{failure}");
}

#[tokio::test(start_paused = true)]
async fn it_waits_for_no_timer_no_future_and_no_other_component() {
    let (mut tc, puppet, _) = starting(all([after(1, Note(1)), spawn(1, Note(2))]));
    tc.peer(Puppet::default().starting_with(Sleep(50)));
    let report = tc.body(inspect(&puppet, |p| p.notes.is_empty())).check().await.unwrap();
    assert_eq!(report.trace().iter().next().unwrap().time(), ms(0));
}

#[tokio::test]
async fn it_first_lets_tolerated_events_through() {
    let (mut tc, puppet, port) = idle();
    let (_, client) = audience(&mut tc, &port);
    tc.allow(port.receives_any()).drop(port.receives(Note(2)));
    tc.body([1, 2, 3].map(|n| emit(&client, Note(n))));
    tc.body(inspect(&puppet, |p| assert_eq!(p.notes, [1, 3]))).check().await.unwrap();
}

#[tokio::test]
async fn it_stops_at_an_event_that_the_next_step_could_take() {
    let (mut tc, puppet, port) = idle();
    let (_, client) = audience(&mut tc, &port);
    tc.allow(port.receives_any()).body((
        [1, 2, 3].map(|n| emit(&client, Note(n))),
        inspect(&puppet, |p| assert_eq!(p.notes, [1])),
        expect(port.receives(Note(2))),
        inspect(&puppet, |p| assert_eq!(p.notes, [1, 2, 3])),
    ));
    tc.check().await.unwrap();
}

#[tokio::test]
async fn two_in_a_row_leave_the_event_of_the_step_after_them() {
    let (mut tc, puppet, port) = starting(all([Note(1), Say(1)]));
    tc.allow(anything()).body((
        inspect(&puppet, |p| p.notes.len() == 1),
        inspect(&puppet, |p| p.notes[0] == 1),
        expect(port.sends(1)),
    ));
    tc.check().await.unwrap();
}

#[tokio::test]
async fn it_stops_at_an_event_that_is_not_tolerated() {
    let (mut tc, puppet, port) = idle();
    let (_, client) = audience(&mut tc, &port);
    tc.allow(port.receives(Note(2))).body((
        [1, 2].map(|n| emit(&client, Note(n))),
        inspect(&puppet, |p| p.notes.is_empty()),
        trigger(&port, Note(0)),
        expect(port.receives(Note(1))),
        inspect(&puppet, |p| assert_eq!(p.notes, [0, 1, 2])),
    ));
    tc.check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn it_lets_through_what_a_slow_handler_sends_meanwhile() {
    let (mut tc, puppet, port) = starting(all([Sleep(10), Say(1), Sleep(10), Say(2)]));
    let (listener, _) = audience(&mut tc, &port);
    tc.allow(port.sends_any());
    tc.body((inspect(&puppet, |_| true), inspect(&listener, |l| l.heard == [1, 2])));
    assert_eq!(tc.check().await.unwrap().elapsed(), ms(20));
}
