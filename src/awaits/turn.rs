//! One turn of an actor, and the ready awaits in it at which the turn could have ended.
//!
//! Each ready await on one of tokio's locks, channels or timers takes one unit of the task's
//! cooperative budget. So a turn that is left with `k` units ends at its await number `k + 1`, and
//! what a turn has spent tells how many awaits it has passed.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::task::Poll;

use super::execution::{ActorRole, Execution, NUMBERS_PER_TURN};
use super::turnstile::Actor;
use crate::choice::{BlindSpot, ChoiceKind, MessageId};
use crate::scheduler::{SpentBudget, budget_left, spend_budget};

/// With more awaits than this in a run, the later ones are not offered, to bound its memory.
const MOST_AWAITS: usize = 200_000;

/// The key of all code that is no actor: the set-up, and the tasks that only tokio polls.
const NO_ACTOR: u32 = 0;

thread_local! {
    static ACTOR: Cell<u32> = const { Cell::new(NO_ACTOR) };
    static TURN: RefCell<Option<RunningTurn>> = const { RefCell::new(None) };
}

/// The key of the actor whose code is running.
pub(crate) fn current_actor() -> u32 {
    ACTOR.get()
}

pub(super) fn is_in_actor() -> bool {
    ACTOR.get() != NO_ACTOR
}

/// Runs `code` as that of the actor with this key.
pub(super) fn as_actor<T>(key: u32, code: impl FnOnce() -> T) -> T {
    struct Restore(u32);
    impl Drop for Restore {
        fn drop(&mut self) {
            ACTOR.set(self.0);
        }
    }
    let _restore = Restore(ACTOR.replace(key));
    code()
}

/// Logs the awaits that the current turn has passed, as a choice that is made now comes after them.
pub(super) fn catch_up() {
    TURN.with_borrow_mut(|turn| {
        let Some(turn) = turn else { return };
        if turn.log_awaits() == Some(0) && turn.cut.is_some() {
            // It may or may not have met the await at which it ends, so the log's order is unsure.
            turn.execution.chooser().log(|log| log.is_open_ended = true);
        }
    });
}

/// Polls an actor, whose turn it is unless it only passes the poll on to a future inside it.
pub(super) fn take_turn<T>(
    execution: &Arc<Execution>,
    actor: &Actor,
    role: ActorRole,
    poll: impl FnOnce() -> Poll<T>,
) -> Poll<T> {
    if TURN.with_borrow(Option::is_some) {
        return as_actor(actor.key, poll);
    }
    let (whose, role) = execution.take_grant().unwrap_or_else(|| (actor.clone(), role));
    TURN.set(Some(RunningTurn::begin(execution, whose, role)));
    let mut ending = Ending { is_pending: false };
    let polled = as_actor(actor.key, poll);
    ending.is_pending = polled.is_pending();
    polled
}

/// Whether the future with this key has its turn, and has just come to the await at which it is to
/// be cancelled.
pub(super) fn meets_cancellation(key: u32) -> bool {
    TURN.with_borrow_mut(|turn| {
        let is_due = |it: &&mut RunningTurn| {
            it.actor.key == key && it.cut.is_some_and(|it| it.kind == ChoiceKind::Cancel)
        };
        turn.as_mut().filter(is_due).is_some_and(RunningTurn::log_cut)
    })
}

/// The future with this key has returned or is dropped. The code around it goes on in the same
/// turn, and its awaits are no places to cancel that future.
pub(super) fn note_return(key: u32) {
    TURN.with_borrow_mut(|turn| {
        if let Some(turn) = turn.as_mut().filter(|it| it.actor.key == key) {
            turn.end_cancellations();
        }
    });
}

/// Ends the thread's turn, also when its poll panics.
struct Ending {
    is_pending: bool,
}

impl Drop for Ending {
    fn drop(&mut self) {
        if let Some(turn) = TURN.take() {
            turn.end(self.is_pending);
        }
    }
}

/// The await at which a turn is to end.
#[derive(Clone, Copy)]
struct Cut {
    /// How many come before it.
    index: u32,
    kind: ChoiceKind,
}

struct RunningTurn {
    execution: Arc<Execution>,
    actor: Actor,
    /// What could happen at an await.
    kinds: &'static [ChoiceKind],
    /// From 1.
    number: u32,
    /// What it began with. `None` if its awaits are not counted.
    budget: Option<u32>,
    /// How many of its awaits have been dealt with.
    logged: u32,
    cut: Option<Cut>,
    /// Puts tokio's budget back.
    spent: Option<SpentBudget>,
    had_rivals: bool,
}

impl RunningTurn {
    fn begin(execution: &Arc<Execution>, actor: Actor, role: ActorRole) -> Self {
        let (number, was_preempted) = execution.begin_turn(actor.key);
        execution.narrating(|narrator| narrator.note_turn(&actor, number));
        let kinds: &[_] = match (execution.may_preempt(), role) {
            (true, ActorRole::Cancellable) => &[ChoiceKind::Preemption, ChoiceKind::Cancel],
            (true, ActorRole::Ordinary) => &[ChoiceKind::Preemption],
            (false, ActorRole::Cancellable) => &[ChoiceKind::Cancel],
            (false, ActorRole::Ordinary) => &[],
        };
        let is_known =
            || execution.chooser().log(|log| log.blind_spots.contains(&BlindSpot::ReadyAwaits));
        let budget = if kinds.is_empty() && is_known() { None } else { budget_left() };
        // The await at which it was preempted has had its choice.
        let logged = u32::from(was_preempted);
        let execution = Arc::clone(execution);
        let mut this = Self {
            execution,
            actor,
            kinds,
            number,
            budget,
            logged,
            cut: None,
            spent: None,
            had_rivals: false,
        };
        this.had_rivals = this.has_rivals();
        this.cut = this.foresee_cut();
        this.spent =
            this.cut.zip(budget).and_then(|(cut, budget)| spend_budget(budget - cut.index));
        this.budget = this.cut.map(|cut| cut.index).or(budget);
        this
    }

    fn end_cancellations(&mut self) {
        let Some(others) = self.kinds.strip_suffix(&[ChoiceKind::Cancel]) else { return };
        let left = self.log_awaits();
        self.kinds = others;
        if let Some(Cut { index, .. }) = self.cut.take_if(|cut| cut.kind == ChoiceKind::Cancel) {
            // The budget becomes what it would have been with no cut.
            self.spent = None;
            self.budget = budget_left();
            self.spent = spend_budget(index.saturating_sub(left.unwrap_or(0)));
        }
    }

    fn foresee_cut(&self) -> Option<Cut> {
        let count = self.budget?.checked_sub(self.logged)?;
        let cut_of = |kind: &ChoiceKind| {
            let passed =
                self.execution.chooser().foresee(*kind, self.name(*kind, self.logged), count)?;
            Some(Cut { index: self.logged + passed, kind: *kind })
        };
        self.kinds.iter().filter_map(cut_of).min_by_key(|cut| cut.index)
    }

    fn name(&self, kind: ChoiceKind, index: u32) -> MessageId {
        kind.name(self.actor.key, self.number.wrapping_mul(NUMBERS_PER_TURN).wrapping_add(index))
    }

    fn has_rivals(&self) -> bool {
        self.had_rivals || self.execution.turnstile().is_some_and(|it| it.has_rivals())
    }

    /// Logs the awaits that it has passed since the last call, and gives the budget that is left.
    fn log_awaits(&mut self) -> Option<u32> {
        let (budget, left) = self.budget.zip(self.budget.and_then(|_| budget_left()))?;
        let (passed, chooser) = (budget.saturating_sub(left), self.execution.chooser());
        let has_rivals = passed > self.logged && self.has_rivals();
        // A later turn's first await is the one that the actor has waited at.
        if has_rivals && !self.execution.may_preempt() && passed > u32::from(self.number > 1) {
            chooser.log(|log| log.blind_spots.insert(BlindSpot::ReadyAwaits));
        }
        if passed > self.logged && chooser.log(|log| log.arrivals.len()) >= MOST_AWAITS {
            chooser.log(|log| log.has_gaps = true);
            self.logged = passed;
        }
        for index in self.logged..passed {
            for kind in self.kinds.iter().filter(|it| has_rivals || **it != ChoiceKind::Preemption)
            {
                chooser.record(*kind, self.name(*kind, index), false);
            }
        }
        self.logged = self.logged.max(passed);
        Some(left)
    }

    /// For an actor that has just returned `Pending`. True if that was at its cut.
    fn log_cut(&mut self) -> bool {
        let Some(Cut { index, kind }) = self.cut.filter(|_| self.log_awaits() == Some(0)) else {
            return false;
        };
        let chooser = self.execution.chooser();
        if kind == ChoiceKind::Cancel && self.execution.may_preempt() && self.has_rivals() {
            chooser.record(ChoiceKind::Preemption, self.name(ChoiceKind::Preemption, index), false);
        }
        chooser.record(kind, self.name(kind, index), true);
        self.execution.narrating(|it| it.note_cut(&self.actor, kind, index, self.number));
        (self.cut, self.budget) = (None, None);
        true
    }

    fn end(mut self, is_pending: bool) {
        if let Some(turnstile) = self.execution.turnstile() {
            turnstile.note_turn_end();
        }
        let is_preemption = self.cut.is_some_and(|cut| cut.kind == ChoiceKind::Preemption);
        if is_pending && is_preemption && self.log_cut() {
            self.execution.note_preempted(self.actor.key);
        }
        self.log_awaits();
    }
}
