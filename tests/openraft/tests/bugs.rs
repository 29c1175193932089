//! The quick part. The example `measure` hunts each bug with ten seeds.

use kompics_testing::prelude::*;
use raft_store::spec::cluster;
use raft_store::store::Bug;

async fn replay(bug: Bug, schedule: &str) -> Result<Report, Failure> {
    let mut tc = TestContext::strict();
    cluster(&mut tc, Some(bug));
    tc.replay(schedule.parse::<Schedule>().unwrap());
    tc.check().await
}

/// Asserts that the bug needs a fault, is found, is told in a few lines, and fails again.
async fn assert_found(bug: Bug, phrase: &str) {
    replay(bug, "v2:strict").await.unwrap();
    let found = explore(1_000, |tc| cluster(tc, Some(bug))).strict().await.unwrap_err();
    assert!(found.to_plain_text().contains(phrase), "{found}");
    assert!(found.schedule().departures() <= 4, "{found}");
    for _ in 0..3 {
        let again = replay(bug, &found.schedule().to_string()).await.unwrap_err();
        assert_eq!(again.kind(), found.kind(), "{again}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_right_code_survives_the_faults() -> Result<(), Failure> {
    explore(50, |tc| cluster(tc, None)).strict().await?;
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_retry_that_is_applied_twice_is_found() {
    assert_found(Bug::RetryAppliedTwice, "Increment").await;
}

#[tokio::test(start_paused = true)]
async fn a_read_that_skips_the_barrier_is_found() {
    assert_found(Bug::ReadSkipsBarrier, "Get").await;
}

#[tokio::test(start_paused = true)]
async fn an_entry_that_is_acknowledged_before_its_sync_is_found() {
    assert_found(Bug::AckBeforeSync, "reboot").await;
}

#[tokio::test(start_paused = true)]
async fn a_vote_that_is_not_saved_is_found() {
    assert_found(Bug::VoteNotSaved, "reboot").await;
}

#[tokio::test(start_paused = true)]
async fn a_vote_that_is_not_synced_is_found() {
    assert_found(Bug::VoteNotSynced, "reboot").await;
}
