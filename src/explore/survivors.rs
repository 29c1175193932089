//! The code's own tasks that outlive their strict run.
//!
//! Such a task often panics when it next wakes, as its channels have closed. Tokio does not tell
//! who spawned a task, so that panic fails whichever run is going on. That run is then made again,
//! after the survivors have had time to end.

use std::time::Duration;

use tokio::time::Instant;

use crate::base::{PanicWatch, WallLimit};
use crate::context::outlast_own_tasks;
use crate::report::{Failure, FailureKind, Report};
use crate::scheduler::{is_clock_paused, live_tasks, try_sleep_until};
use crate::world::Settings;

/// How long they get to end, on a paused clock and on a real one.
const PAUSED_WAIT: Duration = Duration::from_secs(3_600);
const REAL_WAIT: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(super) struct Survivors {
    /// How many tasks the runtime had before the first run, and before the latest.
    before_first: Option<usize>,
    before_latest: usize,
    exist: bool,
    /// A wait is of use only with more tasks than this: those that the last one left, or any number
    /// if none of them ended.
    left_by_wait: usize,
}

impl Survivors {
    /// Whether a task has ever outlived its run.
    pub(super) fn exist(&self) -> bool {
        self.exist
    }

    /// Gives how many tasks the runtime has.
    pub(super) fn begin_run(&mut self) -> usize {
        self.before_latest = live_tasks();
        self.before_first.get_or_insert(self.before_latest);
        self.before_latest
    }

    /// Lets the tasks of a dropped context come to their end.
    pub(super) async fn end_run(&mut self, settings: &Settings) {
        if live_tasks() > self.before_latest {
            self.exist |=
                outlast_own_tasks(settings, self.before_latest).await > self.before_latest;
            // The check's own helpers end on their next turn.
            tokio::task::yield_now().await;
        }
    }

    /// Whether the latest run may have failed only by the panic of an earlier run's task. If so,
    /// it lets those tasks end first.
    pub(super) async fn could_explain(&mut self, verdict: &Result<Report, Failure>) -> bool {
        let older = self.before_first.unwrap_or(0);
        let Err(failure) = verdict else { return false };
        if failure.kind() != FailureKind::Fault
            || !self.exist
            || self.before_latest <= older.max(self.left_by_wait)
        {
            return false;
        }
        let (panics, before) = (PanicWatch::new(|| 0), live_tasks());
        panics.begin_check();
        // A task that never rests keeps a paused clock from moving.
        _ = WallLimit::new(REAL_WAIT).guard(wait_for_count(older)).await;
        self.left_by_wait = if live_tasks() < before { live_tasks() } else { usize::MAX };
        // A task from before the exploration may have panicked, unless a survivor now does the same.
        older <= usize::from(tokio::task::try_id().is_some())
            || panics
                .take()
                .iter()
                .any(|it| Some(&it.message) == failure.diagnosis().message.as_ref())
    }
}

async fn wait_for_count(count: usize) {
    let ends = Instant::now() + if is_clock_paused() { PAUSED_WAIT } else { REAL_WAIT };
    let mut nap = Duration::from_millis(1);
    while live_tasks() > count
        && Instant::now() < ends
        && let Ok(sleep) = try_sleep_until(ends.min(Instant::now() + nap))
    {
        sleep.await;
        nap += nap / 4;
    }
}
