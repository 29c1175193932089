//! A shrunk story has only the faults that the failure needs.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use kompics_testing::prelude::*;

use crate::cluster::{Body, Cluster, Packet, later};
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
