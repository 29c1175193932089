//! The quick part. `cargo bench --bench consensus` hunts every bug, with several seeds.

use kompics_testing::prelude::*;

use super::node::Bug;
use super::spec::cluster;

async fn replay(bug: Option<Bug>, schedule: Schedule) -> Result<Report, Failure> {
    let mut tc = TestContext::new();
    cluster(&mut tc, bug);
    tc.replay(schedule);
    tc.check().await
}

#[tokio::test(start_paused = true)]
async fn the_correct_code_survives_the_faults() -> Result<(), Failure> {
    explore(50, |tc| cluster(tc, None)).await?;
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn no_bug_shows_in_the_plain_order() -> Result<(), Failure> {
    for bug in Bug::ALL {
        replay(Some(bug), "v1:plain".parse().unwrap()).await?;
    }
    Ok(())
}

/// Asserts that the bug is found, is told in a few lines, and fails again from its schedule's text.
async fn assert_found(bug: Bug, phrase: &str) {
    let found = explore(2_000, |tc| cluster(tc, Some(bug))).await.unwrap_err();
    assert!(found.to_plain_text().contains(phrase), "{found}");
    assert!(found.schedule().departures() <= 6, "{found}");
    let replayed = replay(Some(bug), found.schedule().to_string().parse().unwrap()).await;
    assert_eq!(replayed.unwrap_err().kind(), found.kind());
}

#[tokio::test(start_paused = true)]
async fn a_promise_that_is_not_persisted_is_found() {
    assert_found(Bug::PromiseNotPersisted, "restarts").await;
}

#[tokio::test(start_paused = true)]
async fn a_duplicate_that_is_applied_twice_is_found() {
    assert_found(Bug::DuplicateAppliedTwice, "is duplicated").await;
}

#[tokio::test(start_paused = true)]
async fn a_retry_that_is_applied_twice_is_found() {
    assert_found(Bug::RetryAppliedTwice, "exact counts").await;
}
