//! Looking for a bug, and checking its fix.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use kompics_testing::{Exploration, Failure, FailureKind, Simulate, simulate};

use crate::support::assert_fails;

pub const RUNS: usize = 200;

pub async fn passes(simulation: Simulate) -> Exploration {
    simulation.await.unwrap_or_else(|failure| panic!("right code failed:\n{failure}"))
}

/// Asserts that the simulation fails so, and that the text of its schedule fails in the same way.
pub async fn fails(make: impl Fn() -> Simulate, kind: FailureKind, phrases: &[&str]) -> Failure {
    let failure = assert_fails(make().await, kind, phrases);
    let schedule = failure.schedule().to_string().parse().unwrap();
    let again = assert_fails(make().replay(schedule).await, kind, phrases);
    assert_eq!(again.schedule(), failure.schedule());
    failure
}

/// `test` is told whether to have its bug. It must fail with it, and pass without.
pub async fn hunt<F: Future<Output = ()> + 'static>(
    kind: FailureKind,
    phrases: &[&str],
    test: fn(bool) -> F,
) -> Failure {
    passes(simulate(RUNS, move || test(false))).await;
    fails(|| simulate(RUNS, move || test(true)), kind, phrases).await
}

/// All that `test` gives in some run.
pub async fn outcomes<T, F>(test: fn() -> F) -> Vec<T>
where
    T: Ord + Clone + Send + 'static,
    F: Future<Output = T> + 'static,
{
    let seen = Arc::new(Mutex::new(BTreeSet::new()));
    let shared = Arc::clone(&seen);
    passes(simulate(RUNS, move || {
        let seen = Arc::clone(&shared);
        async move {
            let outcome = test().await;
            seen.lock().unwrap().insert(outcome);
        }
    }))
    .await;
    seen.lock().unwrap().iter().cloned().collect()
}

/// Adds one, with the lock released in between if it has the bug.
pub async fn add(counter: &tokio::sync::Mutex<u32>, has_bug: bool) {
    if has_bug {
        let seen = *counter.lock().await;
        *counter.lock().await = seen + 1;
    } else {
        *counter.lock().await += 1;
    }
}
