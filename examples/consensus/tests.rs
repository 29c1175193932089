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
    explore(100, |tc| cluster(tc, None)).await?;
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn no_bug_shows_in_the_plain_order() -> Result<(), Failure> {
    for bug in Bug::ALL {
        replay(Some(bug), "v1:plain".parse().unwrap()).await?;
    }
    Ok(())
}

#[tokio::test(start_paused = true)]
async fn a_retry_that_is_applied_twice_is_found_and_replayed() {
    let bug = Some(Bug::RetryAppliedTwice);
    let found = explore(200, |tc| cluster(tc, bug)).await.unwrap_err();
    assert!(found.to_plain_text().contains("exact counts"), "{found}");
    let replayed = replay(bug, found.schedule().clone()).await.unwrap_err();
    assert_eq!(replayed.kind(), FailureKind::Inspection);
}
