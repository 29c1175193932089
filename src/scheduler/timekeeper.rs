//! The clock together with the timers that it must not pass.

use std::pin::{Pin, pin};
use std::task::Context;
use std::time::Duration;

use tokio::task::coop::unconstrained;
use tokio::time::{Instant, Sleep};

use super::clock::{Clock, ClockMoment};
use super::timers::{Timer, TimerQueue};
use super::tokio_facts::{NoTimers, is_clock_paused, try_sleep_until};

#[derive(Default)]
pub(super) struct Timekeeper {
    clock: Clock,
    timers: TimerQueue,
    /// Whether a timer was set that whoever waits does not know of.
    has_new_timer: bool,
    /// Whether, since the clock last moved, a task may have started one of tokio's timers.
    may_have_slept: bool,
    /// How long the clock had run when the last `Control` ended.
    released_at: Duration,
}

impl Timekeeper {
    pub(super) fn now(&self) -> Duration {
        self.clock.now()
    }

    pub(super) fn timers(&self) -> &TimerQueue {
        &self.timers
    }

    pub(super) fn into_timers(self) -> impl Iterator<Item = Timer> {
        self.timers.into_timers()
    }

    pub(super) fn has_new_timer(&self) -> bool {
        self.has_new_timer
    }

    pub(super) fn has_due_timer(&self) -> bool {
        self.timers.has_due(self.now())
    }

    pub(super) fn pop_due_timer(&mut self) -> Option<(u64, ClockMoment, Timer)> {
        self.timers.pop_due(self.clock.now())
    }

    /// The present, for a timer that is set in a turn or a step.
    pub(super) fn moment(&self) -> ClockMoment {
        self.clock.moment()
    }

    pub(super) fn set_timer(&mut self, id: u64, due: ClockMoment, timer: Timer) {
        self.timers.set(id, due, timer);
    }

    /// For a caller that runs beside the clock. True if this timer is now the next.
    pub(super) fn set_timer_in_parallel(&mut self, id: u64, delay: Duration, timer: Timer) -> bool {
        self.clock.run();
        let due = self.clock.moment_in_parallel().after(delay);
        let is_next = self.timers.first().is_none_or(|(first, _)| due.time < first);
        self.timers.set(id, due, timer);
        self.has_new_timer |= is_next;
        is_next
    }

    pub(super) fn cancel_timer(&mut self, id: u64) -> Option<Timer> {
        self.timers.cancel(id)
    }

    /// Code is running that may start one of tokio's timers.
    pub(super) fn note_possible_sleep(&mut self) {
        self.may_have_slept = true;
    }

    /// Stops the clock for a `Control`, after counting the time since the last one.
    pub(super) fn hold(&mut self) {
        let start = self.clock.moment();
        self.clock.stop();
        if self.clock.has_run() > self.released_at {
            self.clock.advance_from(start);
        }
    }

    pub(super) fn release(&mut self) {
        self.clock.run();
        self.released_at = self.clock.has_run();
    }

    /// With no `Control`, lets test time pass up to the next timer, and says when that is due.
    pub(super) fn follow_tokio(&mut self) -> Option<Instant> {
        let before = self.clock.has_run();
        self.clock.read_tokios();
        self.has_new_timer = false;
        let next = self.timers.next_moment();
        match next {
            Some(due) if self.clock.has_come(due) => self.clock.advance_to(due),
            _ if self.clock.has_run() > before => self.clock.advance_towards(next),
            _ => {}
        }
        next.map(|due| self.clock.instant_of(due))
    }

    /// Lets as much test time pass as tokio's clock has since `start`, whatever is due meanwhile.
    pub(super) fn catch_up(&mut self, start: ClockMoment) {
        self.clock.advance_from(start);
    }

    /// The present, for a step's deadline, which must not come before an equal `sleep` of the code's.
    pub(super) fn start_of_wait(&self, has_outside_sleeper: bool) -> ClockMoment {
        match self.may_have_slept || has_outside_sleeper {
            true => self.clock.moment_on_tokios(),
            false => self.clock.moment(),
        }
    }

    /// Starts the clock, to run up to the next timer or the deadline. It also stops at `hosts_time`,
    /// as at a timer.
    pub(super) fn start(
        &mut self,
        deadline: Option<ClockMoment>,
        hosts_time: Option<Duration>,
    ) -> Lap {
        let stop = hosts_time.map(|time| self.moment().after(time.saturating_sub(self.now())));
        let timer = self.timers.next_moment().into_iter().chain(stop).min_by_key(|it| it.time);
        self.has_new_timer = false;
        self.clock.run();
        let target = WaitTarget::earlier(timer, deadline);
        let target = target.map(|it| (it, self.clock.instant_of(it.moment())));
        Lap { timer, deadline, target, has_run: self.clock.has_run() }
    }

    /// Stops the clock, and moves test time on. `is_behind` says that something has been postponed
    /// to a time which tokio's clock had reached before this lap.
    pub(super) fn stop(&mut self, lap: &Lap, is_reached: bool, is_behind: bool) -> LapEnd {
        self.clock.stop();
        let has_moved = self.clock.has_run() > lap.has_run;
        let reached = lap.target.filter(|_| is_reached).map(|(target, _)| target);
        match reached {
            Some(target) => self.clock.advance_to(target.moment()),
            None if has_moved || is_behind => {
                self.clock.advance_towards(lap.timer.into_iter().chain(lap.deadline));
            }
            None => {}
        }
        self.may_have_slept &= !has_moved;
        let is_at_timer = matches!(reached, Some(WaitTarget::Timer(_)));
        LapEnd { has_moved, is_between_ticks: is_at_timer && self.clock.is_between_ticks() }
    }
}

/// One stretch for which a `Control` lets the clock run.
pub(super) struct Lap {
    timer: Option<ClockMoment>,
    deadline: Option<ClockMoment>,
    /// The earlier of those, and when it comes on tokio's clock.
    target: Option<(WaitTarget, Instant)>,
    has_run: Duration,
}

pub(super) struct LapEnd {
    /// Whether tokio's clock has moved.
    pub(super) has_moved: bool,
    /// Whether it ended at a timer that is due between two of tokio's milliseconds.
    pub(super) is_between_ticks: bool,
}

impl Lap {
    pub(super) fn ends(&self) -> Option<Instant> {
        self.target.map(|(_, instant)| instant)
    }

    /// Whether its end has come. `is_woken` says that the wait is over either way.
    ///
    /// The sleep is made only when it is needed, so that a check with no wait needs no tokio timer.
    pub(super) fn poll_end(
        &self,
        mut sleep: Pin<&mut Option<Sleep>>,
        is_woken: bool,
        cx: &mut Context<'_>,
    ) -> Result<bool, NoTimers> {
        let Some((target, instant)) = self.target else { return Ok(false) };
        let has_come = Instant::now() >= instant;
        if has_come && (matches!(target, WaitTarget::Timer(_)) || !is_clock_paused()) {
            return Ok(true);
        } else if is_woken && !has_come {
            return Ok(false);
        }
        if sleep.is_none() {
            sleep.set(Some(try_sleep_until(instant)?));
        }
        // Outside tokio's budget, which what was polled before may have spent.
        Ok(sleep.as_pin_mut().is_some_and(|sleep| pin!(unconstrained(sleep)).poll(cx).is_ready()))
    }
}

#[derive(Clone, Copy)]
enum WaitTarget {
    Timer(ClockMoment),
    /// It has come only when tokio's timer says so, as a `sleep` that ends with it is in time.
    Deadline(ClockMoment),
}

impl WaitTarget {
    fn earlier(timer: Option<ClockMoment>, deadline: Option<ClockMoment>) -> Option<Self> {
        match (timer, deadline) {
            (Some(timer), Some(end)) if timer.time == end.time => {
                Some(Self::Deadline(timer.max(end)))
            }
            (Some(timer), end) if end.is_none_or(|end| timer < end) => Some(Self::Timer(timer)),
            (_, end) => end.map(Self::Deadline),
        }
    }

    fn moment(self) -> ClockMoment {
        let (Self::Timer(moment) | Self::Deadline(moment)) = self;
        moment
    }
}
