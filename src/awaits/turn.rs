//! One turn of an actor, and the ready awaits in it at which the turn could have ended.
//!
//! Each ready await on one of tokio's locks, channels or timers takes one unit of the task's
//! cooperative budget. So a turn that is left with `k` units ends at its await number `k + 1`, and
//! what a turn has spent tells how many awaits it has passed.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::task::Poll;

use super::execution::{ActorRole, Execution};
use super::ledger::{LeftOff, TurnKind, TurnStart};
use super::turnstile::Actor;
use crate::choice::{BlindSpot, ChoiceKind, MessageId};
use crate::scheduler::{SpentBudget, budget_left, spend_budget, with_whole_budget};

/// With more awaits than this in a run, the later ones are not offered, to bound its memory.
const MOST_AWAITS: usize = 200_000;

/// The key of all code that is no actor: the set-up, and the tasks that only tokio polls.
const NO_ACTOR: u32 = 0;

thread_local! {
    static ACTOR: Cell<u32> = const { Cell::new(NO_ACTOR) };
    /// The host whose code is running.
    static HOST: RefCell<Option<Actor>> = const { RefCell::new(None) };
    static TURN: RefCell<Option<RunningTurn>> = const { RefCell::new(None) };
}

/// The key of the actor whose code is running.
pub(crate) fn current_actor() -> u32 {
    ACTOR.get()
}

/// The actor whose turn it is, or else the host that is running.
pub(crate) fn running_actor() -> Option<Actor> {
    let in_turn = TURN.with_borrow(|turn| turn.as_ref().map(|it| it.actor.clone()));
    in_turn.or_else(|| HOST.with_borrow(Clone::clone))
}

/// Runs `code` as a host's, which makes choices under its own name and takes no turns.
pub(crate) fn as_host<T>(host: Actor, code: impl FnOnce() -> T) -> T {
    let key = host.key;
    HOST.set(Some(host));
    let outcome = as_actor(key, code);
    HOST.set(None);
    outcome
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
    TURN.with_borrow_mut(|turn| turn.as_mut().map(RunningTurn::catch_up));
}

/// Polls an actor. If another is polling it, that one's turn and budget wait meanwhile, so that
/// each await is counted for the innermost actor only.
pub(super) fn take_turn<T>(
    execution: &Arc<Execution>,
    actor: &Actor,
    role: ActorRole,
    kind: TurnKind,
    poll: impl FnOnce() -> Poll<T>,
) -> Poll<T> {
    let mut outer = TURN.take();
    let is_outer_counted = outer.as_mut().is_some_and(RunningTurn::catch_up);
    let turn = || {
        let (turn, _budget) = RunningTurn::begin(execution, actor.clone(), role, kind);
        TURN.set(Some(turn));
        let mut ending = Ending { is_pending: false, outer };
        let polled = as_actor(actor.key, poll);
        ending.is_pending = polled.is_pending();
        polled
    };
    if is_outer_counted { with_whole_budget(turn) } else { turn() }
}

/// Whether the actor that is running has just come to the await at which it is to be cancelled.
pub(super) fn meets_cancellation() -> bool {
    TURN.with_borrow_mut(|turn| turn.as_mut().is_some_and(|it| it.log_cut(ChoiceKind::Cancel)))
}

/// Ends the thread's turn, also when its poll panics.
struct Ending {
    is_pending: bool,
    /// The turn that goes on afterwards.
    outer: Option<RunningTurn>,
}

impl Drop for Ending {
    fn drop(&mut self) {
        if let Some(turn) = TURN.replace(self.outer.take()) {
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
    start: TurnStart,
    /// What it began with. `None` if its awaits are not counted.
    budget: Option<u32>,
    /// How many of its awaits have been dealt with.
    logged: u32,
    cut: Option<Cut>,
    had_rivals: bool,
}

impl RunningTurn {
    /// The guard puts tokio's budget back.
    fn begin(
        execution: &Arc<Execution>,
        actor: Actor,
        role: ActorRole,
        kind: TurnKind,
    ) -> (Self, Option<SpentBudget>) {
        execution.set_open_grant(false);
        let start = execution.ledger().next_turn(actor.key, kind);
        if kind == TurnKind::Own {
            execution.narrating(|narrator| narrator.note_turn(&actor, start.number));
        }
        let kinds: &[_] = match (execution.may_preempt(), role) {
            (true, ActorRole::Cancellable) => &[ChoiceKind::Preemption, ChoiceKind::Cancel],
            (true, ActorRole::Ordinary) => &[ChoiceKind::Preemption],
            (false, ActorRole::Cancellable) => &[ChoiceKind::Cancel],
            (false, ActorRole::Ordinary) => &[],
        };
        let is_known =
            || execution.chooser().log(|log| log.blind_spots.contains(&BlindSpot::ReadyAwaits));
        let budget = if kinds.is_empty() && is_known() { None } else { budget_left() };
        let logged = u32::from(start.left_off == LeftOff::Preempted);
        let execution = Arc::clone(execution);
        let mut this =
            Self { execution, actor, kinds, start, budget, logged, cut: None, had_rivals: false };
        this.had_rivals = this.has_rivals();
        this.cut = this.foresee_cut();
        let spent = this.cut.zip(budget).and_then(|(cut, budget)| spend_budget(budget - cut.index));
        this.budget = this.cut.map(|cut| cut.index).or(budget);
        (this, spent)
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
        kind.name(self.actor.key, self.start.first_await.wrapping_add(index))
    }

    fn has_rivals(&self) -> bool {
        self.had_rivals || self.execution.turnstile().is_some_and(|it| it.has_rivals())
    }

    /// For before something else is logged. False if its awaits are not counted.
    fn catch_up(&mut self) -> bool {
        let left = self.log_awaits();
        if left == Some(0) && self.cut.is_some() {
            // It may or may not have met the await at which it ends, so the log's order is unsure.
            self.execution.chooser().log(|log| log.is_open_ended = true);
        }
        left.is_some()
    }

    /// Logs the awaits that it has passed since the last call, and gives the budget that is left.
    fn log_awaits(&mut self) -> Option<u32> {
        let (budget, left) = self.budget.zip(self.budget.and_then(|_| budget_left()))?;
        let (passed, chooser) = (budget.saturating_sub(left), self.execution.chooser());
        let has_rivals = passed > self.logged && self.has_rivals();
        let waited_at = u32::from(self.start.left_off == LeftOff::Waiting);
        if has_rivals && !self.execution.may_preempt() && passed > waited_at {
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

    /// For an actor that has just returned `Pending`. True if that was at a cut of this kind.
    fn log_cut(&mut self, kind: ChoiceKind) -> bool {
        let cut = self.cut.filter(|cut| cut.kind == kind && self.log_awaits() == Some(0));
        let Some(Cut { index, .. }) = cut else {
            return false;
        };
        let chooser = self.execution.chooser();
        if kind == ChoiceKind::Cancel && self.execution.may_preempt() && self.has_rivals() {
            chooser.record(ChoiceKind::Preemption, self.name(ChoiceKind::Preemption, index), false);
        }
        chooser.record(kind, self.name(kind, index), true);
        self.execution.narrating(|it| it.note_cut(&self.actor, kind, index, self.start.number));
        (self.cut, self.budget) = (None, None);
        true
    }

    fn end(mut self, is_pending: bool) {
        if let Some(turnstile) = self.execution.turnstile() {
            turnstile.note_turn_end();
        }
        if is_pending && self.log_cut(ChoiceKind::Preemption) {
            self.execution.ledger().note_preempted(self.actor.key);
        }
        self.log_awaits();
    }
}
