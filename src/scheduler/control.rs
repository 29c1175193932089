//! A check's or a shutdown's hold on the scheduler: letting tasks settle, and letting time pass.

use std::future::poll_fn;
use std::pin::pin;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use tokio::runtime::Handle;
use tokio::task::yield_now;

use super::background::wait_for_background;
use super::handle::Scheduler;
use super::host_clocks::{HostClocks, Pace};
use super::overrun::Overrun;
use super::polling::{Owner, Poller};
use super::run_queue::Hold;
use super::state::{SharedState, State, Stepping, notify};
use super::step_wait::{Allowance, StepWait, Until};
use super::tokio_facts::{Deferred, NoTimers, Yields, has_threads, is_clock_paused, live_tasks};
use super::turns::Turns;
use super::untracked::Untracked;
use super::wake_watch::WakeWatch;
use crate::base::{Alarm, FOREVER, Rules, TimeUp, WallLimit, yield_in_place};

/// After this many calls of `settle`, the rest of the runtime gets a turn.
const SETTLES_PER_YIELD: u32 = 1024;

const SETTLES_PER_CLOCK_READING: u32 = 16;

/// What a wait has to know about all that is no tracked task.
#[derive(Clone, Copy, Default)]
pub(crate) struct Outside<'w> {
    /// Whether something there, such as a bare stream, may end the wait.
    pub(crate) has_source: bool,
    /// Sees the wake-ups of such a source, if it is users' code. The wait polls through it.
    pub(crate) wakes: Option<&'w WakeWatch>,
    /// Whether the caller keeps events back for a time that tokio's clock has already reached.
    pub(crate) has_postponed_events: bool,
    /// Whether one of tokio's timers may end the wait. It matters only if there are hosts.
    pub(crate) may_sleep: bool,
}

/// How a wait has ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Waited {
    /// Something may have happened.
    Woken,
    /// A timer is due between two of tokio's milliseconds. What tokio has woken during the wait
    /// belongs to the later one.
    BetweenTicks,
    /// The step has waited long enough, and nothing more is on its way.
    Enough,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Threads {
    NoRuntime,
    One,
    Several { spins: bool },
}

/// While it lives, tracked tasks run only in `settle`, and test time passes only in `wait`.
pub(crate) struct Control<'s> {
    scheduler: &'s Scheduler,
    rules: Rules,
    threads: Threads,
    time_limit: WallLimit,
    alarm: Alarm,
    untracked: Untracked,
    yields: Option<Yields>,
    settles: u32,
    now: Duration,
    exact_time: Duration,
    step: StepWait,
    is_last: bool,
    hosts: Option<HostClocks<'s>>,
}

impl<'s> Control<'s> {
    pub(crate) fn take(scheduler: &'s Scheduler, time_limit: Duration) -> Self {
        let mut state = scheduler.shared().lock();
        debug_assert!(!state.polling.is_controlled(), "a scheduler has one `Control` at a time");
        state.polling.set_owner(Owner::Control);
        state.time.hold();
        let unneeded = state.queue.take_before_check();
        for task in &unneeded {
            state.tasks.remove(task.id);
        }
        let (now, hosts) = (state.time.now(), state.hosts.clone());
        drop(state);
        let (threads, runtime) = match Handle::try_current() {
            Ok(runtime) if has_threads(&runtime) => (Threads::Several { spins: true }, None),
            Ok(runtime) => (Threads::One, Some(runtime)),
            Err(_) => (Threads::NoRuntime, None),
        };
        Self {
            scheduler,
            rules: scheduler.rules(),
            threads,
            time_limit: WallLimit::new(time_limit),
            alarm: Alarm::default(),
            untracked: Untracked::new(runtime, scheduler.has_background()),
            yields: None,
            settles: 0,
            now,
            exact_time: now,
            step: StepWait::default(),
            is_last: false,
            hosts: hosts.map(|hosts| HostClocks::new(hosts, scheduler.shared())),
        }
    }

    /// The scheduler will be closed after this `Control`, so it starts no background task then.
    pub(crate) fn mark_last(&mut self) {
        self.is_last = true;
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
        self.step.since().map_or(Duration::ZERO, |since| self.now - since.time)
    }

    /// The real time for which the step has waited with the clock unmoved.
    pub(crate) fn standstill(&self) -> Duration {
        self.step.standstill()
    }

    pub(crate) fn begin_step(&mut self) {
        self.step = StepWait::default();
    }

    pub(crate) fn restart_time_limit(&mut self, allowed: Duration) {
        self.time_limit.restart(allowed);
    }

    /// How many tasks the runtime has beside the scheduler's. Zero if it has several threads.
    pub(crate) fn untracked_tasks(&self) -> usize {
        self.untracked.count()
    }

    /// Whether there are any, also on several threads.
    pub(crate) fn has_untracked_tasks(&self) -> bool {
        match self.threads {
            Threads::Several { .. } => live_tasks() > usize::from(self.scheduler.has_background()),
            Threads::One | Threads::NoRuntime => self.untracked.count() > 0,
        }
    }

    /// The most of them that it has seen at once since the last call, the present included.
    pub(crate) fn take_most_untracked(&mut self) -> usize {
        self.untracked.take_most()
    }

    /// The one way by which a check calls users' code. That may wake untracked tasks, so under
    /// strict rules the next `settle` waits for them.
    pub(crate) fn call_user<T>(&mut self, code: impl FnOnce() -> T) -> T {
        self.untracked.note_possible_wake();
        code()
    }

    /// While this is on, `settle` does not wait for untracked tasks, and yields to them only if it must.
    pub(crate) fn leave_untracked(&mut self, leaves: bool) {
        self.untracked.leave(leaves);
    }

    pub(crate) fn has_left_untracked(&self) -> bool {
        self.untracked.are_left()
    }

    /// The check is about to poll a tracked future itself. If that yields, tokio puts its wake-up
    /// off, so the next `settle` waits for that.
    pub(crate) fn note_possible_yield(&mut self) {
        self.untracked.note_possible_yield();
    }

    pub(crate) fn has_hosts(&self) -> bool {
        self.hosts.is_some()
    }

    /// Whether a host may do something as time passes.
    pub(crate) fn may_host_wake(&self) -> bool {
        self.hosts.as_ref().is_some_and(HostClocks::may_wake)
    }

    /// Runs tracked tasks, due timers and hosts until none is left, and under strict rules
    /// untracked tasks.
    pub(crate) async fn settle(&mut self) -> Result<(), Overrun> {
        loop {
            self.settle_tasks().await?;
            match &self.hosts {
                Some(hosts) if hosts.settle(&self.time_limit)? => {
                    self.untracked.note_possible_wake()
                }
                _ => return Ok(()),
            }
        }
    }

    async fn settle_tasks(&mut self) -> Result<(), Overrun> {
        self.settles = self.settles.wrapping_add(1);
        if self.settles.is_multiple_of(SETTLES_PER_YIELD) {
            yield_in_place().await;
        }
        if self.untracked.take_possible_yield() {
            Box::pin(async { Deferred::new(false).flush().await }).await;
        }
        let (shared, is_strict) = (self.scheduler.shared(), self.rules.is_strict());
        let mut rounds = 0;
        loop {
            let poller = self.pick_poller();
            let settled = match poller {
                None => Ok(()),
                Some(Poller::Control) => self.take_turns().await,
                Some(Poller::Background) => Box::pin(self.leave_turns_to_background()).await,
            };
            shared.overrun().map_or(Ok(()), Err)?;
            if !self.untracked.take_possible_wake() && is_strict && poller.is_none() {
                // No task or step has run, so the wall clock is read only now and then.
                if self.settles.is_multiple_of(SETTLES_PER_CLOCK_READING) {
                    self.time_limit.check()?;
                }
                return Ok(());
            }
            settled.and(self.time_limit.check())?;
            if !is_strict
                || self.untracked.note_count() == 0
                || self.untracked.are_left()
                || !Box::pin(self.settle_untracked()).await?
            {
                return Ok(());
            }
            rounds += 1;
            shared.note_handovers(rounds);
        }
    }

    fn pick_poller(&self) -> Option<Poller> {
        let mut state = self.scheduler.shared().lock();
        if state.polling.poller().is_none() && state.has_turns() {
            state.polling.begin_turns(match self.threads {
                // A handler that blocks its thread must not take the time limit with it.
                Threads::Several { .. } => Poller::Background,
                Threads::One | Threads::NoRuntime => Poller::Control,
            });
        }
        state.polling.poller()
    }

    async fn take_turns(&mut self) -> Result<(), TimeUp> {
        let is_alone =
            self.rules.is_strict() && (self.untracked.count() == 0 || self.untracked.are_left());
        let yields = is_alone.then(|| &*self.yields.get_or_insert_with(Yields::new));
        let mut turns = pin!(Turns::new(self.scheduler.shared()).run(false, yields));
        let mut is_first = true;
        // Every `Pending` in there is short, so the limit needs no alarm.
        poll_fn(|cx| {
            if turns.as_mut().poll(cx).is_ready() {
                return Poll::Ready(Ok(()));
            }
            self.untracked.note_count();
            // Mostly the only one, and `settle` looks at the limit afterwards.
            let is_up = !std::mem::take(&mut is_first) && self.time_limit.check().is_err();
            if is_up { Poll::Ready(Err(TimeUp)) } else { Poll::Pending }
        })
        .await
    }

    async fn leave_turns_to_background(&mut self) -> Result<(), TimeUp> {
        if !self.scheduler.keep_running() {
            return Ok(());
        }
        self.untracked.note_background();
        let spins =
            if let Threads::Several { spins } = &mut self.threads { spins } else { &mut false };
        self.time_limit.guard(wait_for_background(self.scheduler.shared(), spins)).await
    }

    /// True if it stopped early, because they woke a tracked task.
    async fn settle_untracked(&mut self) -> Result<bool, TimeUp> {
        let shared = self.scheduler.shared();
        // They mostly need one turn, which would spoil the probe's first count.
        if !self.untracked.yield_once().await {
            let stops = |cx: &mut Context<'_>| needs_control(shared, cx, State::has_turns);
            self.time_limit.guard(self.untracked.settle(stops)).await?;
        }
        Ok(shared.is_halted() || shared.lock().has_turns())
    }

    /// Waits for a woken task, the next timer, the end of the step's wait or `also`, and moves test
    /// time on.
    pub(crate) async fn wait(
        &mut self,
        until: Until,
        outside: Outside<'_>,
        mut also: impl FnMut(&mut Context<'_>) -> Poll<()>,
    ) -> Result<Waited, Overrun> {
        self.untracked.note_possible_wake();
        let shared = self.scheduler.shared();
        if let Threads::Several { .. } = self.threads {
            shared.lock().polling.set_owner(Owner::Control);
        }
        let Some(allowance) = self.step.allow(until) else { return Ok(Waited::Enough) };
        let is_woken = |cx: &mut Context<'_>| {
            let polled = match outside.wakes {
                Some(wakes) => wakes.poll(cx, &mut also),
                None => also(cx),
            };
            // Also for a task that waits to be picked.
            polled.is_ready()
                || needs_control(shared, cx, |it| it.has_turns() || it.queue.has_runnable())
        };
        if allowance.test_time.is_none_or(|limit| self.waited() < limit) {
            return self.pass_time(allowance, outside, is_woken).await;
        }
        let goes_on = self.wait_at_deadline(allowance, outside, is_woken).await?;
        Ok(if goes_on { Waited::Woken } else { Waited::Enough })
    }

    /// Lets what was woken at the deadline finish, as it is in time. False if there is no more.
    async fn wait_at_deadline(
        &mut self,
        allowance: Allowance,
        outside: Outside<'_>,
        mut is_woken: impl FnMut(&mut Context<'_>) -> bool,
    ) -> Result<bool, TimeUp> {
        {
            let mut state = self.scheduler.shared().lock();
            if is_behind(&state, outside) {
                state.queue.release(Hold::Postponed);
                return Ok(true);
            }
            // A strict check sees the panic of a `spawn_local` task, which nothing tells it of.
            if !outside.has_source && !state.tasks.has_live_tasks() && !self.rules.is_strict() {
                return Ok(false);
            }
        }
        while self.step.take_yield(self.rules) {
            yield_now().await;
            if poll_fn(|cx| Poll::Ready(is_woken(cx))).await {
                return Ok(true);
            }
        }
        let mut was_woken = false;
        // On a real clock, what takes longer is late. A strict `settle` has waited for them already.
        if !self.rules.is_strict() && is_clock_paused() {
            let (began, allowed) = (Instant::now(), allowance.real_time.unwrap_or(FOREVER));
            let stops = |cx: &mut Context<'_>| {
                was_woken = is_woken(cx);
                was_woken || began.elapsed() >= allowed
            };
            self.time_limit.guard(self.untracked.settle(stops)).await?;
            self.step.add_standstill(began.elapsed());
        }
        Ok(was_woken || (outside.wakes.is_some_and(WakeWatch::take) && self.step.renew_yields()))
    }

    /// The one place where a check's clock runs.
    async fn pass_time(
        &mut self,
        allowance: Allowance,
        outside: Outside<'_>,
        mut is_woken: impl FnMut(&mut Context<'_>) -> bool,
    ) -> Result<Waited, Overrun> {
        let (shared, began) = (self.scheduler.shared(), Instant::now());
        let (deadline, is_behind) = {
            let state = shared.lock();
            let since = self.step.begin_lap(state.time.start_of_wait(outside.has_source));
            (allowance.test_time.map(|limit| since.after(limit)), is_behind(&state, outside))
        };
        let pace = match self.hosts.as_ref().filter(|hosts| hosts.may_wake()) {
            None => Pace::Free,
            Some(hosts)
                if outside.may_sleep
                    || is_behind
                    || poll_fn(|cx| Poll::Ready(is_woken(cx))).await =>
            {
                hosts.follow()
            }
            Some(hosts) => hosts.lead(deadline.map(|it| it.time), &self.time_limit)?,
        };
        let lap = shared.lock().time.start(deadline, pace.stop());
        let (mut sleep, mut is_reached) = (pin!(None), false);
        let woken = poll_fn(|cx| {
            let is_woken = !matches!(pace, Pace::HostsLead(_)) && (is_woken(cx) || is_behind);
            is_reached = match (self.threads, lap.ends()) {
                (Threads::NoRuntime, Some(end)) => {
                    self.alarm.poll_until(end.into_std(), cx).is_ready()
                }
                _ => lap.poll_end(sleep.as_mut(), is_woken, cx)?,
            };
            match allowance.real_time {
                _ if is_woken || is_reached => Poll::Ready(Ok(())),
                // The check must reach the time of the hosts, however long they have taken.
                Some(_) if matches!(pace, Pace::HostsLead(_)) => Poll::Pending,
                Some(left) => self.alarm.poll_until(began + left, cx).map(Ok),
                None => Poll::Pending,
            }
        });
        self.time_limit.guard(woken).await?.map_err(|NoTimers| Overrun::NoTimers)?;

        let end = {
            let mut state = shared.lock();
            let end = state.time.stop(&lap, is_reached, is_behind);
            self.now = state.time.now();
            state.queue.release(Hold::Postponed);
            if state.stepping().gates_wakes && !end.is_between_ticks && (end.has_moved || is_behind)
            {
                state.queue.hold_woken(Hold::Gated);
            }
            end
        };
        if end.is_between_ticks {
            if self.rules.is_strict() {
                // For a `spawn_local` task, which the probe does not see.
                yield_now().await;
            }
            self.time_limit.guard(self.untracked.settle(|_| false)).await?;
            shared.lock().queue.hold_woken(Hold::Postponed);
        }
        if is_reached || is_clock_paused() {
            self.exact_time = self.now;
        }
        self.step.end_lap(began.elapsed(), end.has_moved);
        Ok(if end.is_between_ticks { Waited::BetweenTicks } else { Waited::Woken })
    }

    /// For when what the step waited for is done, as that may have moved tokio's clock past several
    /// timers.
    pub(crate) fn catch_up_with_tokio(&mut self) {
        if let Some(since) = self.step.since() {
            let time = &mut self.scheduler.shared().lock().time;
            time.catch_up(since);
            self.now = time.now();
        }
    }

    /// Settles and waits in turn, until `poll` is ready or `limit` gives no limit for another wait.
    /// False if the step has waited long enough first.
    pub(crate) async fn run_until(
        &mut self,
        mut limit: impl FnMut(&Self) -> Option<Until>,
        mut poll: impl FnMut(&mut Context<'_>) -> Poll<()>,
    ) -> Result<bool, Overrun> {
        let outside = Outside { has_source: true, may_sleep: true, ..Outside::default() };
        let mut is_done = false;
        self.settle().await?;
        while !is_done && let Some(until) = limit(self) {
            let once = |cx: &mut Context<'_>| {
                is_done = is_done || poll(cx).is_ready();
                if is_done { Poll::Ready(()) } else { Poll::Pending }
            };
            if self.wait(until, outside, once).await? == Waited::Enough {
                return Ok(is_done);
            } else if is_done {
                self.catch_up_with_tokio();
            }
            self.settle().await?;
        }
        Ok(true)
    }
}

impl Drop for Control<'_> {
    /// From now on tasks run, and timers ring, as soon as they can.
    fn drop(&mut self) {
        let mut state = self.scheduler.shared().lock();
        state.polling.set_owner(Owner::Background);
        state.queue.release(Hold::Postponed);
        state.set_stepping(Stepping::default());
        state.resume();
        state.observer = None;
        state.time.release();
        let has_timers = state.time.timers().first().is_some();
        let has_work = state.has_turns() || state.tasks.has_live_tasks() || has_timers;
        notify(state);
        if has_work && !self.is_last {
            self.scheduler.keep_running();
        }
    }
}

/// Whether tasks or events wait for a time that tokio's clock has reached, and test time has not.
fn is_behind(state: &State, outside: Outside<'_>) -> bool {
    outside.has_postponed_events || state.queue.first_held(Hold::Postponed).is_some()
}

/// Whether there is work, a new timer or a halt. If not, the next of them wakes `cx`.
fn needs_control(shared: &SharedState, cx: &Context<'_>, has_work: fn(&State) -> bool) -> bool {
    let mut state = shared.lock();
    let is_needed = has_work(&state) || state.time.has_new_timer() || state.overrun().is_some();
    if !is_needed {
        state.polling.register(Poller::Control, cx.waker());
    }
    is_needed
}
