//! What `--cfg tokio_unstable` adds to `simulate`. `.ci/unstable-tokio` runs these tests.

#![cfg(all(feature = "simulate", tokio_unstable))]

use kompics_testing::{BlindSpot, FailureKind, simulate, spawn};
use tokio::select;

async fn first_wins() -> bool {
    select! {
        () = async {} => true,
        () = async {} => false,
    }
}

#[tokio::test]
async fn either_branch_of_a_select_is_found_and_replays() {
    for expected in [true, false] {
        let body = move || async move { assert_eq!(spawn(first_wins()).await.unwrap(), expected) };
        let failure = simulate(50, body).await.unwrap_err();
        assert_eq!(failure.kind(), FailureKind::Fault, "{failure}");
        for _ in 0..20 {
            let schedule = failure.schedule().to_string().parse().unwrap();
            let again = simulate(50, body).replay(schedule).await.unwrap_err();
            assert_eq!(again.kind(), FailureKind::Fault, "{again}");
        }
    }
}

#[tokio::test]
async fn a_select_does_not_make_runs_differ() {
    let body = || async {
        for _ in 0..4 {
            if first_wins().await {
                spawn(async {}).await.unwrap();
            }
        }
    };
    let exploration = simulate(50, body).await.unwrap();
    assert!(!exploration.blind_spots().contains(&BlindSpot::RunsDiffer), "{exploration}");
}

#[tokio::test]
async fn seeds_leave_runs_for_the_other_choices() {
    let body = || async {
        let counter = tokio::sync::Mutex::new(0);
        let add = async || {
            let seen = *counter.lock().await;
            *counter.lock().await = seen + 1;
        };
        tokio::join!(kompics_testing::tracked(add()), kompics_testing::tracked(add()));
        assert_eq!(*counter.lock().await, 2);
    };
    for seed in 0..5 {
        assert_eq!(simulate(50, body).seed(seed).await.unwrap_err().kind(), FailureKind::Fault);
    }
}
