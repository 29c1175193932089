//! The runtimes that the library owns.

use std::io;
use std::sync::Arc;

use tokio::runtime::{Builder, Runtime};

use crate::awaits::Execution;
use crate::base::PanicWatch;
use crate::choice::{ChoiceKind, Question};

/// How many seeds a search tries for a runtime's own random choices.
const SEEDS: u64 = 1 << 16;

/// A current-thread runtime with a paused clock. It calls `on_idle` when no task can run, before it
/// lets time pass. `panics` also sees those of its blocking tasks.
pub(super) fn paused_runtime(
    execution: &Arc<Execution>,
    panics: &PanicWatch,
    on_idle: impl Fn() + Send + Sync + 'static,
) -> io::Result<Runtime> {
    let (adopt, mark) = (panics.adopter(), execution.blocking_thread_marker());
    let on_thread_start = move || {
        adopt();
        mark();
    };
    let mut builder = Builder::new_current_thread();
    builder
        .enable_all()
        .start_paused(true)
        .on_thread_park(on_idle)
        .on_thread_start(on_thread_start);
    if cfg!(tokio_unstable) {
        let id = ChoiceKind::Seed.name(0, 0);
        let seed = execution.chooser().choose(Question {
            kind: ChoiceKind::Seed,
            id,
            count: SEEDS,
            line: None,
        });
        if seed > 0 {
            execution.tell(|| format!("{} {seed}", ChoiceKind::Seed.row().story));
        }
        #[cfg(tokio_unstable)]
        builder.rng_seed(tokio::runtime::RngSeed::from_bytes(&seed.to_le_bytes()));
    }
    builder.build()
}
