//! Running one test on each flavour of runtime.

use std::time::Duration;

use kompics_testing::prelude::*;
use tokio::runtime::Builder;
use tokio::time::Instant;

use crate::support::{paused_runtime, threaded_runtime};

/// Runs `test` on a paused clock, on a real one, and on several threads, both as the runtime's main
/// future and as a task.
pub fn on_every_runtime<F>(test: impl Fn() -> F)
where
    F: Future<Output = ()> + Send + 'static,
{
    paused_runtime().block_on(test());
    Builder::new_current_thread().enable_all().build().unwrap().block_on(test());
    let threaded = threaded_runtime();
    threaded.block_on(test());
    threaded.block_on(threaded.spawn(test())).unwrap();
}

/// Checks `spec`, and says how far tokio's clock moved meanwhile.
pub async fn timed(
    tc: &mut TestContext,
    spec: impl IntoSpec,
) -> (Result<Report, Failure>, Duration) {
    let start = Instant::now();
    let verdict = tc.body(spec).check().await;
    (verdict, start.elapsed())
}

/// Checks a spec that must pass, and says how far tokio's clock moved meanwhile.
pub async fn time_to_pass(tc: &mut TestContext, spec: impl IntoSpec) -> Duration {
    let (verdict, elapsed) = timed(tc, spec).await;
    verdict.unwrap();
    elapsed
}
