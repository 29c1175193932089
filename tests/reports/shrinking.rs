//! A shrunk story has only the faults that the failure needs.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use kompics_testing::prelude::*;

use crate::cluster::{Body, Cluster, Node, Packet, later, send};
use crate::support::ms;

/// Fails if every vote is lost. A lost heartbeat saves an ack, which gives the vote on that channel
/// a lower number.
async fn lost_votes(voters: usize, seed: u64) -> Failure {
    let has_failed = Arc::new(AtomicBool::new(false));
    let build = |tc: &mut TestContext| {
        let it = Cluster::of(1 + voters, tc);
        let may_be_lost = |it: &Packet| matches!(it.body, Body::Heartbeat | Body::Vote(_));
        tc.set_max_losses(voters + 1).may_drop(it.net.delivers_if(may_be_lost));
        // With delays, shrinking does not fall back on trying every short schedule.
        tc.may_delay(it.net.delivers_if(|_| false), ms(1));
        for voter in 1..=voters {
            tc.body((it.tell(0, Body::Watch(voter)), it.tell(voter, later(15, 0, Body::Vote(1)))));
        }
        let has_failed = Arc::clone(&has_failed);
        let has_a_vote = inspect(&it.nodes[0], move |node| {
            // Whatever the search tries first, shrinking starts from a run with a lost heartbeat.
            let counts = node.acks < voters || has_failed.load(Ordering::Relaxed);
            let fails = node.votes.is_empty() && counts;
            has_failed.fetch_or(fails, Ordering::Relaxed);
            !fails
        });
        tc.body((quiet(ms(18)), has_a_vote));
    };
    explore(5_000, build).seed(seed).await.unwrap_err()
}

#[tokio::test(start_paused = true)]
async fn a_lost_heartbeat_that_only_renumbers_the_needed_losses_is_left_out() {
    for (voters, seed) in [(1, 0), (1, 1), (2, 0)] {
        let failure = lost_votes(voters, seed).await;
        assert_eq!(failure.schedule().departures(), voters, "seed {seed}:\n{failure}");
        assert!(!failure.to_plain_text().contains("from n0\" is lost"), "{failure}");
    }
}

#[tokio::test(start_paused = true)]
async fn faults_that_need_each_other_give_way_to_one_that_is_enough() {
    for seed in 0..3 {
        let has_failed = Arc::new(AtomicBool::new(false));
        let build = |tc: &mut TestContext| {
            let it = Cluster::of(3, tc);
            for (address, node) in it.nodes.iter().enumerate() {
                tc.may_restart(node, Node::recover).body(it.tell(address, Body::Watch(0)));
            }
            let has_failed = Arc::clone(&has_failed);
            // A restart ends a node's heartbeats. That of the last node counts only once the search
            // has found those of the other two.
            let is_well = tc.states(&it.nodes, |node| node.rings == 0).satisfy(move |is_reset| {
                let is_enough = is_reset[2] && has_failed.load(Ordering::Relaxed);
                let fails = is_enough || is_reset == [true, true, false];
                has_failed.fetch_or(fails, Ordering::Relaxed);
                !fails
            });
            tc.set_max_restarts(2).body((quiet(ms(15)), is_well.holds()));
        };
        let failure = explore(5_000, build).seed(seed).await.unwrap_err();
        assert_eq!(failure.schedule().departures(), 1, "seed {seed}:\n{failure}");
        assert!(failure.to_plain_text().contains("n2 restarts"), "{failure}");
    }
}

#[tokio::test(start_paused = true)]
async fn shrinking_ends_soon_once_one_departure_is_enough() {
    let runs = AtomicUsize::new(0);
    let build = |tc: &mut TestContext| {
        runs.fetch_add(1, Ordering::Relaxed);
        let it = Cluster::of(4, tc);
        // The vote has to wait for a rally of twelve hops, while another goes on beside it.
        let rally = |ends: [usize; 2], last| (0..12).fold(last, |body, n| send(ends[n % 2], body));
        let votes = tc.states(&it.nodes[..1], |node| node.votes.clone());
        tc.always(votes.satisfy(|all| all[0] != [2])).body((
            it.tell(1, send(0, Body::Vote(1))),
            it.tell(2, rally([2, 3], send(0, Body::Vote(2)))),
            it.tell(3, rally([3, 1], Body::Ack)),
        ));
    };
    let failure = explore(2_000, build).await.unwrap_err();
    assert_eq!(failure.schedule().departures(), 1, "{failure}");
    let report = failure.to_plain_text();
    let found_in = report.split("first failed in run ").nth(1).and_then(|it| it.lines().next());
    let later_runs = runs.into_inner() - found_in.unwrap().parse::<usize>().unwrap();
    assert!(later_runs < 200, "{later_runs} runs");
}
