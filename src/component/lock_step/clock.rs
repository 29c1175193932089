//! Test time, and the timers that wait on it.
//!
//! Test time passes only while the test waits. Ordering timers by tokio's clock instead would let
//! a slow machine swap two of them, or push one past a deadline.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use crate::base::Line;
use crate::component::PortInfo;

/// A moment in test time, and the instant on tokio's clock before which it must not come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Deadline {
    pub(crate) due: Duration,
    pub(crate) not_before: Instant,
}

impl Deadline {
    /// Ties the test time `now` to this instant.
    pub(crate) fn anchor(now: Duration) -> Self {
        Self { due: now, not_before: Instant::now() }
    }

    #[must_use]
    pub(crate) fn after(self, delay: Duration) -> Self {
        Self { due: self.due + delay, not_before: self.not_before + delay }
    }

    /// The test time that it is now, if it has passed in step with tokio's clock since.
    pub(crate) fn flowed(self) -> Duration {
        self.due + self.not_before.elapsed()
    }
}

pub(crate) struct Timer {
    pub(crate) owner: Arc<PortInfo>,
    pub(crate) line: Line,
    pub(crate) period: Option<Duration>,
    /// False if it has been cancelled meanwhile.
    pub(crate) ring: Box<dyn FnMut() -> bool + Send>,
}

#[derive(Default)]
pub(super) struct Clock {
    pub(super) now: Duration,
    /// By when they are due, then by their number, which is the order of creation.
    timers: BTreeMap<(Duration, u64), (Instant, Timer)>,
    due_times: BTreeMap<u64, Duration>,
}

impl Clock {
    pub(super) fn set(&mut self, id: u64, deadline: Deadline, timer: Timer) {
        self.due_times.insert(id, deadline.due);
        self.timers.insert((deadline.due, id), (deadline.not_before, timer));
    }

    pub(super) fn cancel(&mut self, id: u64) -> Option<Timer> {
        let due = self.due_times.remove(&id)?;
        self.timers.remove(&(due, id)).map(|(_, timer)| timer)
    }

    pub(super) fn into_timers(self) -> impl Iterator<Item = Timer> {
        self.timers.into_values().map(|(_, timer)| timer)
    }

    pub(super) fn next(&self) -> Option<(u64, Deadline, &Timer)> {
        let (&(due, id), (not_before, timer)) = self.timers.first_key_value()?;
        Some((id, Deadline { due, not_before: *not_before }, timer))
    }

    pub(super) fn next_due(&self) -> Option<(u64, Deadline)> {
        let (id, deadline, _) = self.next()?;
        (deadline.due <= self.now).then_some((id, deadline))
    }
}
