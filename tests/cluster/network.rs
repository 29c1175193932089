//! Delivery by address, and the patterns for it.

use std::sync::Arc;

use kompics_testing::Fate;

use crate::fixtures::*;
use crate::support::threaded_runtime;

#[tokio::test(start_paused = true)]
async fn a_packet_reaches_its_address_alone_and_is_observed_once() -> Result<(), Failure> {
    for mut tc in contexts() {
        let c = Cluster::of(&mut tc, [Node::sending(2, [7]), Node::idle(), Node::idle()]);
        let only_there = c.got.satisfy(|all| all == [vec![], vec![], vec![7]]);
        let report = tc.body((expect(c.net.delivers_any()), only_there.holds())).check().await?;
        assert_eq!(report.elapsed(), ms(0));
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn packets_keep_their_order_also_from_a_member_to_itself() -> Result<(), Failure> {
    for to in [0, 1] {
        let mut tc = TestContext::new();
        let c = Cluster::of(&mut tc, [Node::sending(to, [1, 2, 3]), Node::idle()]);
        tc.allow(c.net.delivers_any()).body(c.has(to.into(), [1, 2, 3]).holds()).check().await?;
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_packet_that_no_step_takes_is_unexpected() {
    let mut tc = TestContext::new();
    let c = Cluster::of(&mut tc, [Node::sending(1, [7]), Node::idle()]);
    tc.body(expect(c.net.delivers_if(|packet| packet.value == 8)));
    assert_fails(tc.check().await, FailureKind::Unexpected, &["n1 receives", "7", "from n0"]);
}

#[tokio::test(start_paused = true)]
async fn a_packet_that_never_comes_is_missing() {
    let mut tc = TestContext::new();
    let c = Cluster::idle(&mut tc, 2);
    tc.body(expect(c.net.delivers_any()));
    assert_fails(tc.check().await, FailureKind::Missing, &["the network delivers"]);
}

#[tokio::test(start_paused = true)]
async fn receives_matches_at_the_recipient_and_nowhere_else() {
    for (node, passes) in [(1, true), (0, false)] {
        for mut tc in contexts() {
            let c = Cluster::of(&mut tc, [Node::sending(1, [7]), Node::idle()]);
            tc.body(expect(c.port(node).receives(packet(1, 7))));
            assert_eq!(tc.check().await.is_ok(), passes);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn emit_sends_into_the_network_and_trigger_goes_round_it() -> Result<(), Failure> {
    let mut tc = TestContext::strict();
    let c = Cluster::idle(&mut tc, 2);
    tc.body((
        c.send(0, 1, 1),
        expect(c.net.delivers_any()),
        trigger(&c.port(1), packet(9, 2)),
        c.has(1, [1, 2]).holds(),
    ));
    tc.check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn constraints_apply_to_packets() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let c = Cluster::of(&mut tc, [Node::sending(1, [1, 2, 3]), Node::idle()]);
    tc.allow(c.net.delivers_any()).drop(c.net.delivers_if(|packet| packet.value == 2));
    let report = tc.body(c.has(1, [1, 3]).holds()).check().await?;
    assert_eq!(with_fate(report.trace(), Fate::Dropped).len(), 1);

    tc.disallow(c.net.delivers_if(|packet| packet.to == 0)).body(c.send(1, 0, 4));
    assert_fails(tc.check().await, FailureKind::Disallowed, &["n0 receives"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_packet_can_be_captured() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let c = Cluster::of(&mut tc, [Node::sending(1, [7]), Node::idle()]);
    let seen = Slot::new();
    tc.body(expect(c.net.delivers_any().capture(&seen, Packet::clone))).check().await?;
    assert_eq!(seen.get(), packet(1, 7));
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn an_unknown_address_fails_as_channel() {
    for is_emitted in [false, true] {
        let mut tc = TestContext::new();
        let c = Cluster::of(&mut tc, [Node::sending(9, (!is_emitted).then_some(1)), Node::idle()]);
        tc.allow(anything()).body(Vec::from_iter(is_emitted.then(|| c.send(0, 9, 1))));
        assert_fails(tc.check().await, FailureKind::Channel, &["address 9", "n0 sends", "[0, 1]"]);
    }
}

#[tokio::test(start_paused = true)]
async fn two_networks_share_no_addresses_packets_or_partitions() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let (one, other) = (Cluster::idle(&mut tc, 2), Cluster::idle(&mut tc, 2));
    tc.disallow(one.net.delivers_any()).body((
        other.send(0, 1, 7),
        one.net.partition([0]),
        expect(other.net.delivers_any()),
        other.has(1, [7]).holds(),
        one.has(1, []).holds(),
    ));
    tc.check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn a_member_can_join_between_two_checks() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let c = Cluster::of(&mut tc, [Node::relay(1)]);
    tc.allow(anything()).body(()).check().await?;
    let late = tc.under_test(Node::sending(0, [7]));
    c.net.join(1, &late.required::<Wire>());
    tc.body(inspect(&late, |node| node.got == [7])).check().await?;
    tc.shutdown().await
}

#[tokio::test(start_paused = true)]
async fn an_address_can_be_any_value_that_compares() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let nodes = [Node::sending(1, [7]), Node::idle()].map(|node| tc.under_test(node));
    let net = tc.network(|packet: &Packet| format!("host{}", packet.to));
    net.join("host0".to_owned(), &nodes[0].required::<Wire>());
    net.join("host1".to_owned(), &nodes[1].required::<Wire>());
    tc.body((expect(net.delivers_any()), net.partition(["host1".to_owned()])));
    tc.check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn an_endless_rally_is_a_limit() {
    let mut tc = TestContext::new();
    let c = Cluster::of(&mut tc, [Node::relay(1), Node::relay(0)]);
    tc.set_limit(Limit::Tolerated, 100).allow(anything());
    tc.body((c.send(0, 1, 1), c.has(0, [2]).eventually()));
    assert_fails(tc.check().await, FailureKind::Limit, &["rally"]);
}

#[test]
fn a_cluster_runs_on_several_threads_and_a_real_clock() -> Result<(), Failure> {
    threaded_runtime().block_on(async {
        let mut tc = TestContext::new();
        let c = Cluster::of(&mut tc, [Node::idle().at(5, 1, 7), Node::relay(2), Node::idle()]);
        tc.always(c.got.satisfy(|all| all[1].len() >= all[2].len().min(1))).allow(anything());
        tc.body((
            c.has(2, [7]).eventually(),
            c.nodes[2].restart(Node::marked),
            c.nodes[0].crash(),
            c.send(1, 2, 8),
            c.has(2, [7, 0, 8]).holds(),
        ));
        tc.check().await?;
        tc.shutdown().await
    })
}

#[tokio::test(start_paused = true)]
async fn a_diagram_draws_a_packet_from_its_sender_to_its_recipient() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let c = Cluster::of(&mut tc, [Node::sending(1, [7]), Node::idle()]);
    tc.body((expect(c.net.delivers_any()), c.net.partition([0]), c.nodes[0].crash()));
    let diagram = tc.check().await?.to_mermaid();
    for phrase in ["P0 as n1", "P1 as n0", "P1->>P0: Packet", "partition of", "P1: crash"] {
        assert!(diagram.contains(phrase), "{phrase} is not in {diagram}");
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn nothing_outlives_the_runs_of_an_exploration() -> Result<(), Failure> {
    let token = Arc::new(());
    let search = explore(20, |tc| {
        let [routing, viewing, testing, recovering] = [(); 4].map(|()| Arc::clone(&token));
        let node = tc.under_test(Node::sending(0, [7]));
        let net = tc.network(move |packet: &Packet| (&routing, packet.to).1);
        net.join(0, &node.required::<Wire>());
        let states = tc.states([&node], move |_| Arc::clone(&viewing));
        let condition = states.satisfy(move |all| all[0] == testing);
        tc.may_restart(&node, move |old| (&recovering, old.marked()).1).may_partition(&net);
        tc.always(condition.clone()).sometimes(condition.clone()).allow(anything());
        tc.body((condition.eventually(), node.crash()));
    });
    search.await?;
    assert_eq!(Arc::strong_count(&token), 1);
    Ok(())
}
