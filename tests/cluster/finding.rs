//! Bugs among many packets and faults: sampled, shrunk to their cause, and replayed.

use crate::fixtures::*;

/// Three nodes that each send the next a number every 10 ms, under every kind of fault.
fn storm(tc: &mut TestContext, recover: fn(&mut Node) -> Node) -> Cluster {
    let counting = |to| (1..=8).fold(Node::idle(), |node, it| node.at(10 * it, to, it as u32));
    let c = Cluster::of(tc, [1, 2, 0].map(counting));
    c.nodes.iter().for_each(|node| _ = tc.may_restart(node, recover));
    tc.may_partition(&c.net).may_drop(c.net.delivers_any()).may_duplicate(c.net.delivers_any());
    tc.may_delay(c.net.delivers_any(), ms(15)).allow(anything()).body(quiet(ms(90)));
    c
}

fn durable(old: &mut Node) -> Node {
    Node::holding(old.got.clone())
}

#[tokio::test(start_paused = true)]
async fn a_bug_that_needs_a_late_restart() {
    assert_found((FailureKind::Inspection, 2), &["restarts"], |tc| {
        let c = storm(tc, Node::marked);
        tc.always(c.got.satisfy(|all| !all[2].ends_with(&[6, 0])));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_bug_that_needs_a_long_partition_to_heal() {
    assert_found((FailureKind::Inspection, 3), &["partition of", "heals"], |tc| {
        let c = storm(tc, durable);
        let has_gap =
            |got: &Vec<u32>| got.is_sorted() && got.windows(2).any(|it| it[1] > it[0] + 4);
        tc.always(c.got.satisfy(move |all| !all.iter().any(has_gap)));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_bug_that_needs_a_restart_between_a_packet_and_its_copy() {
    assert_found((FailureKind::Inspection, 4), &["restarts", "duplicated"], |tc| {
        let c = storm(tc, Node::marked);
        let repeats = |got: &Vec<u32>| got.windows(3).any(|it| it[1] == 0 && it[0] == it[2]);
        tc.always(c.got.satisfy(move |all| !all.iter().any(repeats)));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn correct_code_uses_the_whole_budget_and_a_seed_repeats_its_runs() {
    for mode in Mode::all() {
        let build = |tc: &mut TestContext| {
            let c = storm(tc, durable);
            tc.always(c.got.satisfy(|all| all.iter().all(|got| got.len() <= 9)));
            tc.sometimes(c.got.satisfy(|all| all.iter().any(|got| got.len() == 9)));
        };
        let first = mode.explore(40, build).seed(7).await.unwrap();
        let second = mode.explore(40, build).seed(7).await.unwrap();
        assert_eq!((first.runs(), first.is_exhaustive()), (40, false));
        assert!(first.runs_with_losses() > 0);
        assert_eq!(first.runs_with_losses(), second.runs_with_losses());
    }
}

#[tokio::test(start_paused = true)]
async fn a_restart_is_soon_tried_just_after_a_rare_change_of_a_view() {
    let verdict = explore(60, |tc| {
        let c = Cluster::of(tc, [Node::sending(1, [[1; 90], [2; 90]].concat()), Node::idle()]);
        c.nodes.iter().for_each(|node| _ = tc.may_restart(node, Node::marked));
        let seen = tc.states(&c.nodes, |it| (it.got.contains(&2), it.got.ends_with(&[1, 2, 0])));
        tc.always(seen.satisfy(|all| !all[1].1)).allow(anything()).body(());
    });
    assert_fails(verdict.await, FailureKind::Inspection, &["n1 restarts"]);
}

#[tokio::test(start_paused = true)]
async fn a_restart_is_soon_tried_just_after_a_packet_on_a_quiet_channel() {
    let verdict = explore(60, |tc| {
        let chatty = (1..=150).fold(Node::idle(), |node, it| node.at(2 * it, 2, 1));
        let c = Cluster::of(tc, [chatty, Node::idle().at(151, 2, 2), Node::idle()]);
        c.nodes.iter().for_each(|node| _ = tc.may_restart(node, Node::marked));
        let is_sound = c.got.satisfy(|all| !all[2].ends_with(&[2, 0]));
        tc.always(is_sound).allow(anything()).set_quiet_period(ms(0)).body(quiet(ms(310)));
    });
    assert_fails(verdict.await, FailureKind::Inspection, &["n2 restarts"]);
}
