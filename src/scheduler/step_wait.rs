//! How long the current step has waited, and how much longer it may.

use std::time::Duration;

use super::clock::ClockMoment;
use super::tokio_facts::{YIELDS_FOR_EVER, is_clock_paused};
use crate::base::Rules;

/// How often it yields at a deadline, for futures that were woken at that instant and that the
/// probe cannot see: those on other threads, in a `LocalSet`, or joined with the check.
const YIELDS_AT_DEADLINE: u32 = 16;

/// The same in a strict check, which has no other threads and has waited for the runtime's tasks.
const STRICT_YIELDS_AT_DEADLINE: u32 = 8;

/// The second chance that a paused clock gets to move, as the machine may have stalled.
const SECOND_CHANCE: Duration = Duration::from_millis(10);

/// How long a step may wait in all.
#[derive(Clone, Copy)]
pub(crate) enum Until {
    TestTime(Duration),
    /// This test time, or this real time on a paused clock that cannot move.
    TestOrRealTime(Duration, Duration),
    /// Real time, without the time that tasks' turns take.
    RealTime(Duration),
    /// This real time with the clock unmoved, or this real time in all.
    StandstillOrRealTime(Duration, Duration),
    Forever,
}

/// The limits of one wait.
pub(super) struct Allowance {
    /// Since the step began.
    pub(super) test_time: Option<Duration>,
    /// From now.
    pub(super) real_time: Option<Duration>,
}

#[derive(Default)]
pub(super) struct StepWait {
    since: Option<ClockMoment>,
    real_time: Duration,
    /// The real time since the clock last moved.
    standstill: Duration,
    had_second_chance: bool,
    /// How often it has yielded at the deadline, and the count at which the code last had a turn.
    yields: u32,
    last_turn: u32,
}

impl StepWait {
    pub(super) fn since(&self) -> Option<ClockMoment> {
        self.since
    }

    pub(super) fn standstill(&self) -> Duration {
        self.standstill
    }

    /// `None` if the real time is up.
    pub(super) fn allow(&mut self, until: Until) -> Option<Allowance> {
        let (test_time, real_time) = match until {
            Until::TestOrRealTime(limit, real) if is_clock_paused() => {
                (Some(limit), Some(real.saturating_sub(self.standstill)))
            }
            Until::TestTime(limit) | Until::TestOrRealTime(limit, _) => (Some(limit), None),
            Until::RealTime(real) => (None, Some(real.saturating_sub(self.real_time))),
            Until::StandstillOrRealTime(still, real) => {
                let left = still.saturating_sub(self.standstill);
                (None, Some(left.min(real.saturating_sub(self.real_time))))
            }
            Until::Forever => (None, None),
        };
        let is_up = real_time.is_some_and(|left| left.is_zero());
        if std::mem::replace(&mut self.had_second_chance, is_up) && is_up {
            return None;
        }
        Some(Allowance {
            test_time,
            real_time: if is_up { Some(SECOND_CHANCE) } else { real_time },
        })
    }

    /// The clock is about to run. Gives the moment at which the step began to wait.
    pub(super) fn begin_lap(&mut self, now: ClockMoment) -> ClockMoment {
        (self.yields, self.last_turn) = (0, 0);
        *self.since.get_or_insert(now)
    }

    pub(super) fn end_lap(&mut self, real_time: Duration, has_moved: bool) {
        self.real_time += real_time;
        self.standstill = if has_moved { Duration::ZERO } else { self.standstill + real_time };
    }

    pub(super) fn add_standstill(&mut self, real_time: Duration) {
        self.standstill += real_time;
    }

    /// Counts a yield at the deadline. False if there have been enough.
    pub(super) fn take_yield(&mut self, rules: Rules) -> bool {
        let most = if rules.is_strict() { STRICT_YIELDS_AT_DEADLINE } else { YIELDS_AT_DEADLINE };
        let may_yield = self.yields - self.last_turn < most;
        self.yields += u32::from(may_yield);
        may_yield
    }

    /// Allows further yields, for code that is still taking turns. False if it has had enough.
    pub(super) fn renew_yields(&mut self) -> bool {
        let goes_on = self.yields < YIELDS_FOR_EVER && is_clock_paused();
        if goes_on {
            self.last_turn = self.yields;
        }
        goes_on
    }
}
