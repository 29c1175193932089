//! The orders, mishaps and partitions that `explore` tries on a network.

use crate::fixtures::*;

/// The first node sends 1, 2 and 3 to the second, 10 ms apart.
fn ticking(tc: &mut TestContext) -> Cluster {
    let c = Cluster::of(tc, [Node::idle().at(10, 1, 1).at(20, 1, 2).at(30, 1, 3), Node::idle()]);
    tc.allow(anything());
    c
}

#[tokio::test(start_paused = true)]
async fn each_ordered_pair_has_one_channel_a_member_and_itself_included() {
    assert_ends([vec![1, 2, 3], vec![1, 3, 2], vec![3, 1, 2]], |tc, ends| {
        let c = Cluster::of(tc, [Node::sending(0, [1, 2]), Node::sending(0, [3])]);
        tc.allow(anything()).body(ends.of(&c, 0));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_packet_can_be_overtaken_by_way_of_a_third_node() {
    assert_ends([vec![1, 2], vec![2, 1]], |tc, ends| {
        let c = Cluster::of(tc, [Node::sending(2, [1]).at(0, 1, 2), Node::relay(2), Node::idle()]);
        tc.allow(anything()).body(ends.of(&c, 2));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn emitted_packets_race() {
    assert_ends([vec![1, 2], vec![2, 1]], |tc, ends| {
        let c = Cluster::idle(tc, 3);
        tc.allow(anything()).body((c.send(0, 2, 1), c.send(1, 2, 2), ends.of(&c, 2)));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn packets_can_be_lost_copied_and_reordered() {
    let with = |allow: fn(&mut TestContext, &Cluster)| {
        move |tc: &mut TestContext, ends: &Ends<_>| {
            let c = Cluster::of(tc, [Node::sending(1, [1, 2]), Node::idle()]);
            allow(tc, &c);
            tc.allow(anything()).body(ends.of(&c, 1));
        }
    };
    let losing = with(|tc, c| _ = tc.may_drop(c.net.delivers_any()));
    assert_ends([vec![1, 2], vec![1], vec![2]], losing).await;
    let copying = with(|tc, _| _ = tc.may_duplicate(anything()));
    assert_ends([vec![1, 2], vec![1, 1, 2], vec![1, 2, 1], vec![1, 2, 2]], copying).await;
    let reordering = with(|tc, c| _ = tc.may_reorder(c.port(1).receives_any()));
    assert_ends([vec![1, 2], vec![2, 1]], reordering).await;
}

#[tokio::test(start_paused = true)]
async fn a_delayed_packet_is_overtaken_on_other_channels_only() {
    assert_ends([vec![1, 2, 3], vec![1, 3, 2], vec![3, 1, 2]], |tc, ends| {
        let c = Cluster::of(tc, [Node::sending(1, [1]).at(5, 1, 2), Node::idle().at(10, 1, 3)]);
        tc.may_delay(c.net.delivers_any(), ms(20)).allow(anything());
        tc.body((quiet(ms(15)), ends.of(&c, 1)));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_partition_lasts_from_any_point_until_any_later_one() {
    let expected = [&[1, 2, 3][..], &[2, 3], &[1, 3], &[1, 2], &[3], &[1], &[]].map(Vec::from);
    assert_ends(expected, |tc, ends| {
        let c = ticking(tc);
        tc.may_partition(&c.net).body((quiet(ms(40)), ends.of(&c, 1)));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn the_bound_says_how_many_partitions_a_run_has() {
    for (bound, is_found) in [(0, false), (1, false), (2, true)] {
        let verdict = explore(3_000, |tc| {
            let c = ticking(tc);
            tc.may_partition(&c.net).may_partition(&c.net).set_max_partitions(bound);
            tc.body((quiet(ms(40)), c.got.satisfy(|all| all[1] != [2]).holds()));
        });
        match verdict.await {
            Ok(exploration) => assert!(!is_found && (exploration.runs() == 1) == (bound == 0)),
            Err(failure) => assert!(is_found, "{failure}"),
        }
    }
}

#[tokio::test(start_paused = true)]
async fn every_split_in_two_is_tried() {
    let subsets = (0..8).map(|bits: u8| [1, 2, 4].map(|bit| bits & bit > 0));
    assert_ends(subsets, |tc, ends| {
        let c = Cluster::idle(tc, 4);
        let send = |to| (c.send(0, to, 7), quiet(ms(1))).in_plain_order();
        let [first, second, third] = [1, 2, 3].map(|to| c.send(0, to, 7));
        tc.may_partition(&c.net).allow(anything()).body((send(0), first, second, third));
        tc.body(ends.note(&c.got, |all| [1, 2, 3].map(|node| all[node].is_empty())));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_large_network_is_split_too_but_never_exhaustively() -> Result<(), Failure> {
    let build = |tc: &mut TestContext| {
        let c = Cluster::idle(tc, 12);
        tc.may_partition(&c.net).allow(anything());
        c
    };
    assert!(!explore(1_000, |tc| _ = (build(tc), tc.body(()))).await?.is_exhaustive());
    let verdict = explore(200, |tc| {
        let c = build(tc);
        tc.body((c.send(3, 11, 7), c.has(11, [7]).holds()));
    });
    assert_fails(verdict.await, FailureKind::Inspection, &["partition of"]);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_network_of_one_has_no_split() -> Result<(), Failure> {
    let exploration = explore(10, |tc| {
        let c = Cluster::of(tc, [Node::sending(0, [7])]);
        tc.may_partition(&c.net).body(expect(c.net.delivers_any()));
    });
    assert_eq!(exploration.await?.runs(), 1);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_chosen_partition_has_healed_in_plain_order() {
    assert_ends([vec![1, 2, 3], vec![2, 3]], |tc, ends| {
        let c = ticking(tc);
        tc.may_partition(&c.net).body((quiet(ms(15)), quiet(ms(20)).in_plain_order()));
        tc.body(ends.of(&c, 1));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn plain_order_at_the_end_lasts_until_the_verdict() -> Result<(), Failure> {
    let exploration = explore(100, |tc| {
        let c = ticking(tc);
        tc.may_partition(&c.net).may_restart(&c.nodes[1], Node::marked);
        tc.body(quiet(ms(1)).in_plain_order());
    });
    assert_eq!(exploration.await?.runs(), 1);
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn the_search_heals_no_partition_that_the_spec_has_made() {
    assert_ends([vec![]], |tc, ends| {
        let c = ticking(tc);
        tc.may_partition(&c.net).body((c.net.partition([0]), quiet(ms(15))));
        tc.body((quiet(ms(20)), ends.of(&c, 1)).in_plain_order());
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_partition_takes_delayed_packets_and_copies_with_it() {
    assert_ends([vec![], vec![7], vec![7, 7]], |tc, ends| {
        let c = Cluster::of(tc, [Node::sending(1, [7]), Node::idle()]);
        tc.may_delay(anything(), ms(20)).may_duplicate(anything()).allow(anything());
        let cut_off = (quiet(ms(30)).disallow(anything()), ends.of(&c, 1));
        tc.body((quiet(ms(10)), c.net.partition([0]), c.net.heal(), cut_off));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn an_unknown_address_in_a_rare_order_is_found() {
    assert_found((FailureKind::Channel, 1), &["address 9"], |tc| {
        let c = Cluster::of(tc, [Node::idle().at(10, 1, 7), Node::idle()]);
        tc.may_restart(&c.nodes[1], |_| Node::relay(9)).allow(anything()).body(quiet(ms(20)));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn an_emitted_packet_meets_a_mishap_and_a_partition() {
    assert_ends([vec![1, 2], vec![1], vec![2], vec![]], |tc, ends| {
        let c = Cluster::idle(tc, 2);
        tc.may_drop(c.net.delivers_any()).may_partition(&c.net).allow(anything());
        tc.body((c.send(0, 1, 1), quiet(ms(1)), c.send(0, 1, 2), ends.of(&c, 1)));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_packet_that_is_emitted_after_an_event_overtakes_one_that_did_not_cause_it() {
    let test = |tc: &mut TestContext| {
        let c = Cluster::of(tc, [Node::sending(1, [1]), Node::idle(), Node::idle()]);
        let signals = tc.stream("signals", futures::stream::iter([()]));
        tc.may_drop(c.net.delivers_any()).may_partition(&c.net).allow(anything());
        let in_order = c.got.satisfy(|all| all[1] != [2, 1]).holds();
        tc.allow(signals.closes()).body((expect(signals.sends(())), c.send(2, 1, 2), in_order));
    };
    assert_found((FailureKind::Inspection, 1), &["n1: [2, 1]"], test).await;
}
