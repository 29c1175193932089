//! `may_drop` and the bound on losses.

use kompics_testing::Fate;
use kompics_testing::prelude::*;

use crate::fixtures::*;
use crate::support::*;

async fn losing_of_three(max_losses: Option<usize>) -> Tried {
    try_all(|tc, journal| {
        let rig = Rig::new(tc, journal, &[&[1, 2, 3]]);
        tc.may_drop(rig.front.receives_any());
        max_losses.map(|count| tc.set_max_losses(count));
        accept_anything(tc);
    })
    .await
}

#[tokio::test]
async fn a_run_loses_one_event_unless_the_bound_is_set() {
    for bound in [None, Some(1)] {
        losing_of_three(bound).await.assert_exactly(&[&[1, 2, 3], &[2, 3], &[1, 3], &[1, 2]]);
    }
}

#[tokio::test]
async fn the_bound_on_losses_is_exact() {
    for (bound, orders) in [(0, 1), (2, 7), (3, 8), (usize::MAX, 8)] {
        let tried = losing_of_three(Some(bound)).await;
        tried.assert_count(orders);
        assert_eq!(tried.orders.iter().map(Vec::len).min(), Some(3_usize.saturating_sub(bound)));
    }
}

#[tokio::test]
async fn only_matching_events_are_lost_and_each_in_every_order() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::new(tc, journal, &[&[1], &[2], &[3]]);
        tc.may_drop(rig.front.receives(Ping(1))).may_drop(rig.front.receives(Ping(2)));
        accept_anything(tc);
    });
    let tried = tried.await;
    tried.assert_count(6 + 2 + 2);
    assert!(tried.orders.iter().all(|order| order.contains(&3)));
}

#[tokio::test]
async fn a_lost_outgoing_event_has_no_reply() {
    for (bound, count) in [(0, 2), (1, 5), (2, 6)] {
        let tried = try_all(|tc, journal| {
            let rig = Rig::forwarding(tc, journal, &[&[1, 2]], &[1, 2]).with_backend(tc);
            tc.may_drop(rig.back.sends_any()).set_max_losses(bound);
            accept_anything(tc);
        });
        let orders: [&[u32]; 6] = [
            &[1, 2, 101, 102],
            &[1, 101, 2, 102],
            &[1, 2, 102],
            &[1, 2, 101],
            &[1, 101, 2],
            &[1, 2],
        ];
        tried.await.assert_exactly(&orders[..count]);
    }
}

#[tokio::test]
async fn an_emitted_event_can_be_lost() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::new(tc, journal, &[&[1]]);
        let client = rig.add_client(tc, &[]);
        tc.may_drop(rig.front.receives(Ping(2))).allow(anything()).body(emit(&client, Ping(2)));
    });
    tried.await.assert_exactly(&[&[1, 2], &[2, 1], &[1]]);
}

#[tokio::test]
async fn a_triggered_event_cannot_be_lost() {
    let tried = try_all(|tc, journal| {
        let rig = Rig::new(tc, journal, &[]);
        tc.may_drop(anything()).body(trigger(&rig.front, Ping(1)));
    });
    tried.await.assert_exactly(&[&[1]]);
}

fn expects_a_losable_ping(tc: &mut TestContext) {
    let rig = Rig::new(tc, Journal::default(), &[&[1]]);
    tc.may_drop(rig.front.receives_any()).body(expect(rig.front.receives(Ping(1))));
}

#[tokio::test]
async fn the_spec_does_not_see_a_lost_event_but_the_trace_does() {
    let words =
        ["\"Server receives Ping(1) on PingPong from Pinger\" is lost", "tc.replay(\"v1:x0."];
    let verdict = explore(PLENTY, expects_a_losable_ping).await;
    let failure = assert_fails(verdict, FailureKind::Missing, &words);
    let trace: Vec<_> = failure.trace().iter().map(|it| (it.event(), it.fate())).collect();
    assert_eq!(trace, [("Ping(1)", Fate::Lost)]);
}

#[tokio::test]
async fn a_plain_check_loses_nothing() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    expects_a_losable_ping(&mut tc);
    tc.check().await.map(drop)
}

#[tokio::test]
async fn a_pattern_on_a_peer_is_refused() {
    let verdict = explore(PLENTY, |tc| {
        let client = Rig::new(tc, Journal::default(), &[]).add_client(tc, &[1]);
        tc.may_drop(client.sends_any());
        accept_anything(tc);
    });
    assert_fails(verdict.await, FailureKind::InvalidSpec, &["peer"]);
}

#[tokio::test]
async fn a_panic_in_the_pattern_is_a_failure() {
    let verdict = explore(PLENTY, |tc| {
        let rig = Rig::new(tc, Journal::default(), &[&[1]]);
        tc.may_drop(rig.front.receives_if(|_| panic!("no opinion")));
        accept_anything(tc);
    });
    assert_fails(verdict.await, FailureKind::Panicked, &["no opinion"]);
}

#[tokio::test]
async fn the_runs_that_lost_an_event_are_counted() {
    for (losable, count) in [(2, 1), (9, 0)] {
        let exploration = explore(100, |tc| {
            let port = tc.under_test(Ponger::default()).provided::<PingPong>();
            for n in [1, 2] {
                let client = tc.peer(Pinger::sending([n]));
                tc.connect(&port, &client.required());
            }
            tc.may_drop(port.receives(Ping(losable))).allow(anything()).body(());
        });
        let exploration = exploration.await.unwrap();
        assert_eq!((exploration.runs(), exploration.runs_with_losses()), (2 + count, count));
    }
}
