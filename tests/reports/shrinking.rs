//! A shrunk story has only the faults that the failure needs.

use kompics_testing::prelude::*;

use crate::cluster::{Body, Cluster, later};
use crate::support::ms;

/// Each lost heartbeat saves an ack, which gives the vote a lower number on its channel.
#[tokio::test(start_paused = true)]
async fn a_lost_heartbeat_that_only_renumbers_the_real_loss_is_left_out() {
    let build = |tc: &mut TestContext| {
        let it = Cluster::of(2, tc);
        tc.may_drop(it.net.delivers_any()).body((
            (it.tell(0, Body::Watch(1)), it.tell(1, later(55, 0, Body::Vote(1)))),
            (quiet(ms(58)), inspect(&it.nodes[0], |it| it.votes == [1])),
        ));
    };
    for seed in 0..20 {
        let failure = explore(2_000, build).seed(seed).await.unwrap_err();
        assert_eq!(failure.schedule().departures(), 1, "seed {seed}:\n{failure}");
    }
}

#[tokio::test(start_paused = true)]
async fn two_needed_losses_stay_and_no_other() {
    let build = |tc: &mut TestContext| {
        let it = Cluster::of(3, tc);
        let voter =
            |node| (it.tell(0, Body::Watch(node)), it.tell(node, later(15, 0, Body::Vote(1))));
        let has_a_vote = inspect(&it.nodes[0], |it| !it.votes.is_empty());
        tc.may_drop(it.net.delivers_any()).body((voter(1), voter(2), quiet(ms(18)), has_a_vote));
    };
    for seed in 0..10 {
        let failure = explore(5_000, build).seed(seed).await.unwrap_err();
        assert_eq!(failure.schedule().departures(), 2, "seed {seed}:\n{failure}");
    }
}
