//! Tests an ordinary tokio actor, which has no import from this library.
//!
//! `cargo run --example plain_actor` checks the cache, then shows the reports for its seeded bugs.

mod cache;
mod specs;

use kompics_testing::Failure;

use crate::cache::Bug;
use crate::specs::*;

/// Each scenario, with the bug that it catches.
const SCENARIOS: [(&str, Scenario, Option<Bug>); 4] = [
    ("reloads when an entry expires", reloads_when_an_entry_expires, Some(Bug::HitRenewsEntry)),
    ("invalidates one key", invalidates_one_key, Some(Bug::IgnoresInvalidation)),
    ("survives a failing store", survives_a_failing_store, Some(Bug::NoReplyOnFailure)),
    ("finishes its work and stops", finishes_its_work_and_stops, None),
];

#[tokio::main(flavor = "current_thread", start_paused = true)]
async fn main() -> Result<(), Failure> {
    for (name, scenario, _) in SCENARIOS {
        check(scenario, None).await?;
        println!("ok: the cache {name}");
    }
    for (_, scenario, bug) in SCENARIOS {
        let Some(bug) = bug else { continue };
        let failure = check(scenario, Some(bug)).await.expect_err("the bug is caught");
        println!("\nWith the seeded bug {bug:?}:\n\n{failure}");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use kompics_testing::{FailureKind, TestContext};

    use super::*;

    async fn assert_caught(scenario: Scenario, bug: Bug, kind: FailureKind, text: &str) {
        let failure = check(scenario, Some(bug)).await.unwrap_err();
        assert_eq!(failure.kind(), kind, "{failure}");
        assert!(failure.to_plain_text().contains(text), "{failure}");
    }

    #[tokio::test(start_paused = true)]
    async fn the_cache_passes() -> Result<(), Failure> {
        for (_, scenario, _) in SCENARIOS {
            check(scenario, None).await?;
        }
        Ok(())
    }

    // A strict context needs a current-thread runtime.
    #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
    async fn the_cache_passes_on_several_threads() -> Result<(), Failure> {
        let mut tc = TestContext::new();
        let spec = invalidates_one_key(&mut tc, None);
        tc.body(spec).check().await?;
        Ok(())
    }

    #[tokio::test(start_paused = true)]
    async fn a_stale_value_is_caught() {
        let (kind, text) = (FailureKind::Unexpected, "returns Some(3)");
        assert_caught(reloads_when_an_entry_expires, Bug::HitRenewsEntry, kind, text).await;
        assert_caught(invalidates_one_key, Bug::IgnoresInvalidation, kind, text).await;
    }

    #[tokio::test(start_paused = true)]
    async fn a_dropped_reply_is_caught() {
        let (by_mailbox, by_handle) = (finishes_its_work_and_stops, survives_a_failing_store);
        let bug = Bug::NoReplyOnFailure;
        assert_caught(by_mailbox, bug, FailureKind::Channel, "values was dropped").await;
        assert_caught(by_handle, bug, FailureKind::Fault, "replies to every request").await;
    }
}
