//! The scheduler's state, and what others may add to it or ask about it.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use futures::future::BoxFuture;
use tokio::task::AbortHandle;

use super::clock::Clock;
use super::parallel::ParallelTasks;
use super::run_queue::{RunQueue, Start};
use super::task::{DropPanic, Queue, Role, Task};
use super::timers::{Timer, TimerQueue};
use super::watch::Watch;
use super::work::Work;
use crate::base::{FastMap, Footprint, PortInfo, catch, in_key_order, lock, remember_waker};

/// Why the scheduler has halted.
#[derive(Clone)]
pub(crate) enum Overrun {
    /// Too many events are waiting here.
    Flood(Arc<PortInfo>),
    /// Tasks keep waking each other.
    Rally,
    /// A panic has ended a task, which nothing can make up for.
    Crashed(DropPanic),
    TimeUp,
}

/// Who is giving tasks their turns.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Poller {
    #[default]
    Nobody,
    Control,
    Background,
}

pub(crate) struct Scheduler {
    state: Mutex<State>,
    /// `None` in lock-step.
    parallel: Option<Arc<ParallelTasks>>,
    pub(super) background: Mutex<Option<AbortHandle>>,
    halted: AtomicBool,
    pub(super) is_watched: AtomicBool,
    backlog_limit: AtomicUsize,
    pub(super) rally_limit: AtomicUsize,
}

/// What the tasks have done since they were last all at rest.
#[derive(Clone, Copy, Default)]
pub(super) struct Effort {
    pub(super) suspensions: u32,
    pub(super) handovers: usize,
}

#[derive(Default)]
pub(super) struct State {
    tasks: FastMap<u64, Arc<Task>>,
    next_id: u64,
    plain_tasks: u32,
    sources: usize,
    /// The workers whose last turn left work undone.
    pub(super) unfinished: FastMap<u64, Arc<Work>>,
    pub(super) queue: RunQueue,
    /// While a task waits to be picked, as that is no rest.
    pub(super) effort_before_pick: Option<Effort>,
    pub(super) clock: Clock,
    pub(super) timers: TimerQueue,
    /// Whether a timer was set that whoever waits does not know of.
    pub(super) has_new_timer: bool,
    /// Whether, since the clock last ran, a task may have started one of tokio's timers.
    pub(super) may_have_slept: bool,
    /// How long the clock had run when the last `Control` ended.
    pub(super) released_at: Duration,
    /// Whether plain tasks that were woken together run in the order of creation.
    pub(super) sorts_plain_tasks: bool,
    pub(super) gates_wakes: bool,
    pub(super) restartable: Footprint,
    /// Whether one timer may pass the gate.
    pub(super) may_ring: bool,
    pub(super) is_paused: bool,
    pub(super) watch: Option<Watch>,
    pub(super) poller: Poller,
    /// Whether a `Control` decides when tasks run.
    pub(super) is_controlled: bool,
    /// Whether that `Control` is taking steps on another thread, and so may soon have more turns.
    pub(super) is_control_awake: bool,
    /// Until then no task gets a turn without a check.
    pub(super) setting_up_until: Option<tokio::time::Instant>,
    pub(super) is_closed: bool,
    pub(super) overrun: Option<Overrun>,
    pub(super) control_waker: Option<Waker>,
    pub(super) background_waker: Option<Waker>,
}

impl State {
    pub(super) fn has_turns(&self) -> bool {
        self.overrun.is_none() && !self.is_paused && (self.queue.has_next() || self.may_ring_now())
    }

    pub(super) fn may_ring_now(&self) -> bool {
        (self.may_ring || !self.gates_wakes)
            && self.queue.is_empty()
            && self.timers.has_due(self.clock.now())
    }

    pub(super) fn retire(&mut self, task: &Task) {
        if self.tasks.remove(&task.id).is_some() {
            self.sources -= usize::from(task.role.is_source());
            self.unfinished.remove(&task.id);
        }
    }

    /// Whether a task may do something without being given an event.
    pub(super) fn has_live_tasks(&self) -> bool {
        self.sources > 0 || self.unfinished.values().any(|work| work.is_busy())
    }
}

/// Releases the lock, and tells whoever has to find the new work.
pub(super) fn notify(mut state: MutexGuard<'_, State>) {
    if state.poller == Poller::Nobody {
        let waker = match state.is_controlled {
            true => state.control_waker.take(),
            false => state.background_waker.take(),
        };
        drop(state);
        waker.into_iter().for_each(Waker::wake);
    }
}

impl Queue for Scheduler {
    fn note_wake(&self) {
        if self.is_watched.load(Ordering::Acquire)
            && let waker @ Some(_) = tokio::task::try_id()
            && let Some(watch) = &mut self.state().watch
        {
            watch.seen.has_outside_wake |= !watch.own_tasks.contains(&waker);
        }
    }

    fn enqueue(&self, task: Arc<Task>) {
        let mut state = self.state();
        if !state.is_closed {
            state.queue.add(task, Start::Now);
            notify(state);
        }
    }
}

/// Tasks.
impl Scheduler {
    pub(crate) fn lock_step() -> Arc<Self> {
        Self::new(None)
    }

    pub(crate) fn parallel() -> Arc<Self> {
        Self::new(Some(Arc::default()))
    }

    fn new(parallel: Option<Arc<ParallelTasks>>) -> Arc<Self> {
        Arc::new(Self {
            state: Mutex::default(),
            parallel,
            background: Mutex::default(),
            halted: false.into(),
            is_watched: false.into(),
            backlog_limit: usize::MAX.into(),
            rally_limit: usize::MAX.into(),
        })
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    pub(crate) fn sort_plain_tasks(&self) {
        self.state().sorts_plain_tasks = true;
    }

    pub(crate) fn is_lock_step(&self) -> bool {
        self.parallel.is_none()
    }

    /// Gives the number of a tracked task, for `kill`.
    pub(crate) fn spawn(
        self: &Arc<Self>,
        future: BoxFuture<'static, ()>,
        place: &Arc<PortInfo>,
        role: Role,
        start: Start,
    ) -> Option<u64> {
        match (&self.parallel, start) {
            (Some(tasks), Start::WithCheck) => tasks.spawn_later(future),
            (Some(tasks), _) => tasks.spawn(future),
            (None, _) => return self.track(future, place, role, start),
        }
        None
    }

    fn track(
        self: &Arc<Self>,
        future: BoxFuture<'static, ()>,
        place: &Arc<PortInfo>,
        role: Role,
        start: Start,
    ) -> Option<u64> {
        let mut state = self.state();
        if state.is_closed {
            // Released first, because dropping the future may wake other tasks.
            drop(state);
            return None;
        }
        state.sources += usize::from(role.is_source());
        state.next_id += 1;
        let queue = Arc::<Self>::clone(self);
        state.plain_tasks += u32::from(role.is_plain());
        let id = state.next_id;
        let task = Task::new((id, state.plain_tasks), Arc::clone(place), role, future, queue);
        state.tasks.insert(task.id, Arc::clone(&task));
        let is_its_time = start == Start::Last && state.is_controlled;
        state.queue.add(task, if is_its_time { Start::WhenIdle } else { start });
        notify(state);
        Some(id)
    }

    /// Drops a task where it stands. No task may be having its turn.
    pub(crate) fn kill(&self, id: u64) -> Result<(), DropPanic> {
        let mut state = self.state();
        let Some(task) = state.tasks.get(&id).cloned() else { return Ok(()) };
        state.retire(&task);
        drop(state);
        task.discard()
    }

    /// Starts the tasks that wait for a check, or for the start of a `System`.
    pub(crate) fn start_waiting_tasks(&self) {
        match &self.parallel {
            Some(tasks) => tasks.take_unstarted().into_iter().for_each(|it| tasks.spawn(it)),
            None => self.state().queue.start_with_check(),
        }
    }

    /// Lets the tasks that come after all others start.
    pub(crate) fn start_last_tasks(&self) {
        self.state().queue.start_last();
    }

    /// Drops the tasks of a `System` that were never started.
    pub(crate) fn discard_unstarted(&self) {
        drop(self.parallel.as_ref().map(|tasks| tasks.take_unstarted()));
    }

    /// Ready when a task has been woken, or a timer set, from outside.
    pub(super) fn poll_woken(&self, cx: &Context<'_>) -> Poll<()> {
        self.poll_until(cx, |state| state.has_turns() || !state.queue.is_empty())
    }

    /// The same, but not for a task that waits for an exploration to pick it.
    pub(super) fn poll_turns(&self, cx: &Context<'_>) -> Poll<()> {
        self.poll_until(cx, State::has_turns)
    }

    fn poll_until(&self, cx: &Context<'_>, has_work: fn(&State) -> bool) -> Poll<()> {
        let mut state = self.state();
        if has_work(&state) || state.has_new_timer || state.overrun.is_some() {
            return Poll::Ready(());
        }
        remember_waker(&mut state.control_waker, cx.waker());
        Poll::Pending
    }

    /// Whether a task may do something without being given an event.
    pub(crate) fn has_live_tasks(&self) -> bool {
        self.state().has_live_tasks()
    }

    /// The workers that are in the middle of their work, once the tasks have settled.
    pub(crate) fn busy_workers(&self) -> Vec<Arc<Work>> {
        let state = self.state();
        let busy = state.unfinished.iter().filter(|(_, work)| work.is_busy());
        in_key_order(busy).into_iter().map(|(_, work)| Arc::clone(work)).collect()
    }

    /// Whether a task with such a role has not ended.
    pub(crate) fn has_task(&self, is_wanted: fn(&Role) -> bool) -> bool {
        self.state().tasks.values().any(|task| is_wanted(&task.role))
    }

    /// The tasks that have not ended, oldest first.
    pub(crate) fn tasks(&self) -> Vec<(Arc<PortInfo>, Role)> {
        let state = self.state();
        let tasks = in_key_order(&state.tasks).into_iter();
        tasks.map(|(_, task)| (Arc::clone(&task.place), task.role.clone())).collect()
    }

    /// Drops every task and timer, and gives the panics that this caused.
    pub(crate) fn close(&self) -> Vec<DropPanic> {
        let closed = State { is_closed: true, ..State::default() };
        let old = std::mem::replace(&mut *self.state(), closed);
        self.halted.store(true, Ordering::Release);
        lock(&self.background).take().iter().for_each(AbortHandle::abort);
        self.parallel.iter().for_each(|tasks| tasks.close());
        let tasks = in_key_order(&old.tasks).into_iter();
        let mut panics: Vec<_> = tasks.filter_map(|(_, it)| it.discard().err()).collect();
        for Timer { owner, ring, .. } in old.timers.into_timers() {
            let panic = catch(|| drop(ring)).err();
            panics.extend(panic.map(|message| DropPanic {
                place: owner,
                is_message: true,
                message,
            }));
        }
        panics
    }
}

/// Timers.
impl Scheduler {
    pub(crate) fn set_timer(self: &Arc<Self>, id: u64, delay: Duration, timer: Timer) {
        let mut state = self.state();
        if state.is_closed {
            return drop(state);
        }
        if self.is_lock_step() {
            let due = state.clock.moment().after(delay);
            state
                .watch
                .iter_mut()
                .for_each(|it| it.seen.touched |= Footprint::of_instant(due.time));
            return state.timers.set(id, due, timer);
        }
        state.clock.run();
        let due = state.clock.moment_in_parallel().after(delay);
        let is_next = state.timers.first().is_none_or(|(first, _)| due.time < first);
        state.timers.set(id, due, timer);
        if is_next {
            state.has_new_timer = true;
            notify(state);
            self.keep_running();
        }
    }

    pub(crate) fn cancel_timer(&self, id: u64) {
        let timer = self.state().timers.cancel(id);
        drop(timer);
    }

    pub(crate) fn has_timers(&self) -> bool {
        self.state().timers.first().is_some()
    }

    pub(crate) fn describe_next_timer(&self) -> Option<String> {
        let state = self.state();
        let (due, Timer { owner, line, .. }) = state.timers.first()?;
        let left = due.saturating_sub(state.clock.now());
        Some(format!("the next timer is due in {left:?}; {owner} set it at {line}"))
    }
}

/// Halting.
impl Scheduler {
    pub(crate) fn set_limits(&self, backlog: usize, rally: usize) {
        self.backlog_limit.store(backlog, Ordering::Relaxed);
        self.rally_limit.store(rally, Ordering::Relaxed);
    }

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

    pub(super) fn overrun(&self) -> Option<Overrun> {
        self.is_halted().then(|| self.state().overrun.clone()).flatten()
    }
}
