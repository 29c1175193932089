//! The parts of the scheduler that are under its lock, and the rules that span several of them.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use super::activity::{Activity, Observer, StoppedAt};
use super::hosts::Hosts;
use super::overrun::Overrun;
use super::polling::Polling;
use super::run_queue::{Hold, RunQueue, Start};
use super::task::{Queue, TaskState, TrackedTask};
use super::task_table::TaskTable;
use super::timekeeper::Timekeeper;
use crate::base::{Footprint, Rules, lock};

/// What an exploration decides, and the scheduler otherwise decides by itself.
#[derive(Clone, Copy, Default)]
pub(crate) struct Stepping {
    /// No plain task gets a turn until it is picked.
    pub(crate) picks_turns: bool,
    /// No timer rings, and nothing that time has woken runs, until `wake_next`.
    pub(crate) gates_wakes: bool,
    /// The components for which settling ends between two steps, so that they can restart there.
    pub(crate) restartable: Footprint,
}

/// What the tasks have done since they were last all at rest.
#[derive(Clone, Copy, Default)]
pub(super) struct Effort {
    pub(super) suspensions: u32,
    pub(super) handovers: usize,
}

#[derive(Default)]
enum Status {
    #[default]
    Running,
    /// Until the exploration takes the activity.
    Paused,
    Halted(Overrun),
    /// It has no tasks and no timers, and takes none.
    Closed,
}

/// Users' code never runs under the lock, as it may wake a task. That includes a `Drop`.
#[derive(Default)]
pub(super) struct State {
    pub(super) rules: Rules,
    pub(super) tasks: TaskTable,
    pub(super) queue: RunQueue,
    pub(super) time: Timekeeper,
    pub(super) polling: Polling,
    pub(super) hosts: Option<Arc<dyn Hosts>>,
    /// `None` unless an exploration's check is running.
    pub(super) observer: Option<Observer>,
    /// Kept while a task waits to be picked, as that is no rest.
    pub(super) effort_before_pick: Option<Effort>,
    status: Status,
    stepping: Stepping,
    /// Whether one timer may pass the gate.
    may_ring: bool,
}

impl State {
    pub(super) fn is_running(&self) -> bool {
        matches!(self.status, Status::Running)
    }

    pub(super) fn is_closed(&self) -> bool {
        matches!(self.status, Status::Closed)
    }

    pub(super) fn overrun(&self) -> Option<&Overrun> {
        if let Status::Halted(overrun) = &self.status { Some(overrun) } else { None }
    }

    pub(super) fn pause(&mut self) {
        if self.is_running() {
            self.status = Status::Paused;
        }
    }

    /// False if it was not paused.
    pub(super) fn resume(&mut self) -> bool {
        let was_paused = matches!(self.status, Status::Paused);
        if was_paused {
            self.status = Status::Running;
        }
        was_paused
    }

    /// Whether a poller would find something to do.
    pub(super) fn has_turns(&self) -> bool {
        self.is_running() && (self.has_next_task() || self.may_ring_now())
    }

    pub(super) fn has_next_task(&self) -> bool {
        self.queue.has_runnable() && !self.awaits_pick()
    }

    pub(super) fn awaits_pick(&self) -> bool {
        self.stepping.picks_turns && self.queue.is_next_unpicked()
    }

    fn may_ring_now(&self) -> bool {
        (self.may_ring || !self.stepping.gates_wakes)
            && !self.queue.has_runnable()
            && self.time.has_due_timer()
    }

    /// Whether a timer is to ring now. If so, the gate shuts behind it.
    pub(super) fn admit_timer(&mut self) -> bool {
        let may_ring = self.may_ring_now();
        self.may_ring &= !may_ring;
        may_ring
    }

    /// Under strict rules, plain tasks that were woken together run in the order of creation.
    pub(super) fn sort_woken(&mut self) {
        if self.rules.is_strict() {
            self.queue.sort_newest();
        }
    }

    pub(super) fn stepping(&self) -> Stepping {
        self.stepping
    }

    /// Gives what held before.
    pub(super) fn set_stepping(&mut self, stepping: Stepping) -> Stepping {
        self.queue.bring_plain_back();
        if !stepping.gates_wakes {
            self.queue.release(Hold::Gated);
        }
        std::mem::replace(&mut self.stepping, stepping)
    }

    pub(super) fn has_gated_task(&self) -> bool {
        self.queue.first_held(Hold::Gated).is_some()
    }

    pub(super) fn has_wakes(&self) -> bool {
        self.stepping.gates_wakes && (self.has_gated_task() || self.time.has_due_timer())
    }

    pub(super) fn wake_next(&mut self) {
        self.may_ring = !self.has_gated_task();
        self.queue.release(Hold::Gated);
    }

    pub(super) fn take_activity(&mut self) -> Activity {
        let mut activity = self.observer.as_mut().map(Observer::take).unwrap_or_default();
        if self.resume() {
            activity.stopped_at = StoppedAt::Pause;
        } else if self.has_wakes() {
            activity.stopped_at = StoppedAt::Gate;
        }
        activity
    }
}

/// Releases the lock, and tells whoever has to find the new work.
pub(super) fn notify(mut state: MutexGuard<'_, State>) {
    let waker = state.polling.take_waker();
    drop(state);
    if let Some(waker) = waker {
        waker.wake();
    }
}

/// The state behind its lock, and what is read too often to take that lock.
pub(super) struct SharedState {
    state: Mutex<State>,
    /// Whether the status is `Halted` or `Closed`.
    is_halted: AtomicBool,
    rally_limit: AtomicUsize,
}

impl SharedState {
    pub(super) fn new() -> Self {
        Self { state: Mutex::default(), is_halted: false.into(), rally_limit: usize::MAX.into() }
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    pub(super) fn halt(&self, reason: Overrun) {
        let mut state = self.lock();
        if matches!(state.status, Status::Running | Status::Paused) {
            state.status = Status::Halted(reason);
        }
        self.is_halted.store(true, Ordering::Release);
        notify(state);
    }

    pub(super) fn is_halted(&self) -> bool {
        self.is_halted.load(Ordering::Acquire)
    }

    pub(super) fn overrun(&self) -> Option<Overrun> {
        if self.is_halted() { self.lock().overrun().cloned() } else { None }
    }

    pub(super) fn set_rally_limit(&self, limit: usize) {
        self.rally_limit.store(limit, Ordering::Relaxed);
    }

    /// Halts if tasks have woken each other too often without coming to rest.
    pub(super) fn note_handovers(&self, count: usize) {
        if count > self.rally_limit.load(Ordering::Relaxed) {
            self.halt(Overrun::Rally);
        }
    }

    /// Gives the state as it was, for the caller to drop with the lock released.
    pub(super) fn close(&self) -> State {
        let mut state = self.lock();
        let closed = State { rules: state.rules, status: Status::Closed, ..State::default() };
        self.is_halted.store(true, Ordering::Release);
        std::mem::replace(&mut state, closed)
    }
}

impl Queue for SharedState {
    fn wake(&self, task: &Arc<TrackedTask>) {
        let mut state = self.lock();
        if let Some(observer) = &mut state.observer {
            observer.note_wake();
        }
        if task.state() == TaskState::Waiting && !state.is_closed() {
            state.queue.add(task, Start::Now);
            notify(state);
        }
    }
}
