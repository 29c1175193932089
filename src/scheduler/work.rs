//! Counting the work that a task has been given, and telling when such tasks are idle.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

/// The events that a *worker*, such as a component, has been given and has not finished with.
#[derive(Default)]
pub(crate) struct Work {
    given: AtomicUsize,
    finished: AtomicUsize,
    times_idle: AtomicUsize,
    turns: AtomicUsize,
    is_running: AtomicBool,
}

/// Only the worker writes to these counters, which saves a locked instruction.
fn count_up(counter: &AtomicUsize) -> usize {
    let count = counter.load(Ordering::Relaxed).wrapping_add(1);
    counter.store(count, Ordering::Release);
    count
}

impl Work {
    pub(crate) fn add(&self) {
        self.given.fetch_add(1, Ordering::AcqRel);
    }

    /// Only the worker may call it.
    pub(crate) fn finish(&self) {
        if count_up(&self.finished) == self.total() {
            count_up(&self.times_idle);
        }
    }

    /// Forgets what is left. The worker must not be having its turn.
    pub(crate) fn abandon(&self) {
        self.finished.store(self.total(), Ordering::Release);
        count_up(&self.times_idle);
    }

    pub(super) fn note_turn(&self) {
        count_up(&self.turns);
    }

    pub(crate) fn left(&self) -> usize {
        // In this order, so that the difference is never too low.
        let finished = self.finished.load(Ordering::Acquire);
        self.total().wrapping_sub(finished)
    }

    /// How many it has ever been given.
    pub(crate) fn total(&self) -> usize {
        self.given.load(Ordering::Acquire)
    }

    /// Whether it has started, has not stopped, and is not waiting for a decision on its fault.
    pub(crate) fn is_running(&self) -> bool {
        self.is_running.load(Ordering::Acquire)
    }

    pub(crate) fn set_running(&self, is_running: bool) {
        self.is_running.store(is_running, Ordering::Release);
    }

    pub(crate) fn is_busy(&self) -> bool {
        self.left() > 0 && self.is_running()
    }

    fn progress(&self) -> usize {
        self.turns.load(Ordering::Acquire).wrapping_add(self.finished.load(Ordering::Acquire))
    }
}

/// Tells when a set of workers has finished what it was doing.
///
/// Waiting for an instant at which all are idle is wrong: short handlers on timers can overlap for
/// ever. So it awaits the workers that are busy at its first look, each until it is idle once, and
/// those that get work while an awaited one moves, as that one may have handed it on.
pub(crate) struct IdleWatch {
    timeout: Duration,
    /// The workers that were busy at the last look, by address. `None` before the first.
    busy: Option<HashMap<usize, Seen>>,
}

struct Seen {
    work: Arc<Work>,
    /// Its place in the list of the last look.
    rank: usize,
    given: usize,
    progress: usize,
    times_idle: usize,
    awaited_since: Option<Duration>,
}

impl IdleWatch {
    /// Each awaited worker has `timeout` to become idle, and none is added after `timeout`.
    pub(crate) fn new(timeout: Duration) -> Self {
        Self { timeout, busy: None }
    }

    pub(crate) fn set_timeout(&mut self, timeout: Duration) {
        self.timeout = timeout;
    }

    /// Takes a look when the wait has lasted for `waited`. `None` if it is over, or else how long
    /// it may last before a worker counts as stuck.
    pub(crate) fn look(&mut self, busy: Vec<Arc<Work>>, waited: Duration) -> Option<Duration> {
        if busy.is_empty() {
            self.busy = self.busy.take().map(|_| HashMap::new());
            return None;
        }
        let has_moved = |it: &Seen| it.awaited_since.is_some() && it.progress != it.work.progress();
        let awaited_from = match &self.busy {
            None => Some(Duration::ZERO),
            Some(seen) => (waited < self.timeout && seen.values().any(has_moved)).then_some(waited),
        };
        let before = self.busy.take().unwrap_or_default();
        let see = |(rank, work): (usize, Arc<Work>)| {
            let (address, given) = (Arc::as_ptr(&work).addr(), work.total());
            let times_idle = work.times_idle.load(Ordering::Acquire);
            let awaited_since = match before.get(&address).filter(|it| it.times_idle == times_idle)
            {
                Some(seen) => seen.awaited_since.or(awaited_from.filter(|_| seen.given != given)),
                None => awaited_from,
            };
            (
                address,
                Seen { rank, given, progress: work.progress(), times_idle, awaited_since, work },
            )
        };
        let busy = self.busy.insert(busy.into_iter().enumerate().map(see).collect());
        busy.values().filter_map(|it| it.awaited_since).min().map(|since| since + self.timeout)
    }

    /// The worker that has been awaited for longest.
    pub(crate) fn slowest(&self) -> Option<Arc<Work>> {
        let awaited = self.busy.iter().flatten().filter(|(_, it)| it.awaited_since.is_some());
        let slowest = awaited.min_by_key(|(_, it)| (it.awaited_since, it.rank));
        slowest.map(|(_, it)| Arc::clone(&it.work))
    }

    /// Whether the last look found this worker busy with awaited work.
    pub(crate) fn awaits(&self, work: &Arc<Work>) -> bool {
        let seen = self.busy.as_ref().and_then(|busy| busy.get(&Arc::as_ptr(work).addr()));
        seen.is_some_and(|it| it.awaited_since.is_some())
    }
}
