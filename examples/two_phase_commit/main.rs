//! Checks a two-phase-commit coordinator against real participants, then shows the report for a
//! coordinator with a bug. The specs are in `checks.rs`.
//!
//! Run it with `cargo run --example two_phase_commit`.

mod checks;
mod protocol;

use kompics_testing::Failure;

use checks::{aborts_when_a_vote_is_lost, aborts_when_one_votes_no, commits_when_all_vote_yes};
use protocol::Coordinator;

/// How long each participant takes to vote, in milliseconds: one row for each order of the votes.
const ORDERS: [[u64; 3]; 6] =
    [[10, 20, 30], [10, 30, 20], [20, 10, 30], [20, 30, 10], [30, 10, 20], [30, 20, 10]];

// On a paused clock, the delays and the coordinator's timeout take no real time.
#[tokio::main(flavor = "current_thread", start_paused = true)]
async fn main() -> Result<(), Failure> {
    for delays in ORDERS {
        commits_when_all_vote_yes(Coordinator::new(3), delays).await?;
    }
    println!("ok: it commits when all vote yes, in each of the {} orders", ORDERS.len());

    let report = aborts_when_a_vote_is_lost(Coordinator::new(3)).await?;
    println!("ok: it aborts after {:?} when a vote is lost", report.elapsed());

    for delays in ORDERS {
        aborts_when_one_votes_no(Coordinator::new(3), delays).await?;
    }
    println!("ok: it aborts at once when one votes no, in each of the {} orders", ORDERS.len());

    println!("\nThe last check again, with a seeded bug: the coordinator commits on a majority.\n");
    let verdict = aborts_when_one_votes_no(Coordinator::buggy(3), ORDERS[0]).await;
    println!("{}", verdict.expect_err("the spec catches the seeded bug"));
    Ok(())
}

#[cfg(test)]
mod tests {
    use kompics_testing::FailureKind;

    use super::*;

    #[test]
    fn the_coordinator_passes_every_check() -> Result<(), Failure> {
        main()
    }

    #[tokio::test(start_paused = true)]
    async fn each_check_catches_the_seeded_bug() {
        for verdict in [
            commits_when_all_vote_yes(Coordinator::buggy(3), ORDERS[0]).await,
            aborts_when_a_vote_is_lost(Coordinator::buggy(3)).await,
            aborts_when_one_votes_no(Coordinator::buggy(3), ORDERS[0]).await,
        ] {
            let failure = verdict.unwrap_err();
            assert_eq!(failure.kind(), FailureKind::Unexpected, "{failure}");
            assert!(failure.to_plain_text().contains("Coordinator sends Commit"), "{failure}");
        }
    }
}
