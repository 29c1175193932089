//! `partition` and `heal` as steps.

use kompics_testing::Fate;

use crate::fixtures::*;

/// Every node sends its own number to every node.
fn all_to_all(c: &Cluster) -> Spec {
    let count = c.nodes.len();
    seq(Vec::from_iter(
        (0..count * count).map(|it| c.send(it / count, (it % count) as u8, (it / count) as u32)),
    ))
}

#[tokio::test(start_paused = true)]
async fn packets_are_lost_across_the_cut_in_both_directions_and_nowhere_else() {
    for mut tc in contexts() {
        let c = Cluster::idle(&mut tc, 4);
        let sides = c.got.satisfy(|all| all == [[0, 2], [1, 3], [0, 2], [1, 3]]);
        tc.allow(anything()).body((c.net.partition([0, 2]), all_to_all(&c), sides.holds()));
        let report = tc.check().await.unwrap();
        assert_eq!(with_fate(report.trace(), Fate::Lost).len(), 8);
    }
}

#[tokio::test(start_paused = true)]
async fn the_spec_does_not_see_a_lost_packet() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let c = Cluster::idle(&mut tc, 2);
    tc.disallow(c.net.delivers_any()).body((c.net.partition([1]), c.send(0, 1, 7)));
    tc.check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn packets_in_flight_are_lost_though_it_heals_at_once() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let c = Cluster::of(&mut tc, [Node::sending(1, [1]).at(0, 2, 2), Node::idle(), Node::idle()]);
    tc.body((c.net.partition([1]), c.net.heal(), expect(c.port(2).receives(packet(2, 2)))));
    tc.check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn healing_lets_new_packets_through_and_brings_no_old_one_back() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let c = Cluster::of(&mut tc, [Node::idle().at(10, 1, 1).at(30, 1, 3), Node::idle()]);
    tc.body((
        c.net.partition([0]),
        quiet(ms(20)),
        c.send(0, 1, 2),
        c.net.heal(),
        expect(c.port(1).receives(packet(1, 3))),
    ));
    tc.check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn partitions_add_up_until_one_heal() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let c = Cluster::idle(&mut tc, 3);
    tc.allow(anything()).body((
        c.net.heal(),
        (c.net.partition([0]), c.net.partition([1]), c.net.partition([1, 1])),
        all_to_all(&c),
        c.got.satisfy(|all| all == [[0], [1], [2]]).holds(),
        c.net.heal(),
        all_to_all(&c),
        c.got.satisfy(|all| all.iter().all(|got| got[1..] == [0, 1, 2])).holds(),
    ));
    tc.check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn the_steps_can_be_repeated() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let c = Cluster::idle(&mut tc, 2);
    let lost = (c.net.partition([1]), c.send(0, 1, 1), c.net.heal());
    tc.body(repeat(3, (lost, c.send(0, 1, 2), expect(c.net.delivers_any()))));
    tc.body(c.has(1, [2, 2, 2]).holds()).check().await.map(drop)
}

#[tokio::test(start_paused = true)]
async fn a_partition_lasts_into_the_next_check_whose_failure_names_it() -> Result<(), Failure> {
    let mut tc = TestContext::new();
    let c = Cluster::idle(&mut tc, 3);
    tc.body(c.net.partition([2])).check().await?;
    tc.body((c.send(0, 2, 7), expect(c.net.delivers_any())));
    assert_fails(tc.check().await, FailureKind::Missing, &["partition of [2]", "lost"]);
    Ok(())
}
