//! Hints and rows that have to tell a network from a channel.

use kompics_testing::prelude::*;

use crate::cluster::{Body, Cluster, Node, Packet, Wire, later, order, send};
use crate::history::only_row;
use crate::support::{assert_fails, ms};

#[track_caller]
fn assert_lacks(verdict: Result<Report, Failure>, kind: FailureKind, words: &str) {
    let report = assert_fails(verdict, kind, &[]).to_plain_text();
    assert!(!report.contains(words), "{report}");
}

#[tokio::test(start_paused = true)]
async fn a_packet_is_not_said_to_be_observed_twice() {
    let mut tc = TestContext::new();
    let net = tc.network(|packet: &Packet| packet.to);
    let node = tc.under_test(Node::at(0));
    net.join(0, &node.required::<Wire>());
    tc.body(order(&node, send(0, Body::Ack)));
    assert_lacks(tc.check().await, FailureKind::Unexpected, "observed twice");
}

#[tokio::test(start_paused = true)]
async fn a_missing_packet_is_not_blamed_on_a_trigger() {
    let mut tc = TestContext::new();
    let it = Cluster::of(2, &mut tc);
    tc.body((it.tell(0, Body::Ack), expect(it.net.delivers_if(|packet| packet.to == 1))));
    assert_lacks(tc.check().await, FailureKind::Missing, "`receives` step");
}

#[tokio::test(start_paused = true)]
async fn nor_on_an_earlier_heartbeat_like_those_that_the_step_has_turned_down() {
    let mut tc = TestContext::new();
    let it = Cluster::of(2, &mut tc);
    let vote = expect(it.net.delivers_if(|packet| packet.body == Body::Vote(1)));
    tc.body((it.tell(0, Body::Watch(1)), quiet(ms(25)), vote.within(ms(50))));
    assert_lacks(tc.check().await, FailureKind::Missing, "swallowed");
}

#[tokio::test(start_paused = true)]
async fn a_trigger_on_a_crashed_node_says_that_it_was_down() {
    let mut tc = TestContext::new();
    let it = Cluster::of(1, &mut tc);
    tc.body((it.nodes[0].crash(), it.tell(0, Body::Vote(1)), it.nodes[0].restart(Node::recover)));
    let verdict = tc.body(inspect(&it.nodes[0], |node| node.votes == [1])).check().await;
    assert!(only_row(&verdict.unwrap_err(), "Vote(1)").1.contains("was down"));
}

#[tokio::test(start_paused = true)]
async fn the_story_names_the_network_that_was_split() {
    let verdict = explore(100, |tc| {
        let [_, second] = [(); 2].map(|()| Cluster::of(2, tc));
        tc.may_partition(&second.net).body(second.tell(0, later(5, 1, Body::Vote(1))));
        tc.body((quiet(ms(10)), inspect(&second.nodes[1], |node| node.votes == [1])));
    });
    assert_fails(verdict.await, FailureKind::Inspection, &["network 2 has a partition"]);
}
