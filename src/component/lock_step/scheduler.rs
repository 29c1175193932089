//! The queues of tracked tasks, and what others may ask about them.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use futures::future::BoxFuture;
use tokio::task::AbortHandle;

use super::clock::Clock;
use super::task::Tracked;
use super::{Deadline, Role, Timer};
use crate::base::{catch, lock, remember_waker};
use crate::component::{Fault, PortInfo};

/// When a new task gets its first turn.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Start {
    /// After the tasks that are runnable now.
    Now,
    /// When nothing else is runnable, with or without a check.
    WhenIdle,
    /// When the next check begins, and nothing else is runnable.
    WithCheck,
    /// During a check, after every task that is waiting to start.
    Last,
}

/// Why the scheduler has halted.
#[derive(Clone)]
pub(crate) enum Overrun {
    /// Too many events are waiting here.
    Flood(Arc<PortInfo>),
    /// Tasks keep waking each other.
    Rally,
    /// A panic has ended a task, which nothing can make up for.
    Crashed(Fault),
    TimeUp,
}

/// Who is giving tasks their turns.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Poller {
    #[default]
    Nobody,
    Driver,
    Pump,
}

pub(crate) struct Scheduler {
    state: Mutex<State>,
    pub(super) pump_task: Mutex<Option<AbortHandle>>,
    halted: AtomicBool,
    backlog_limit: AtomicUsize,
    pub(super) rally_limit: AtomicUsize,
}

#[derive(Default)]
pub(super) struct State {
    tasks: BTreeMap<u64, Arc<Tracked>>,
    next_id: u64,
    sources: usize,
    pub(super) runnable: VecDeque<Arc<Tracked>>,
    pub(super) starting: VecDeque<Arc<Tracked>>,
    held: Vec<Arc<Tracked>>,
    held_last: Vec<Arc<Tracked>>,
    pub(super) clock: Clock,
    /// Since when test time has been passing with no check to pace it.
    pub(super) unattended_since: Option<Deadline>,
    pub(super) poller: Poller,
    /// Whether a check or a shutdown decides when tasks run.
    pub(super) driven: bool,
    /// Until then no task gets a turn without a check.
    pub(super) setting_up_until: Option<tokio::time::Instant>,
    pub(super) closed: bool,
    pub(super) overrun: Option<Overrun>,
    pub(super) driver: Option<Waker>,
    pub(super) pump: Option<Waker>,
}

impl State {
    pub(super) fn has_turns(&self) -> bool {
        self.overrun.is_none()
            && !(self.runnable.is_empty()
                && self.starting.is_empty()
                && self.clock.next_due().is_none())
    }

    pub(super) fn retire(&mut self, task: &Tracked) {
        if self.tasks.remove(&task.id).is_some() && matches!(task.role, Role::Source(..)) {
            self.sources -= 1;
        }
    }

    pub(super) fn catch_up_with_tokio(&mut self) {
        if let Some(since) = self.unattended_since {
            self.clock.now = since.flowed();
        }
    }
}

/// Releases the lock, and tells whoever has to find the new work.
fn notify(mut state: MutexGuard<'_, State>) {
    if state.poller == Poller::Nobody {
        let waker = if state.driven { state.driver.take() } else { state.pump.take() };
        drop(state);
        waker.into_iter().for_each(Waker::wake);
    }
}

impl Scheduler {
    pub(crate) fn new() -> Arc<Self> {
        Arc::new(Self {
            state: Mutex::default(),
            pump_task: Mutex::default(),
            halted: false.into(),
            backlog_limit: usize::MAX.into(),
            rally_limit: usize::MAX.into(),
        })
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    pub(crate) fn set_limits(&self, backlog: usize, rally: usize) {
        self.backlog_limit.store(backlog, Ordering::Relaxed);
        self.rally_limit.store(rally, Ordering::Relaxed);
    }

    pub(crate) fn spawn(
        self: &Arc<Self>,
        future: BoxFuture<'static, ()>,
        role: Role,
        start: Start,
    ) {
        let mut state = self.state();
        if state.closed {
            // Released first, because dropping the future may wake other tasks.
            return drop(state);
        }
        state.sources += usize::from(matches!(role, Role::Source(..)));
        state.next_id += 1;
        let task = Tracked::new(state.next_id, role, future, Arc::clone(self));
        state.tasks.insert(task.id, Arc::clone(&task));
        match start {
            Start::WithCheck => state.held.push(task),
            Start::Last if !state.driven => state.held_last.push(task),
            Start::WhenIdle | Start::Last => state.starting.push_back(task),
            Start::Now => state.runnable.push_back(task),
        }
        notify(state);
    }

    pub(super) fn enqueue(&self, task: Arc<Tracked>) {
        let mut state = self.state();
        if !state.closed {
            state.runnable.push_back(task);
            notify(state);
        }
    }

    /// From now on tasks run only in `settle`. Returns the test time.
    pub(crate) fn attach(&self) -> Duration {
        let mut state = self.state();
        state.catch_up_with_tokio();
        state.unattended_since = None;
        (state.driven, state.setting_up_until) = (true, None);
        state.clock.now
    }

    /// Lets the tasks that come after all others start at the next `settle`.
    pub(crate) fn start_last(&self) {
        let state = &mut *self.state();
        state.starting.extend(state.held_last.drain(..));
    }

    /// Lets the tasks that waited for a check start at the next `settle`.
    pub(crate) fn start_held(&self) {
        let state = &mut *self.state();
        state.starting.extend(state.held.drain(..));
    }

    /// From now on tasks run, and timers ring, as soon as they can.
    pub(crate) fn detach(self: &Arc<Self>) {
        let mut state = self.state();
        state.driven = false;
        state.driver = None;
        state.unattended_since = Some(Deadline::anchor(state.clock.now));
        let working =
            |task: &Arc<Tracked>| matches!(&task.role, Role::Worker(_, work) if work.get() > 0);
        let is_lively =
            state.sources > 0 || state.clock.next().is_some() || state.tasks.values().any(working);
        notify(state);
        if is_lively {
            self.keep_running();
        }
    }

    /// The test is waiting for a task, so its set-up is over.
    pub(crate) fn end_set_up(&self) {
        let mut state = self.state();
        state.setting_up_until = None;
        notify(state);
    }

    /// Ready when a task has been woken from outside.
    pub(crate) fn poll_woken(&self, cx: &Context<'_>) -> Poll<()> {
        let mut state = self.state();
        if state.has_turns() || state.overrun.is_some() {
            return Poll::Ready(());
        }
        remember_waker(&mut state.driver, cx.waker());
        Poll::Pending
    }

    pub(crate) fn has_sources(&self) -> bool {
        self.state().sources > 0
    }

    pub(crate) fn describe_sources(&self) -> Vec<String> {
        self.state().tasks.values().filter_map(|task| task.role.describe()).collect()
    }

    /// Drops every task, and gives a fault for each drop that panicked.
    pub(crate) fn close(&self) -> Vec<Fault> {
        let old = std::mem::replace(&mut *self.state(), State { closed: true, ..State::default() });
        self.halted.store(true, Ordering::Release);
        lock(&self.pump_task).take().iter().for_each(AbortHandle::abort);
        let discard =
            |task: &Arc<Tracked>| Some(task.role.drop_fault(catch(|| task.discard()).err()?));
        let mut faults: Vec<Fault> = old.tasks.values().filter_map(discard).collect();
        for Timer { owner, ring, .. } in old.clock.into_timers() {
            faults.extend(Fault::of_dropping(ring, &owner));
        }
        faults
    }
}

/// Timers.
impl Scheduler {
    pub(crate) fn set_timer(&self, id: u64, delay: Duration, timer: Timer) {
        let mut state = self.state();
        if !state.closed {
            let deadline = Deadline::anchor(state.clock.now).after(delay);
            state.clock.set(id, deadline, timer);
        }
    }

    pub(crate) fn cancel_timer(&self, id: u64) {
        let timer = self.state().clock.cancel(id);
        drop(timer);
    }

    pub(crate) fn next_timer(&self) -> Option<Deadline> {
        self.state().clock.next().map(|(_, deadline, _)| deadline)
    }

    pub(crate) fn describe_next_timer(&self) -> Option<String> {
        let state = self.state();
        let (_, deadline, Timer { owner, line, .. }) = state.clock.next()?;
        let left = deadline.due.saturating_sub(state.clock.now);
        Some(format!("the next timer is due in {left:?}; {owner} set it at {line}"))
    }

    /// Timers that are due by `now` ring at the next `settle`.
    pub(crate) fn advance_to(&self, now: Duration) {
        self.state().clock.now = now;
    }
}

/// Halting.
impl Scheduler {
    pub(crate) fn note_backlog(&self, waiting: usize, place: &Arc<PortInfo>) {
        if waiting > self.backlog_limit.load(Ordering::Relaxed) {
            self.halt(Overrun::Flood(Arc::clone(place)));
        }
    }

    /// No task gets another turn. The first reason stands.
    pub(crate) fn halt(&self, reason: Overrun) {
        let mut state = self.state();
        state.overrun.get_or_insert(reason);
        self.halted.store(true, Ordering::Release);
        notify(state);
    }

    pub(crate) fn is_halted(&self) -> bool {
        self.halted.load(Ordering::Acquire)
    }

    pub(crate) fn overrun(&self) -> Option<Overrun> {
        self.is_halted().then(|| self.state().overrun.clone()).flatten()
    }
}
