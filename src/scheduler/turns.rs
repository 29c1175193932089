//! Giving tasks their turns until none is runnable.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::Waker;

use tokio::task::coop::has_budget_remaining;

use super::clock::Moment;
use super::deferred::Deferred;
use super::queues::{Effort, Overrun, Poller, Scheduler, State};
use super::run_queue::Start;
use super::task::{Role, Task, Turn};
use super::timers::Timer;
use super::yields::Yields;
use crate::base::Footprint;

/// After this many turns in a row, tokio's other tasks get one.
const TURNS_PER_YIELD: u32 = 64;

/// A task that runs out of tokio's budget keeps its turn. After this many times it is an endless
/// loop, and goes to the back.
const BUDGETS_PER_TURN: u32 = 64;

/// Tasks that suspend this often without all coming to rest may be waiting for one that has not
/// started, or for a timer that is due.
const SUSPENSIONS_BEFORE_STARTING: u32 = 2048;

enum Next {
    /// With the number of tasks that were woken before its turn.
    Task(Arc<Task>, usize),
    Timer(u64, Moment, Timer),
    /// The next task gives way if it spends tokio's budget, so it must have all of it.
    RenewBudget,
}

impl Scheduler {
    /// Runs tasks and due timers until none is left, or the scheduler halts.
    ///
    /// It yields to the runtime after each task that suspends. With `yields`, which says that no other
    /// task needs that, it does so only if tokio has put off a wake-up.
    pub(super) async fn take_turns(&self, on_threads: bool, yields: Option<&Yields>) {
        let mut deferred = Deferred::new(on_threads);
        let (mut turns, mut effort) = (0, Effort::default());
        // The task that last ran out of budget, and how often in a row it did.
        let mut spender = (0, 0);
        let (mut idled, mut has_whole_budget) = (None, false);
        while let Some(next) = self.next(idled.take(), &mut effort, has_whole_budget) {
            turns += 1;
            let mut suspended = None;
            match next {
                Next::RenewBudget => {
                    deferred.flush().await;
                    (turns, has_whole_budget) = (0, true);
                    continue;
                }
                Next::Timer(id, due, timer) => self.ring(id, due, timer),
                Next::Task(task, woken) => {
                    deferred.before_turn();
                    yields.into_iter().for_each(Yields::mark);
                    let turn = task.take_turn();
                    if matches!(task.role, Role::Input { sorts_woken: true, .. }) {
                        self.state().queue.sort_from(woken);
                    }
                    match turn {
                        Turn::Finished => self.state().retire(&task),
                        Turn::Crashed(panic) => self.halt(Overrun::Crashed(panic)),
                        // The context was dropped on another thread, and could not take this future.
                        _ if self.is_halted() && self.state().is_closed => drop(task.discard()),
                        Turn::Idle => idled = Some(task),
                        Turn::Suspended => {
                            self.suspend(&task, woken, &mut spender);
                            effort.suspensions += 1;
                            suspended = Some(task);
                        }
                    }
                }
            }
            let needs_flush = suspended.is_some() && !yields.is_some_and(Yields::follows_mark);
            has_whole_budget = needs_flush || turns % TURNS_PER_YIELD == 0;
            if has_whole_budget {
                turns = 0;
                deferred.flush().await;
            }
            // A task that only yields may be waiting for a thread, which is no rally.
            if !suspended.is_some_and(|task| task.queued.load(Ordering::Acquire)) {
                effort.handovers += 1;
                if effort.handovers > self.rally_limit.load(Ordering::Relaxed) {
                    self.halt(Overrun::Rally);
                }
            }
        }
    }

    /// `idled` is the worker that the last turn left with nothing to do.
    fn next(
        &self,
        idled: Option<Arc<Task>>,
        effort: &mut Effort,
        has_whole_budget: bool,
    ) -> Option<Next> {
        let mut state = self.state();
        *effort = state.effort_before_pick.take().unwrap_or(*effort);
        if let Some(task) = idled.filter(|_| !state.unfinished.is_empty()) {
            state.unfinished.remove(&task.id);
        }
        if state.overrun.is_none() && !state.is_paused {
            if effort.suspensions >= SUSPENSIONS_BEFORE_STARTING {
                state.queue.start_all();
                match state.due_timer() {
                    None => effort.suspensions = 0,
                    timer => return timer,
                }
            }
            state.sort_woken();
            if state.sorts_plain_tasks
                && !has_whole_budget
                && state.queue.is_next_ahead_of_unstarted()
            {
                return Some(Next::RenewBudget);
            }
            if let Some(task) = state.queue.pop() {
                state.may_have_slept |= !matches!(task.role, Role::Worker(_));
                state.note_turn(&task);
                return Some(Next::Task(task, state.queue.woken()));
            }
            if state.may_ring_now() {
                state.may_ring = false;
                return state.due_timer();
            }
            state.effort_before_pick = (!state.queue.is_empty()).then_some(*effort);
        }
        let in_background = std::mem::take(&mut state.poller) == Poller::Background;
        let control = state.control_waker.take_if(|_| in_background);
        drop(state);
        control.into_iter().for_each(Waker::wake);
        None
    }

    fn suspend(&self, task: &Arc<Task>, woken: usize, spender: &mut (u64, u32)) {
        let budgets = if spender.0 == task.id { spender.1 } else { 0 };
        let keeps_turn = budgets < BUDGETS_PER_TURN && !has_budget_remaining();
        if keeps_turn || spender.0 == task.id {
            *spender = (task.id, if keeps_turn { budgets + 1 } else { 0 });
        }
        let mut state = self.state();
        if state.is_closed {
            return;
        }
        // Now, so that a task which has yielded comes after those that it woke.
        state.sort_woken();
        state.may_have_slept = true;
        if let Some(watch) = &mut state.watch {
            // Beside its wakers, the list of tasks and this turn hold it.
            watch.seen.may_time_out |= task.role.is_plain() && Arc::strong_count(task) > 3;
            if matches!(task.role, Role::Worker(_) | Role::Spawned(_)) {
                watch.seen.touched |= Footprint::SUSPENSION;
            }
        }
        if let Some(work) = task.role.work() {
            state.unfinished.insert(task.id, Arc::clone(work));
        }
        if keeps_turn && !task.queued.swap(true, Ordering::AcqRel) {
            // One that has not started may be the reader of what this one sends, and on tokio would
            // run now. A lenient context keeps the order of creation, as stored schedules need it.
            if state.sorts_plain_tasks && task.role.is_plain() && state.queue.has_unstarted_plain()
            {
                state.queue.add(Arc::clone(task), Start::WhenIdle);
            } else {
                state.queue.resume(Arc::clone(task), woken);
            }
        }
    }

    fn ring(&self, id: u64, due: Moment, mut timer: Timer) {
        let is_wanted = (timer.ring)();
        if let Some(period) = timer.period.filter(|_| is_wanted) {
            let mut state = self.state();
            if !state.is_closed {
                state.timers.set(id, due.after(period), timer);
            }
        }
    }
}

impl State {
    fn note_turn(&mut self, task: &Task) {
        let Some(watch) = &mut self.watch else { return };
        watch.own_tasks[1] = tokio::task::try_id();
        watch.seen.touched |= task.place.footprint();
        if task.role.is_plain() {
            watch.seen.touched = watch.seen.touched.with_plain_turn();
            watch.seen.has_rival_tasks |= self.queue.has_plain();
        }
    }

    fn sort_woken(&mut self) {
        if self.sorts_plain_tasks {
            self.queue.sort_newest();
        }
    }

    fn due_timer(&mut self) -> Option<Next> {
        let (id, due, timer) = self.timers.pop_due(self.clock.now())?;
        Some(Next::Timer(id, due, timer))
    }
}
