//! A check's or a shutdown's hold on the scheduler, and letting tasks settle.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

use futures::FutureExt;
use tokio::runtime::{Handle, RuntimeMetrics};

use super::background::has_threads;
use super::clock::Moment;
use super::probe::Probe;
use super::queues::{Overrun, Poller, Scheduler, notify};
use super::stepping::Stepping;
use super::wake_watch::WakeWatch;
use super::yields::Yields;
use crate::base::{Alarm, TimeUp, WallLimit, lock, remember_waker, yield_in_place};

/// After this many calls of `settle`, the rest of the runtime gets a turn.
const SETTLES_PER_YIELD: u32 = 1024;

const SETTLES_PER_CLOCK_READING: u32 = 16;

/// How long it watches another thread take the turns, before it goes to sleep.
const SPIN_TIME: Duration = Duration::from_millis(1);

/// While it lives, tracked tasks run and test time passes only through its methods.
pub(crate) struct Control<'s> {
    pub(super) scheduler: &'s Arc<Scheduler>,
    pub(super) runtime: Option<Handle>,
    pub(super) on_threads: bool,
    /// `None` unless the runtime has one thread.
    pub(super) metrics: Option<RuntimeMetrics>,
    pub(super) has_background: bool,
    /// Whether watching the background task has always paid off.
    spins: bool,
    pub(super) time_limit: WallLimit,
    pub(super) alarm: Alarm,
    pub(super) probe: Option<Probe>,
    yields: Option<Yields>,
    settles: u32,
    pub(super) now: Duration,
    pub(super) exact_time: Duration,
    pub(super) wait: StepWait,
    /// Whether something that is no tracked task, such as a bare stream, may end a wait.
    pub(crate) has_other_source: bool,
    /// Sees the wake-ups of such a source, if it is users' code.
    pub(crate) other_wakes: Option<WakeWatch>,
    pub(super) is_between_ticks: bool,
    /// Whether its owner keeps events back for the time that tokio's clock has already reached.
    pub(crate) has_postponed_events: bool,
    /// Whether `settle` covers the tasks that are not tracked.
    pub(crate) settles_untracked: bool,
    /// Whether one of them may have been woken since it last did.
    pub(crate) may_have_woken_untracked: bool,
    /// The most untracked tasks that it has seen at once.
    pub(crate) most_untracked: usize,
    /// Whether the tasks go on once it has ended.
    pub(crate) keeps_running: bool,
}

/// How long the current step has waited.
#[derive(Default)]
pub(super) struct StepWait {
    pub(super) since: Option<Moment>,
    pub(super) real_time: Duration,
    /// The real time since the clock last moved.
    pub(super) standstill: Duration,
    pub(super) had_second_chance: bool,
    /// How often it has yielded at the deadline, and the count at which the code last had a turn.
    pub(super) yields: u32,
    pub(super) last_turn: u32,
}

impl From<TimeUp> for Overrun {
    fn from(_: TimeUp) -> Self {
        Self::TimeUp
    }
}

impl<'s> Control<'s> {
    pub(crate) fn take(scheduler: &'s Arc<Scheduler>, time_limit: Duration) -> Self {
        let runtime = Handle::try_current().ok();
        let mut state = scheduler.state();
        let start = state.clock.moment();
        state.clock.stop();
        if state.clock.has_run() > state.released_at {
            state.clock.advance_from(start);
        }
        (state.is_controlled, state.setting_up_until) = (true, None);
        let (now, unneeded) = (state.clock.now(), state.queue.take_before_check());
        unneeded.iter().for_each(|task| state.retire(task));
        drop(state);
        Self {
            scheduler,
            on_threads: runtime.as_ref().is_some_and(has_threads),
            metrics: runtime.as_ref().filter(|it| !has_threads(it)).map(Handle::metrics),
            has_background: lock(&scheduler.background)
                .as_ref()
                .is_some_and(|it| !it.is_finished()),
            runtime,
            spins: true,
            time_limit: WallLimit::new(time_limit),
            alarm: Alarm::default(),
            probe: None,
            yields: None,
            settles: 0,
            now,
            exact_time: now,
            wait: StepWait::default(),
            has_other_source: false,
            other_wakes: None,
            is_between_ticks: false,
            has_postponed_events: false,
            settles_untracked: false,
            may_have_woken_untracked: true,
            most_untracked: 0,
            keeps_running: true,
        }
    }

    pub(crate) fn now(&self) -> Duration {
        self.now
    }

    /// The latest test time that is the same in every run, as a real clock's readings are not.
    pub(crate) fn exact_time(&self) -> Duration {
        self.exact_time
    }

    /// The test time since the last step.
    pub(crate) fn waited(&self) -> Duration {
        self.wait.since.map_or(Duration::ZERO, |since| self.now - since.time)
    }

    /// The real time for which the step has waited with the clock unmoved.
    pub(crate) fn standstill(&self) -> Duration {
        self.wait.standstill
    }

    /// Whether the last wait ended at a timer between two of tokio's milliseconds. What tokio woke
    /// during that wait belongs to the later one.
    pub(crate) fn is_between_ticks(&self) -> bool {
        self.is_between_ticks
    }

    pub(crate) fn begin_step(&mut self) {
        self.wait = StepWait::default();
    }

    pub(crate) fn restart_time_limit(&mut self, allowed: Duration) {
        self.time_limit.restart(allowed);
    }

    /// Runs tracked tasks and due timers until none is left.
    pub(crate) async fn settle(&mut self) -> Result<(), Overrun> {
        self.settles = self.settles.wrapping_add(1);
        if self.settles.is_multiple_of(SETTLES_PER_YIELD) {
            yield_in_place().await;
        }
        let mut rounds = 0;
        loop {
            let poller = self.pick_poller();
            let settled = match poller {
                Poller::Nobody => Ok(()),
                Poller::Control => self.take_turns().await,
                Poller::Background => Box::pin(self.wait_for_background()).await,
            };
            self.scheduler.overrun().map_or(Ok(()), Err)?;
            let may_be_woken = std::mem::take(&mut self.may_have_woken_untracked);
            if self.settles_untracked && !may_be_woken && poller == Poller::Nobody {
                // No task or step has run, so the wall clock is read only now and then.
                if self.settles.is_multiple_of(SETTLES_PER_CLOCK_READING) {
                    self.time_limit.check()?;
                }
                return Ok(());
            }
            settled.and(self.time_limit.check())?;
            if !self.settles_untracked
                || self.count_untracked() == 0
                || !Box::pin(self.settle_untracked()).await?
            {
                return Ok(());
            }
            rounds += 1;
            if rounds > self.scheduler.rally_limit.load(Ordering::Relaxed) {
                self.scheduler.halt(Overrun::Rally);
            }
        }
    }

    /// True if it stopped early, because they woke a tracked task.
    async fn settle_untracked(&mut self) -> Result<bool, TimeUp> {
        // They mostly need one turn, which would spoil the probe's first count.
        let is_settled = match &self.probe {
            Some(probe) => probe.glance().await,
            None => tokio::task::yield_now().map(|()| false).await,
        };
        let scheduler = self.scheduler;
        if !is_settled {
            self.wait_for_untracked(|cx| scheduler.poll_turns(cx).is_ready()).await?;
        }
        Ok(scheduler.is_halted() || scheduler.state().has_turns())
    }

    fn pick_poller(&self) -> Poller {
        let mut state = self.scheduler.state();
        if state.poller == Poller::Nobody && state.has_turns() {
            // A handler that blocks its thread must not take the time limit with it.
            state.poller = if self.on_threads { Poller::Background } else { Poller::Control };
        }
        state.poller
    }

    async fn take_turns(&mut self) -> Result<(), TimeUp> {
        let is_alone = self.settles_untracked && self.untracked_tasks() == 0;
        let yields = is_alone.then(|| self.yields.take().unwrap_or_else(Yields::new));
        let settled = self.poll_turns(yields.as_ref()).await;
        self.yields = yields;
        settled
    }

    async fn poll_turns(&mut self, yields: Option<&Yields>) -> Result<(), TimeUp> {
        let mut turns = pin!(self.scheduler.take_turns(false, yields));
        let mut is_first = true;
        // Every `Pending` in there is short, so the limit needs no alarm.
        poll_fn(|cx| {
            if turns.as_mut().poll(cx).is_ready() {
                return Poll::Ready(Ok(()));
            }
            self.count_untracked();
            // Mostly the only one, and `settle` looks at the limit afterwards.
            let is_up = !std::mem::take(&mut is_first) && self.time_limit.check().is_err();
            if is_up { Poll::Ready(Err(TimeUp)) } else { Poll::Pending }
        })
        .await
    }

    /// For when they are about to have their turns, in which they may end.
    fn count_untracked(&mut self) -> usize {
        let count = self.untracked_tasks();
        self.most_untracked = self.most_untracked.max(count);
        count
    }

    async fn wait_for_background(&mut self) -> Result<(), TimeUp> {
        let scheduler = self.scheduler;
        // First, as the last background task may have ended with its runtime.
        if !scheduler.keep_running() {
            return Ok(());
        }
        self.has_background = true;
        let waker = {
            let mut state = scheduler.state();
            state.is_control_awake = self.on_threads && self.spins;
            state.background_waker.take()
        };
        waker.into_iter().for_each(Waker::wake);
        let began = Instant::now();
        while self.on_threads && self.spins && scheduler.state().poller == Poller::Background {
            self.spins = began.elapsed() < SPIN_TIME;
            std::thread::yield_now();
        }
        let done = poll_fn(|cx| {
            let mut state = scheduler.state();
            if state.poller != Poller::Background {
                return Poll::Ready(());
            }
            state.is_control_awake = false;
            remember_waker(&mut state.control_waker, cx.waker());
            Poll::Pending
        });
        self.time_limit.guard(done).await
    }
}

impl Drop for Control<'_> {
    /// From now on tasks run, and timers ring, as soon as they can.
    fn drop(&mut self) {
        let mut state = self.scheduler.state();
        if state.poller == Poller::Control {
            state.poller = Poller::Nobody;
        }
        (state.is_controlled, state.is_control_awake, state.control_waker) = (false, false, None);
        state.queue.restore_postponed();
        state.set_stepping(Stepping::default());
        (state.is_paused, state.watch) = (false, None);
        self.scheduler.is_watched.store(false, Ordering::Release);
        state.clock.run();
        state.released_at = state.clock.has_run();
        let is_lively =
            state.has_turns() || state.has_live_tasks() || state.timers.first().is_some();
        notify(state);
        if is_lively && self.keeps_running {
            self.scheduler.keep_running();
        }
    }
}
