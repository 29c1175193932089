//! The code's own tasks that outlive their run.
//!
//! Such a task often panics when it next wakes, as its channels have closed. Tokio does not tell
//! who spawned a task, so that panic would fail a later run. It has to happen between two runs.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use crate::base::{PanicWatch, WallLimit};
use crate::scheduler::{is_clock_paused, live_tasks};

/// How long they get to end, on a paused clock and on a real one.
const PAUSED_WAIT: Duration = Duration::from_secs(600);
const REAL_WAIT: Duration = Duration::from_secs(1);

/// After which runs an exploration waits for the survivors, and discards all panics meanwhile.
#[derive(Clone, Copy)]
pub(super) enum SurvivorWait {
    AfterEachRun,
    /// Some task is older than the exploration. Its panic must not be lost while the test can pass.
    AfterFailure,
    /// A wait has seen no panic.
    Never,
}

impl SurvivorWait {
    /// For before the first run.
    pub(super) fn new() -> Self {
        if has_other_tasks() { Self::AfterFailure } else { Self::AfterEachRun }
    }

    pub(super) async fn after_run(&mut self, has_failed: bool, real_timeout: Duration) {
        let waits = match self {
            Self::AfterEachRun => true,
            Self::AfterFailure => has_failed,
            Self::Never => false,
        };
        if waits && has_other_tasks() {
            let panics = PanicWatch::new(|| 0);
            panics.begin_check();
            // A task that never rests keeps a paused clock from moving.
            let _ = WallLimit::new(real_timeout).guard(let_tasks_end()).await;
            *self = if panics.take().is_empty() { Self::Never } else { Self::AfterEachRun };
        }
    }
}

fn has_other_tasks() -> bool {
    live_tasks() > usize::from(tokio::task::try_id().is_some())
}

async fn let_tasks_end() {
    let ends = Instant::now() + if is_clock_paused() { PAUSED_WAIT } else { REAL_WAIT };
    let mut nap = Duration::from_millis(1);
    while has_other_tasks() && Instant::now() < ends {
        sleep(nap.min(ends - Instant::now())).await;
        nap += nap / 4;
    }
}
