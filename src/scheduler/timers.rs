//! The timers that wait on the clock.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::clock::ClockMoment;
use crate::base::{FastMap, Line, PortInfo};

pub(crate) struct Timer {
    pub(crate) owner: Arc<PortInfo>,
    pub(crate) line: Line,
    pub(crate) period: Option<Duration>,
    /// False if it has been cancelled meanwhile.
    pub(crate) ring: Box<dyn FnMut() -> bool + Send>,
}

#[derive(Default)]
pub(super) struct TimerQueue {
    /// By when they are due, then by their number, which is the order of creation.
    timers: BTreeMap<(Duration, u64), (ClockMoment, Timer)>,
    due_times: FastMap<u64, Duration>,
}

impl TimerQueue {
    pub(super) fn set(&mut self, id: u64, due: ClockMoment, timer: Timer) {
        self.due_times.insert(id, due.time);
        self.timers.insert((due.time, id), (due, timer));
    }

    pub(super) fn cancel(&mut self, id: u64) -> Option<Timer> {
        let due = self.due_times.remove(&id)?;
        self.timers.remove(&(due, id)).map(|(_, timer)| timer)
    }

    pub(super) fn first(&self) -> Option<(Duration, &Timer)> {
        self.timers.first_key_value().map(|((due, _), (_, timer))| (*due, timer))
    }

    /// The number of the timer that is due, unless there are several.
    pub(super) fn only_due(&self, now: Duration) -> Option<u64> {
        let mut due = self.timers.range(..=(now, u64::MAX)).map(|((_, id), _)| *id);
        due.next().filter(|_| due.next().is_none())
    }

    pub(super) fn has_due(&self, now: Duration) -> bool {
        self.first().is_some_and(|(due, _)| due <= now)
    }

    /// The moment by which all the timers of the earliest test time are due.
    pub(super) fn next_moment(&self) -> Option<ClockMoment> {
        let (due, _) = self.first()?;
        self.timers.range(..=(due, u64::MAX)).map(|(_, (moment, _))| *moment).max()
    }

    pub(super) fn pop_due(&mut self, now: Duration) -> Option<(u64, ClockMoment, Timer)> {
        let first = self.timers.first_entry().filter(|first| first.key().0 <= now)?;
        let ((_, id), (due, timer)) = first.remove_entry();
        self.due_times.remove(&id);
        Some((id, due, timer))
    }

    pub(super) fn into_timers(self) -> impl Iterator<Item = Timer> {
        self.timers.into_values().map(|(_, timer)| timer)
    }
}
