//! Giving tasks their turns until none is runnable.

use std::sync::Arc;

use super::clock::ClockMoment;
use super::overrun::Overrun;
use super::run_queue::Start;
use super::state::{Effort, SharedState, State};
use super::task::{Role, TaskState, TrackedTask, Turn, TurnWrapper};
use super::timers::Timer;
use super::tokio_facts::{Budgets, Deferred, Yields};

/// After this many turns in a row, tokio's other tasks get one.
const TURNS_PER_YIELD: u32 = 64;

/// Tasks that suspend this often without all coming to rest may be waiting for one that has not
/// started, or for a timer that is due.
const SUSPENSIONS_BEFORE_STARTING: u32 = 2048;

enum NextTurn {
    /// With the number of tasks that were woken before its turn.
    Task(Arc<TrackedTask>, usize),
    Timer((u64, ClockMoment, Timer)),
    /// While plain tasks have yet to start, a strict check lets untracked ones go first. That is
    /// part of the plain order.
    Untracked,
}

/// The turns from when a poller begins until nothing is left for it.
pub(super) struct Turns<'s> {
    shared: &'s SharedState,
    effort: Effort,
    budgets: Budgets,
    /// The worker that the last turn left with nothing to do. Noting that later saves a lock.
    idled: Option<u64>,
    has_just_yielded: bool,
    wrapper: Option<Arc<dyn TurnWrapper>>,
}

impl<'s> Turns<'s> {
    pub(super) fn new(shared: &'s SharedState) -> Self {
        let (effort, budgets) = (Effort::default(), Budgets::new());
        Self { shared, effort, budgets, idled: None, has_just_yielded: false, wrapper: None }
    }

    /// Runs tasks and due timers until none is left, or the scheduler halts.
    ///
    /// It yields to the runtime after each task that suspends. With `yields`, which says that no
    /// other task needs that, it does so only if tokio has deferred a wake-up.
    pub(super) async fn run(mut self, on_threads: bool, yields: Option<&Yields>) {
        let (mut deferred, mut turns) = (Deferred::new(on_threads), 0);
        while let Some(next) = self.next() {
            let suspended = match next {
                NextTurn::Untracked => {
                    deferred.flush().await;
                    (turns, self.has_just_yielded) = (0, true);
                    continue;
                }
                NextTurn::Timer(timer) => {
                    self.ring(timer);
                    None
                }
                NextTurn::Task(task, woken) => {
                    deferred.before_turn();
                    if let Some(yields) = yields {
                        yields.mark();
                    }
                    self.give_turn(task, woken)
                }
            };
            turns += 1;
            let needs_flush = suspended.is_some() && !yields.is_some_and(Yields::follows_mark);
            self.has_just_yielded = needs_flush || turns == TURNS_PER_YIELD;
            if self.has_just_yielded {
                turns = 0;
                deferred.flush().await;
            }
            // A task that only yields may be waiting for a thread, which is no rally.
            let yielder = suspended.filter(|task| task.state() != TaskState::Waiting);
            if yielder.is_none() {
                self.effort.handovers += 1;
                self.shared.note_handovers(self.effort.handovers);
            } else if let (Some(task), Some(wrapper)) = (yielder, &self.wrapper) {
                wrapper.note_yield(&task.name());
            }
        }
    }

    /// After `None`, nobody is polling.
    fn next(&mut self) -> Option<NextTurn> {
        let mut state = self.shared.lock();
        self.effort = state.effort_before_pick.take().unwrap_or(self.effort);
        if let Some(worker) = self.idled.take() {
            state.tasks.note_idle(worker);
        }
        if state.is_running()
            && let Some(next) = self.find_next(&mut state)
        {
            return Some(next);
        }
        let control = state.polling.end_turns();
        drop(state);
        if let Some(control) = control {
            control.wake();
        }
        None
    }

    fn find_next(&mut self, state: &mut State) -> Option<NextTurn> {
        if self.effort.suspensions >= SUSPENSIONS_BEFORE_STARTING {
            state.queue.start_all();
            if let Some(timer) = state.time.pop_due_timer() {
                return Some(NextTurn::Timer(timer));
            }
            self.effort.suspensions = 0;
        }
        state.sort_woken();
        if state.awaits_pick() {
            state.effort_before_pick = Some(self.effort);
            return None;
        } else if state.admit_timer() {
            return state.time.pop_due_timer().map(NextTurn::Timer);
        } else if state.rules.is_strict()
            && !self.has_just_yielded
            && state.queue.is_next_ahead_of_unstarted()
        {
            return Some(NextTurn::Untracked);
        }
        let task = state.queue.pop()?;
        if !matches!(task.role, Role::Worker(_)) {
            state.time.note_possible_sleep();
        }
        if let Some(observer) = &mut state.observer {
            observer.note_turn(&task, &state.queue);
            if self.wrapper.is_none() {
                self.wrapper.clone_from(&observer.wrapper);
            }
        }
        Some(NextTurn::Task(task, state.queue.woken()))
    }

    /// Gives the task back if it has suspended.
    fn give_turn(&mut self, task: Arc<TrackedTask>, woken: usize) -> Option<Arc<TrackedTask>> {
        let (shared, turn) =
            (self.shared, self.budgets.with_whole(|| task.take_turn(self.wrapper.as_deref())));
        if matches!(task.role, Role::Input { sorts_woken: true, .. }) {
            shared.lock().queue.sort_from(woken);
        }
        if matches!(task.role, Role::StandIn) {
            // The turn is that of the task which polls the future, so there is nothing more to pick.
            shared.lock().queue.pick_woken(woken);
        }
        match turn {
            Turn::Empty => shared.lock().queue.forget(&task),
            Turn::Finished => drop(shared.lock().tasks.remove(task.id)),
            Turn::Crashed(panic) => shared.halt(Overrun::Crashed(panic)),
            // The context was dropped on another thread, and could not take this future.
            _ if shared.is_halted() && shared.lock().is_closed() => drop(task.discard()),
            Turn::Idle => self.idled = Some(task.id),
            Turn::Suspended => {
                self.suspend(&task, woken);
                return Some(task);
            }
        }
        None
    }

    fn suspend(&mut self, task: &Arc<TrackedTask>, woken: usize) {
        self.effort.suspensions += 1;
        let keeps_turn = self.budgets.keeps_turn(task.id);
        let mut state = self.shared.lock();
        if state.is_closed() {
            return;
        }
        // Now, so that a task which has yielded comes after those that it woke.
        state.sort_woken();
        state.time.note_possible_sleep();
        state.tasks.note_suspended(task);
        if let Some(observer) = &mut state.observer {
            observer.note_suspended(task);
        }
        if keeps_turn && task.state() == TaskState::Waiting {
            // One that has not started may be the reader of what this one sends, and on tokio would
            // run now. A lenient context keeps the order of creation, as stored schedules need it.
            if state.rules.is_strict() && task.is_plain() && state.queue.has_unstarted_plain() {
                state.queue.add(task, Start::WhenIdle);
            } else {
                state.queue.resume(Arc::clone(task), woken);
            }
        }
    }

    fn ring(&self, (id, due, mut timer): (u64, ClockMoment, Timer)) {
        let is_wanted = (timer.ring)();
        if let Some(period) = timer.period.filter(|_| is_wanted) {
            let mut state = self.shared.lock();
            if !state.is_closed() {
                state.time.set_timer(id, due.after(period), timer);
            }
        }
    }
}
