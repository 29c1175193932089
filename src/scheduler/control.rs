//! A check's or a shutdown's hold on the scheduler: letting tasks settle, and letting time pass.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use futures::FutureExt;
use tokio::runtime::{Handle, RuntimeMetrics};
use tokio::time::{Sleep, sleep_until};

use super::background::has_threads;
use super::clock::{Moment, is_clock_paused};
use super::probe::Probe;
use super::queues::{Overrun, Poller, Scheduler, notify};
use super::stepping::Stepping;
use super::yields::Yields;
use crate::base::{Alarm, FOREVER, TimeUp, WallLimit, lock, remember_waker, yield_in_place};

/// After this many calls of `settle`, the rest of the runtime gets a turn.
const SETTLES_PER_YIELD: u32 = 1024;

const SETTLES_PER_CLOCK_READING: u32 = 16;

/// How often it yields at a deadline, for futures that were woken at that instant and that the
/// probe cannot see: those on other threads, in a `LocalSet`, or joined with the check.
const YIELDS_AT_DEADLINE: u32 = 16;

/// The same in a strict check, which has no other threads and has waited for the runtime's tasks.
const STRICT_YIELDS_AT_DEADLINE: u32 = 8;

/// How long it watches another thread take the turns, before it goes to sleep.
const SPIN_TIME: Duration = Duration::from_millis(1);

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

/// While it lives, tracked tasks run and test time passes only through its methods.
pub(crate) struct Control<'s> {
    scheduler: &'s Arc<Scheduler>,
    runtime: Option<Handle>,
    on_threads: bool,
    /// `None` unless the runtime has one thread.
    metrics: Option<RuntimeMetrics>,
    has_background: bool,
    /// Whether watching the background task has always paid off.
    spins: bool,
    time_limit: WallLimit,
    alarm: Alarm,
    probe: Option<Probe>,
    yields: Option<Yields>,
    settles: u32,
    now: Duration,
    exact_time: Duration,
    wait: StepWait,
    /// Whether something that is no tracked task, such as a bare stream, may end a wait.
    pub(crate) has_other_source: bool,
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
struct StepWait {
    since: Option<Moment>,
    real_time: Duration,
    /// The real time since the clock last moved.
    standstill: Duration,
    had_second_chance: bool,
    yields: u32,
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
            if let Some(since) = self.wait.since.filter(|_| is_done) {
                // What it waited for may have moved tokio's clock past several timers.
                let clock = &mut self.scheduler.state().clock;
                clock.advance_from(since);
                self.now = clock.now();
            }
            self.settle().await?;
        }
        self.has_other_source = had_other_source;
        Ok(is_done)
    }

    /// Waits for a woken task, the next timer, the end of the step's wait or `also`, and moves test
    /// time on. False if the step has waited long enough, and nothing more is on its way.
    pub(crate) async fn wait(
        &mut self,
        until: Until,
        also: impl FnMut(&mut Context<'_>) -> Poll<()>,
    ) -> Result<bool, Overrun> {
        self.may_have_woken_untracked = true;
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
        self.wait.yields = 0;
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
            if state.queue.has_postponed() {
                state.queue.restore_postponed();
                return Ok(true);
            }
            if !self.has_other_source && !state.has_live_tasks() {
                return Ok(false);
            }
        }
        let scheduler = self.scheduler;
        let mut is_woken =
            |cx: &mut Context<'_>| also(cx).is_ready() || scheduler.poll_woken(cx).is_ready();
        let most =
            if self.settles_untracked { STRICT_YIELDS_AT_DEADLINE } else { YIELDS_AT_DEADLINE };
        while self.wait.yields < most {
            self.wait.yields += 1;
            tokio::task::yield_now().await;
            if poll_fn(|cx| Poll::Ready(is_woken(cx))).await {
                return Ok(true);
            }
        }
        // On a real clock, what takes longer is late. `settle` may have waited for them already.
        if self.settles_untracked || !is_clock_paused() {
            return Ok(false);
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
        Ok(was_woken)
    }

    /// Waits until the tasks that are not tracked have run as far as they can, or `stops` says so.
    async fn wait_for_untracked(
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
            (timer, deadline, target, state.clock.has_run(), state.queue.has_postponed())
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
        if is_between_ticks && matches!(reached, Some(Target::Timer(_))) {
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
