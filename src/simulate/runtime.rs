//! The runtimes that the library owns: one for each run of a simulation, and for each boot of a host.

use std::sync::Arc;

use tokio::runtime::Builder;

use crate::awaits::{Execution, current_actor};
use crate::base::PanicWatch;
use crate::choice::ChoiceKind;

/// How many seeds a search tries for a runtime's own random choices.
const SEEDS: u64 = 1 << 16;

/// For a current-thread runtime with a paused clock. `panics` also sees those of its blocking tasks,
/// whose threads first call `on_thread_start`.
pub(crate) fn paused_runtime(
    execution: Option<&Arc<Execution>>,
    panics: &PanicWatch,
    on_thread_start: impl Fn() + Send + Sync + 'static,
) -> Builder {
    let (adopt, mark) = (panics.adopter(), execution.map(Execution::blocking_thread_marker));
    let mut builder = Builder::new_current_thread();
    builder.enable_time().start_paused(true).on_thread_start(move || {
        adopt();
        if let Some(mark) = &mark {
            mark();
        }
        on_thread_start();
    });
    if cfg!(tokio_unstable) {
        let _seed = execution.map_or(0, |execution| pick_seed(execution));
        #[cfg(tokio_unstable)]
        builder.rng_seed(tokio::runtime::RngSeed::from_bytes(&_seed.to_le_bytes()));
    }
    builder
}

fn pick_seed(execution: &Execution) -> u64 {
    let seed = execution.pick(ChoiceKind::Seed, current_actor(), SEEDS);
    if seed > 0 {
        execution.tell(|| format!("{} {seed}", ChoiceKind::Seed.row().story));
    }
    seed
}
