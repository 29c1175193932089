//! Letting time pass, until something happens or a step has waited long enough.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use tokio::time::{Sleep, sleep_until};

use super::clock::{Moment, is_clock_paused};
use super::interval::YIELDS_FOR_EVER;
use super::probe::Probe;
use super::queues::Overrun;
use super::wake_watch::WakeWatch;
use crate::base::{FOREVER, TimeUp};

use super::control::Control;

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
    Forever,
}

impl Control<'_> {
    /// Settles and waits in turn until `poll` is ready. False if the step has waited long enough.
    /// `before_wait` is told each test time that is about to pass.
    pub(crate) async fn run_until(
        &mut self,
        until: Until,
        mut poll: impl FnMut(&mut Context<'_>) -> Poll<()>,
        before_wait: impl Fn(Duration),
    ) -> Result<bool, Overrun> {
        let (had_other_source, mut is_done) = (self.has_other_source, false);
        self.has_other_source = true;
        self.settle().await?;
        while !is_done {
            before_wait(self.now);
            let once = |cx: &mut Context<'_>| {
                is_done = is_done || poll(cx).is_ready();
                if is_done { Poll::Ready(()) } else { Poll::Pending }
            };
            if !self.wait(until, once).await? {
                break;
            }
            if is_done {
                self.catch_up_with_tokio();
            }
            self.settle().await?;
        }
        self.has_other_source = had_other_source;
        Ok(is_done)
    }

    /// For when what the step waited for is done, as that may have moved tokio's clock past several
    /// timers.
    pub(crate) fn catch_up_with_tokio(&mut self) {
        if let Some(since) = self.wait.since {
            let clock = &mut self.scheduler.state().clock;
            clock.advance_from(since);
            self.now = clock.now();
        }
    }

    /// Waits for a woken task, the next timer, the end of the step's wait or `also`, and moves test
    /// time on. False if the step has waited long enough, and nothing more is on its way.
    pub(crate) async fn wait(
        &mut self,
        until: Until,
        also: impl FnMut(&mut Context<'_>) -> Poll<()>,
    ) -> Result<bool, Overrun> {
        (self.may_have_woken_untracked, self.is_between_ticks) = (true, false);
        if self.on_threads {
            self.scheduler.state().is_control_awake = false;
        }
        let (limit, real_time_left) = match until {
            Until::TestTime(limit) => (Some(limit), None),
            Until::TestOrRealTime(limit, real) if is_clock_paused() => {
                (Some(limit), Some(real.saturating_sub(self.wait.standstill)))
            }
            Until::TestOrRealTime(limit, _) => (Some(limit), None),
            Until::RealTime(real) => (None, Some(real.saturating_sub(self.wait.real_time))),
            Until::Forever => (None, None),
        };
        let is_real_time_up = real_time_left.is_some_and(|left| left.is_zero());
        if std::mem::replace(&mut self.wait.had_second_chance, is_real_time_up) && is_real_time_up {
            return Ok(false);
        }
        let real_time_left = if is_real_time_up { Some(SECOND_CHANCE) } else { real_time_left };
        if limit.is_some_and(|limit| self.waited() >= limit) {
            return self.wait_at_deadline(real_time_left, also).await;
        }
        (self.wait.yields, self.wait.last_turn) = (0, 0);
        self.pass_time(limit, real_time_left, also).await?;
        Ok(true)
    }

    /// Lets what was woken at the deadline finish, as it is in time.
    async fn wait_at_deadline(
        &mut self,
        real_time_left: Option<Duration>,
        mut also: impl FnMut(&mut Context<'_>) -> Poll<()>,
    ) -> Result<bool, Overrun> {
        {
            let mut state = self.scheduler.state();
            if state.queue.has_postponed() || self.has_postponed_events {
                state.queue.restore_postponed();
                return Ok(true);
            }
            // A strict check sees the panic of a `spawn_local` task, which nothing tells it of.
            if !self.has_other_source && !state.has_live_tasks() && !self.settles_untracked {
                return Ok(false);
            }
        }
        let scheduler = self.scheduler;
        let mut is_woken =
            |cx: &mut Context<'_>| also(cx).is_ready() || scheduler.poll_woken(cx).is_ready();
        let most =
            if self.settles_untracked { STRICT_YIELDS_AT_DEADLINE } else { YIELDS_AT_DEADLINE };
        while self.wait.yields - self.wait.last_turn < most {
            self.wait.yields += 1;
            tokio::task::yield_now().await;
            if poll_fn(|cx| Poll::Ready(is_woken(cx))).await {
                return Ok(true);
            }
        }
        // On a real clock, what takes longer is late. `settle` may have waited for them already.
        if self.settles_untracked || !is_clock_paused() {
            return Ok(self.renew_yields());
        }
        let began = Instant::now();
        let ends = began + real_time_left.unwrap_or(FOREVER);
        let mut was_woken = false;
        self.wait_for_untracked(|cx| {
            was_woken = is_woken(cx);
            was_woken || Instant::now() >= ends
        })
        .await?;
        self.wait.standstill += began.elapsed();
        Ok(was_woken || self.renew_yields())
    }

    /// Gives further yields to the other source if it is still taking turns. False if it is not.
    fn renew_yields(&mut self) -> bool {
        let goes_on = self.other_wakes.as_ref().is_some_and(WakeWatch::take)
            && self.wait.yields < YIELDS_FOR_EVER
            && is_clock_paused();
        if goes_on {
            self.wait.last_turn = self.wait.yields;
        }
        goes_on
    }

    /// Waits until the tasks that are not tracked have run as far as they can, or `stops` says so.
    pub(super) async fn wait_for_untracked(
        &mut self,
        mut stops: impl FnMut(&mut Context<'_>) -> bool,
    ) -> Result<(), TimeUp> {
        let Some(runtime) = self.runtime.as_ref().filter(|_| self.untracked_tasks() > 0) else {
            return Ok(());
        };
        let mut alone = pin!(self.probe.get_or_insert_with(|| Probe::new(runtime)).until_alone());
        let done = poll_fn(|cx| if stops(cx) { Poll::Ready(()) } else { alone.as_mut().poll(cx) });
        self.time_limit.guard(done).await
    }

    /// How many tasks the runtime has beside the scheduler's. Zero if it has several threads.
    pub(crate) fn untracked_tasks(&self) -> usize {
        let own = usize::from(self.has_background) + usize::from(self.probe.is_some());
        self.metrics.as_ref().map_or(0, |metrics| metrics.num_alive_tasks().saturating_sub(own))
    }

    /// The one place where a check's clock runs.
    async fn pass_time(
        &mut self,
        limit: Option<Duration>,
        real_time_left: Option<Duration>,
        mut also: impl FnMut(&mut Context<'_>) -> Poll<()>,
    ) -> Result<(), TimeUp> {
        let (scheduler, began) = (self.scheduler, Instant::now());
        let (timer, deadline, target, has_run, is_behind) = {
            let mut state = scheduler.state();
            let since = match state.may_have_slept || self.has_other_source {
                true => state.clock.moment_on_tokios(),
                false => state.clock.moment(),
            };
            let since = *self.wait.since.get_or_insert(since);
            let (timer, deadline) = (state.timers.next_moment(), limit.map(|it| since.after(it)));
            let target = Target::earlier(timer, deadline);
            state.has_new_timer = false;
            state.clock.run();
            let target = target.map(|it| (it, state.clock.instant_of(it.moment())));
            let is_behind = state.queue.has_postponed() || self.has_postponed_events;
            (timer, deadline, target, state.clock.has_run(), is_behind)
        };
        let (has_runtime, alarm) = (self.runtime.is_some(), &mut self.alarm);
        let (mut sleep, mut is_reached) = (pin!(None), false);
        let woken = poll_fn(|cx| {
            let is_woken = also(cx).is_ready() || is_behind || scheduler.poll_woken(cx).is_ready();
            is_reached = target.is_some_and(|(target, instant)| {
                let has_come = tokio::time::Instant::now() >= instant;
                match target {
                    _ if !has_runtime => alarm.poll_until(instant.into_std(), cx).is_ready(),
                    Target::Timer(_) if has_come => true,
                    _ if has_come && !is_clock_paused() => true,
                    _ if is_woken && !has_come => false,
                    _ => poll_sleep(sleep.as_mut(), instant, cx),
                }
            });
            let is_late =
                || real_time_left.is_some_and(|left| alarm.poll_until(began + left, cx).is_ready());
            if is_woken || is_reached || { is_late }() { Poll::Ready(()) } else { Poll::Pending }
        });
        self.time_limit.guard(woken).await?;

        let reached = target.filter(|_| is_reached).map(|(target, _)| target);
        let (has_moved, is_between_ticks) = {
            let mut state = scheduler.state();
            state.clock.stop();
            let has_moved = state.clock.has_run() > has_run;
            match reached {
                Some(target) => state.clock.advance_to(target.moment()),
                None if has_moved || is_behind => {
                    state.clock.advance_towards(timer.into_iter().chain(deadline))
                }
                None => {}
            }
            state.may_have_slept &= !has_moved;
            state.queue.restore_postponed();
            self.now = state.clock.now();
            (has_moved, state.clock.is_between_ticks())
        };
        self.is_between_ticks = is_between_ticks && matches!(reached, Some(Target::Timer(_)));
        if self.is_between_ticks {
            if self.settles_untracked {
                // For a `spawn_local` task, which the probe does not see.
                tokio::task::yield_now().await;
            }
            self.wait_for_untracked(|_| false).await?;
            scheduler.state().queue.postpone_woken();
        } else if has_moved || is_behind {
            let mut state = scheduler.state();
            if state.gates_wakes {
                state.queue.gate_woken();
            }
        }
        if reached.is_some() || is_clock_paused() {
            self.exact_time = self.now;
        }
        let (wait, real_time) = (&mut self.wait, began.elapsed());
        wait.real_time += real_time;
        wait.standstill = if has_moved { Duration::ZERO } else { wait.standstill + real_time };
        Ok(())
    }
}

/// What a wait sleeps until.
#[derive(Clone, Copy)]
enum Target {
    Timer(Moment),
    /// It has come only when tokio's timer says so, as a `sleep` that ends with it is in time.
    Deadline(Moment),
}

impl Target {
    fn earlier(timer: Option<Moment>, deadline: Option<Moment>) -> Option<Self> {
        match (timer, deadline) {
            (Some(timer), Some(end)) if timer.time == end.time => {
                Some(Self::Deadline(timer.max(end)))
            }
            (Some(timer), end) if end.is_none_or(|end| timer < end) => Some(Self::Timer(timer)),
            (_, end) => end.map(Self::Deadline),
        }
    }

    fn moment(self) -> Moment {
        let (Self::Timer(moment) | Self::Deadline(moment)) = self;
        moment
    }
}

/// The sleep is made only when it is needed, so that a check with no wait needs no tokio timer.
fn poll_sleep(
    mut sleep: Pin<&mut Option<Sleep>>,
    instant: tokio::time::Instant,
    cx: &mut Context<'_>,
) -> bool {
    if sleep.is_none() {
        sleep.set(Some(sleep_until(instant)));
    }
    // Outside tokio's budget, which what was polled before may have spent.
    let sleep = sleep.as_pin_mut().map(tokio::task::coop::unconstrained);
    sleep.is_some_and(|sleep| pin!(sleep).poll(cx).is_ready())
}
