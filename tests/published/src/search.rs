//! What is asked of the search, for a racy release and for a fixed one.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use kompics_testing::{Failure, FailureKind, simulate};

/// The test must fail within 100 runs for 9 of 10 seeds, and a failure must replay.
pub async fn finds_the_race<F: Future<Output = ()> + 'static>(name: &str, test: fn() -> F) {
    let (mut runs, mut first) = (Vec::new(), None);
    for seed in 0..10 {
        let found = first_failure(seed, test).await;
        runs.push(found.as_ref().map(|(runs, _)| *runs));
        first = first.or(found);
    }
    println!("{name}: runs to the failure, by seed: {runs:?}");
    assert!(runs.iter().flatten().count() >= 9, "{name}: {runs:?}");

    let (_, failure) = first.unwrap();
    println!("{failure}\n");
    assert!(matches!(failure.kind(), FailureKind::Fault | FailureKind::Stuck), "{failure}");
    let replayed = simulate(1, test).replay(failure.schedule().clone()).await;
    assert_eq!(replayed.unwrap_err().kind(), failure.kind());
}

pub async fn passes<F: Future<Output = ()> + 'static>(name: &str, test: fn() -> F) {
    println!("{name}: {}", simulate(10_000, test).await.unwrap());
}

/// The number of the first run that did not reach the end of the test, and the shrunk failure.
async fn first_failure<F: Future<Output = ()> + 'static>(
    seed: u64,
    test: fn() -> F,
) -> Option<(usize, Failure)> {
    let passed_in_a_row = Arc::new(AtomicUsize::new(0));
    let (begun, passed) = (AtomicUsize::new(0), Arc::clone(&passed_in_a_row));
    let counted = move || {
        let (run, passed) = (begun.fetch_add(1, Relaxed), Arc::clone(&passed));
        async move {
            test().await;
            _ = passed.compare_exchange(run, run + 1, Relaxed, Relaxed);
        }
    };
    let failure = simulate(100, counted).seed(seed).await.err()?;
    Some((passed_in_a_row.load(Relaxed) + 1, failure))
}
