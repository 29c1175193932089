//! The report of a condition: who broke an `always`, and what came before a failed `eventually`.

use kompics_testing::prelude::*;

use crate::cluster::{Body, Cluster, Node, later, send};
use crate::fixtures::{pin_text, without_line_numbers};
use crate::history::{only_row, rows};
use crate::support::{assert_fails, ms};

#[tokio::test(start_paused = true)]
async fn an_always_that_breaks_in_a_timer_names_the_node_and_shows_its_past() {
    let mut tc = TestContext::new();
    let it = Cluster::of(4, &mut tc);
    let rings = tc.states(&it.nodes[..2], |node| node.rings);
    tc.always(rings.satisfy(|all| all[1] == 0).named("silence")).body((
        (it.tell(2, Body::Watch(3)), it.tell(0, send(1, later(205, 0, Body::Vote(1))))),
        quiet(ms(300)),
    ));
    let note = "note: n1 broke it while handling Packet { from: 1, to: 0, body: Vote(1) }";
    let failure = assert_fails(tc.check().await, FailureKind::Inspection, &[note]);
    assert!(only_row(&failure, "FAILED").1.contains("205ms n1 "), "{failure}");
    only_row(&failure, "body: Later(205");
    assert!(rows(&failure).iter().all(|row| !row.contains("n3")), "{failure}");
    pin_text("always_in_a_timer", &without_line_numbers(&failure));
}

#[tokio::test(start_paused = true)]
async fn an_always_that_was_never_true_blames_nobody() {
    let mut tc = TestContext::new();
    let it = Cluster::of(2, &mut tc);
    let rings = tc.states(&it.nodes, |node| node.rings);
    tc.always(rings.satisfy(|all| all[0] > 0)).body(());
    let failure = assert_fails(tc.check().await, FailureKind::Inspection, &["is false"]);
    assert!(!failure.to_plain_text().contains("broke it"), "{failure}");
}

#[tokio::test(start_paused = true)]
async fn a_failed_eventually_shows_what_followed_the_last_fault_and_not_the_start() {
    let mut tc = TestContext::new();
    let it = Cluster::of(4, &mut tc);
    // Each is the only one of its shape.
    let greeting = |depth| (0..depth).fold(Body::Ack, |body, _| send(0, body));
    let start_up: Vec<_> = (1..6).map(|depth| it.tell(1, greeting(depth))).collect();
    let votes = tc.states(&it.nodes[..1], |node| node.votes.len());
    tc.body((
        (start_up, it.tell(3, send(0, Body::Heartbeat)), quiet(ms(5))),
        (it.tell(0, Body::Watch(1)), quiet(ms(50)), it.nodes[2].restart(Node::recover)),
        (0..3).map(|n| it.tell(0, later(1 + n, 2, Body::Ballot(n as u32)))).collect::<Vec<_>>(),
        votes.satisfy(|all| all[0] == 2).eventually().within(ms(500)),
    ));
    let failure = assert_fails(tc.check().await, FailureKind::Missing, &["did not become true"]);
    for phrase in ["body: Ballot(0)", "body: Vote(0)", "body: Ballot(2)", "0ms n3 n0"] {
        only_row(&failure, phrase);
    }
    let greetings = rows(&failure).iter().filter(|row| row.contains("Send(0, Send")).count();
    assert!(greetings <= 2, "{failure}");
    pin_text("eventually_after_a_restart", &without_line_numbers(&failure));
}

#[tokio::test(start_paused = true)]
async fn a_minute_of_heartbeats_hides_no_rare_packet() {
    for is_cut_off in [false, true] {
        let mut tc = TestContext::strict();
        let it = Cluster::of(2, &mut tc);
        let has_two = tc.states(&it.nodes, |node| node.votes.len()).satisfy(|all| all[0] == 2);
        tc.body(repeat(usize::from(is_cut_off), it.net.partition([0])));
        tc.body((it.tell(0, Body::Watch(1)), it.tell(0, later(15, 1, Body::Ballot(7)))));
        let failure = tc.body(has_two.eventually()).check().await.unwrap_err();
        assert!(failure.trace().iter().all(|entry| !entry.event().contains("Ballot")));
        let (_, row) = only_row(&failure, "to: 1, body: Ballot(7)");
        assert_eq!(row.contains("cut off"), is_cut_off, "{failure}");
    }
}

#[tokio::test(start_paused = true)]
async fn long_views_are_cut_to_where_they_differ() {
    let mut tc = TestContext::new();
    let it = Cluster::of(2, &mut tc);
    let log = |node: &Node| -> Vec<_> {
        (0..200)
            .map(|at| (at, Body::Vote(if at == 100 { node.votes.len() as u32 } else { 0 })))
            .collect()
    };
    let agree = tc.states(&it.nodes, log).satisfy(|all| all[0] == all[1]);
    tc.always(agree).body(it.tell(1, Body::Vote(5)));
    assert_fails(tc.check().await, FailureKind::Inspection, &["Vote(1)"]);
}
