//! Test time, and how it follows tokio's clock.
//!
//! The clock *runs* while a check waits and between checks, and is stopped while a check's handlers
//! and steps take their turn, so a slow machine cannot push an event past a deadline.
//!
//! Tokio wakes a sleeper late: it rounds up to a millisecond. Test time stops at the deadline all
//! the same, and is then *behind*. Starting the next wait from tokio's reading would add up those
//! roundings, so on a paused clock the next wait makes up for them. On a real clock a new deadline
//! has its whole length, as the delay may have been a stall of the machine.

use std::time::Duration;

use tokio::time::Instant;

use super::tokio_facts::{TICK, is_clock_paused};

/// A moment in test time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ClockMoment {
    pub(super) time: Duration,
    /// How long the clock must have run before this moment may come.
    pub(super) not_before: Duration,
}

impl ClockMoment {
    #[must_use]
    pub(super) fn after(self, delay: Duration) -> Self {
        Self { time: self.time + delay, not_before: self.not_before + delay }
    }
}

#[derive(Default)]
pub(super) struct Clock {
    now: Duration,
    /// How long it has run on tokio's clock, up to `running_since`.
    has_run: Duration,
    /// The part of `has_run` that test time will never make up for.
    skipped: Duration,
    running_since: Option<Instant>,
    /// Whether it is behind a paused clock.
    makes_up: bool,
}

impl Clock {
    pub(super) fn now(&self) -> Duration {
        self.now
    }

    pub(super) fn has_run(&self) -> Duration {
        self.has_run
    }

    pub(super) fn run(&mut self) {
        self.running_since.get_or_insert_with(Instant::now);
    }

    pub(super) fn stop(&mut self) {
        self.read_tokios();
        self.running_since = None;
    }

    pub(super) fn read_tokios(&mut self) {
        if let Some(since) = &mut self.running_since {
            let now = Instant::now();
            self.has_run += now - std::mem::replace(since, now);
        }
    }

    /// The present, for a deadline that is measured in test time alone.
    pub(super) fn moment(&self) -> ClockMoment {
        match self.makes_up {
            true => ClockMoment { time: self.now, not_before: self.now + self.skipped },
            false => self.moment_on_tokios(),
        }
    }

    /// The present, for a deadline that must not come before a tokio `sleep` of its length ends.
    pub(super) fn moment_on_tokios(&self) -> ClockMoment {
        ClockMoment { time: self.now, not_before: self.has_run }
    }

    /// The present, for a caller that runs beside the clock and not in a turn.
    pub(super) fn moment_in_parallel(&mut self) -> ClockMoment {
        self.read_tokios();
        ClockMoment { time: self.has_run - self.skipped, not_before: Duration::ZERO }
    }

    /// What `has_run` will be at that moment.
    fn run_time_at(&self, moment: ClockMoment) -> Duration {
        moment.not_before.max(moment.time + self.skipped)
    }

    pub(super) fn has_come(&self, moment: ClockMoment) -> bool {
        self.has_run >= self.run_time_at(moment)
    }

    /// When the moment comes on tokio's clock, if this one keeps running.
    pub(super) fn instant_of(&self, moment: ClockMoment) -> Instant {
        let (since, wanted) =
            (self.running_since.unwrap_or_else(Instant::now), self.run_time_at(moment));
        match wanted.checked_sub(self.has_run) {
            Some(ahead) => since + ahead,
            None => since.checked_sub(self.has_run - wanted).unwrap_or(since),
        }
    }

    pub(super) fn advance_to(&mut self, moment: ClockMoment) {
        self.skipped = self.run_time_at(moment).min(self.has_run).saturating_sub(moment.time);
        self.set(moment.time);
    }

    /// Follows tokio's clock, but stays short of the moments that have not come.
    pub(super) fn advance_towards(&mut self, moments: impl IntoIterator<Item = ClockMoment>) {
        let short_of = |moment: ClockMoment| {
            let left = self.run_time_at(moment).saturating_sub(self.has_run);
            moment.time.saturating_sub(left.max(Duration::from_nanos(1)))
        };
        let followed = self.has_run - self.skipped;
        self.set(moments.into_iter().map(short_of).fold(followed, Duration::min));
    }

    /// Lets as much test time pass as the clock has run since `start`, whatever is due meanwhile.
    pub(super) fn advance_from(&mut self, start: ClockMoment) {
        self.set(start.time + self.has_run.saturating_sub(self.run_time_at(start)));
    }

    fn set(&mut self, time: Duration) {
        self.now = self.now.max(time);
        self.makes_up = !self.behind().is_zero() && is_clock_paused();
    }

    fn behind(&self) -> Duration {
        self.has_run.saturating_sub(self.now + self.skipped)
    }

    /// Whether it stands between two of tokio's milliseconds, so that what tokio's timers have just
    /// woken belongs to a later test time.
    pub(super) fn is_between_ticks(&self) -> bool {
        self.makes_up && !self.behind().subsec_nanos().is_multiple_of(TICK.subsec_nanos())
    }
}
