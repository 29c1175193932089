//! The blocking tasks of one runtime, which take no test time and run in a fixed order.
//!
//! Tokio tells neither whether it has blocking tasks nor when they end. But it starts a thread for
//! them, and with no keep-alive that thread stops as soon as no task is queued. So this counts the
//! threads. It also holds each at its start, so that it cannot race the runtime's other tasks.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use tokio::runtime::Builder;

use crate::base::lock;

/// A blocking task that takes longer than this may be waiting for another task, so those go on.
const PATIENCE: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(super) struct BlockingThreads {
    counts: Mutex<ThreadCounts>,
    changed: Condvar,
}

/// Each is at most the one before it.
#[derive(Default)]
struct ThreadCounts {
    spawned: usize,
    admitted: usize,
    started: usize,
    stopped: usize,
}

impl BlockingThreads {
    /// Its threads also have to call `wait_for_admission` as they start.
    pub(super) fn count_those_of(self: &Arc<Self>, builder: &mut Builder) {
        let (spawning, stopping) = (Arc::clone(self), Arc::clone(self));
        builder
            .thread_keep_alive(Duration::ZERO)
            // The only hook that runs on the spawner's thread, before `spawn_blocking` returns.
            .thread_name_fn(move || {
                lock(&spawning.counts).spawned += 1;
                "kompics-host-blocking".to_owned()
            })
            .on_thread_stop(move || {
                lock(&stopping.counts).stopped += 1;
                stopping.changed.notify_all();
            });
    }

    pub(super) fn wait_for_admission(&self) {
        let waited = self.changed.wait_while(lock(&self.counts), |it| it.started == it.admitted);
        waited.unwrap_or_else(PoisonError::into_inner).started += 1;
    }

    /// Lets one more thread work, and waits a while for it. False if there is none.
    pub(super) fn run_next(&self) -> bool {
        let mut counts = lock(&self.counts);
        if counts.stopped == counts.spawned {
            return false;
        }
        counts.admitted = counts.spawned.min(counts.admitted + 1);
        self.changed.notify_all();
        drop(self.changed.wait_timeout_while(counts, PATIENCE, |it| it.stopped < it.admitted));
        true
    }
}
