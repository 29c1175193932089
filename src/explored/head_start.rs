//! Letting the spec go on while other tasks could still run, as one more kind of preemption.

use std::mem;

use super::run::Run;
use crate::base::Footprint;
use crate::choice::ChoiceKind;
use crate::driver::Check;

/// The name of the spec among those who make choices inside a run.
const SPEC: u32 = 1;

/// With `may_preempt`, the spec may start its next call or deliver its next event ahead of all
/// runnable tasks. For that, the code's own tasks are not waited for until a rest has decided on it.
pub(super) struct HeadStart {
    phase: HeadStartPhase,
    /// How many there have been on offer.
    offered: u32,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum HeadStartPhase {
    /// The code's own tasks may be runnable.
    #[default]
    Undecided,
    /// They are being waited for.
    Settling,
    /// They and the runnable plain tasks wait for the spec.
    Ahead,
}

/// What a rest does about the head start.
pub(super) enum Lead {
    /// The tasks have to settle again.
    Again,
    /// The spec goes on at once.
    Spec,
    /// The rest goes on as any does.
    None,
}

impl HeadStart {
    pub(super) fn new(check: &mut Check<'_>) -> Self {
        // The first call may overtake the tasks that the set-up has spawned.
        check.waiter.leave_untracked(true);
        Self { phase: HeadStartPhase::Undecided, offered: 0 }
    }

    /// `has_move` says that the spec has an event to take or a call to start, and `are_aside`
    /// that the plain tasks wait for an event already.
    pub(super) fn at_rest(
        &mut self,
        has_move: bool,
        are_aside: bool,
        check: &mut Check<'_>,
        run: &mut Run<'_>,
    ) -> Lead {
        let scheduler = &check.setup.world.scheduler;
        let (has_turns, has_own_tasks) =
            (scheduler.count_turns_to_pick() > 0, check.waiter.untracked_tasks() > 0);
        check.waiter.leave_untracked(true);
        match mem::take(&mut self.phase) {
            HeadStartPhase::Settling => return Lead::None,
            // The spec has reached a task, which now competes with those that waited.
            HeadStartPhase::Ahead if has_turns => {
                scheduler.bring_turns_back();
                return Lead::None;
            }
            HeadStartPhase::Ahead if has_move => {
                self.phase = HeadStartPhase::Ahead;
                return Lead::Spec;
            }
            HeadStartPhase::Ahead => {
                scheduler.bring_turns_back();
                return self.let_others_run(check);
            }
            HeadStartPhase::Undecided => {}
        }
        let could_reach_code = run.steps.outlook().acts_later
            || run.in_flight.queue().iter().any(|it| it.held.is_incoming());
        let is_open = has_move
            && !are_aside
            && could_reach_code
            && !run.is_in_plain_order()
            && !run.execution.has_open_grant();
        if is_open && (has_turns || has_own_tasks) && self.decide(run) {
            let others = scheduler
                .set_turns_aside()
                .map_or("the code's own tasks".to_owned(), |it| it.to_string());
            run.tell(check, || {
                format!("the spec goes on ahead of {others}, which could still run")
            });
            run.steps.touch(Footprint::EVERYTHING);
            self.phase = HeadStartPhase::Ahead;
            return Lead::Again;
        }
        if has_own_tasks { self.let_others_run(check) } else { Lead::None }
    }

    fn decide(&mut self, run: &Run<'_>) -> bool {
        self.offered += 1;
        run.steps
            .chooser()
            .decide(ChoiceKind::Preemption, ChoiceKind::Preemption.name(SPEC, self.offered))
    }

    /// For before a step that needs the tasks to have settled. True if they have not.
    pub(super) fn end(&mut self, check: &mut Check<'_>) -> bool {
        let is_ahead = self.phase == HeadStartPhase::Ahead;
        if is_ahead {
            check.setup.world.scheduler.bring_turns_back();
            self.let_others_run(check);
        }
        is_ahead
    }

    fn let_others_run(&mut self, check: &mut Check<'_>) -> Lead {
        check.waiter.leave_untracked(false);
        self.phase = HeadStartPhase::Settling;
        Lead::Again
    }
}
