//! What a strict exploration picks while plain tasks are runnable: a turn, an event or a call.

use std::mem;

use super::admission::Admission;
use super::run::Run;
use crate::base::Footprint;
use crate::choice::{Choice, ChoiceKind, Mismatch, Offer};
use crate::driver::{Check, CheckResult};
use crate::matcher::NextActions;

/// A task that is first in line gets its turn after this many others, as they may only be yielding
/// until it has run.
const MOST_PASSED_OVER: u32 = 200;

/// What could go before the runnable tasks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Rival {
    /// The spec acts next. An event could go first only if that action waits.
    Action,
    Event,
    /// The spec has just started a call, and could start another.
    Call,
}

/// Where the runnable plain tasks stand.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Standing {
    #[default]
    InLine,
    /// One of them goes before the next event.
    Due,
    /// They are out of the run queue, so that an event can go first.
    Aside,
}

#[derive(Default)]
pub(super) struct TurnChoice {
    standing: Standing,
    /// How often in a row the same task has been first in line, and has been passed over.
    passed_over: u32,
    /// Whether the spec has been offered an incoming event, and the tasks have not settled since.
    has_delivered: bool,
}

impl TurnChoice {
    pub(super) fn are_aside(&self) -> bool {
        self.standing == Standing::Aside
    }

    pub(super) fn note_delivery(&mut self) {
        self.has_delivered = true;
    }

    /// `None` if no plain task is runnable, or else whether the tasks have to settle again.
    pub(super) fn choose<'s>(
        &mut self,
        rival: Rival,
        admission: &mut Admission<'s>,
        check: &mut Check<'s>,
        run: &mut Run<'s>,
    ) -> CheckResult<'s, Option<bool>> {
        let scheduler = &check.setup.world.scheduler;
        let has_delivered = mem::take(&mut self.has_delivered);
        let mut count = scheduler.count_turns_to_pick();
        // Letting another event pass a task that this one has woken would repeat each order of the two.
        let is_due = has_delivered && count > 0;
        if self.standing == Standing::Aside {
            if !has_delivered && could_deliver(rival, admission, check, run)? {
                scheduler.set_turns_aside();
                return Ok(Some(count > 0));
            }
            self.bring_back(check, run);
            if has_delivered {
                self.standing = Standing::InLine;
            }
            count = scheduler.count_turns_to_pick();
        }
        if count == 0 {
            return Ok(None);
        }
        let most =
            if run.is_in_plain_order() { count.min(2) } else { run.steps.chooser().breadth(count) };
        let turns = scheduler.turns_to_pick(most);
        let is_due = mem::take(&mut self.standing) == Standing::Due || is_due;
        let may_wait =
            rival == Rival::Call || (!is_due && could_deliver(rival, admission, check, run)?);
        let index = self.pick(&turns, may_wait, run)?;
        if index == turns.len() && rival == Rival::Call {
            run.tell(check, || "the next call starts before the last has had a turn".to_owned());
            return Ok(Some(false));
        }
        self.passed_over = if index == 0 { 0 } else { self.passed_over + 1 };
        if index < turns.len() {
            give_turn(&turns, index, check, run);
        } else {
            self.standing = Standing::Aside;
            if let Some(task) = scheduler.set_turns_aside() {
                run.tell(check, || format!("the next event arrives before {task} has its turn"));
            }
        }
        Ok(Some(true))
    }

    /// The index of one of `turns`, or their number if they all wait.
    fn pick(&self, turns: &[u32], may_wait: bool, run: &mut Run<'_>) -> Result<usize, Mismatch> {
        let has_choice = turns.len() > 1 || may_wait;
        let is_overdue = self.passed_over >= MOST_PASSED_OVER;
        run.coverage.note_gap_if(is_overdue && has_choice);
        if is_overdue || !has_choice {
            return Ok(0);
        }
        // No race is looked for across a turn, so what was on offer before it has to be tried.
        run.steps.touch(Footprint::EVERYTHING);
        let offers = run.steps.offers();
        offers.clear();
        offers.extend(turns.iter().map(|task| Offer::of(Choice::Turn(*task))));
        offers.extend(may_wait.then(|| Offer::of(Choice::Proceed)));
        run.steps.ask_and_take()
    }

    /// Ends the tasks' wait for an event that has not come. False if they were not waiting.
    pub(super) fn bring_back(&mut self, check: &Check<'_>, run: &mut Run<'_>) -> bool {
        let were_aside = self.standing == Standing::Aside;
        if were_aside {
            check.setup.world.scheduler.bring_turns_back();
            run.steps.touch(Footprint::EVERYTHING);
            self.standing = Standing::Due;
        }
        were_aside
    }
}

fn give_turn(turns: &[u32], index: usize, check: &mut Check<'_>, run: &mut Run<'_>) {
    let task = check.setup.world.scheduler.pick_turn(turns[index]);
    if run.story.shows_turns() {
        check.record_turn(&task, turns, index);
    }
    if index > 0 {
        run.tell(check, || format!("{task} {}", ChoiceKind::Turn.row().story));
    }
}

/// Whether an incoming event is queued that the spec would let through before it acts.
fn could_deliver<'s>(
    rival: Rival,
    admission: &mut Admission<'s>,
    check: &mut Check<'s>,
    run: &mut Run<'s>,
) -> CheckResult<'s, bool> {
    let takes_events =
        rival == Rival::Event || run.steps.outlook().next_actions == NextActions::Waits;
    if !takes_events || run.is_in_plain_order() || run.steps.picked().is_some() {
        return Ok(false);
    }
    admission.admit_all(check, run)?;
    Ok(run.in_flight.queue().heads().any(|it| it.held.is_incoming()))
}
