//! Getting the readings past an action.

use std::sync::Arc;
use std::time::Duration;

use super::blocks::Entered;
use super::interleave::{self, Choice, Focus, StepKind, Stepper, Strand, strands, strands_in};
use super::offer::Response;
use super::program::Program;
use super::reading::Reading;
use super::readings::Acting;
use super::standing::DueAction;
use super::ways::Trial;
use super::windows::Timing;
use super::{Halt, Matcher};
use crate::base::FastSet;
use crate::spec::{Action, Deed, Observed};

/// `repeat(1_000_000, inspect(..))` must not be walked to its end for each event.
const MAX_INSPECTS_AHEAD: usize = 64;

/// How many competing actions a failure lists.
const MAX_RIVALS: usize = 100;

impl<'s> Matcher<'s> {
    pub(crate) fn must_act(&self) -> bool {
        self.would_act_at_once(&self.readings)
    }

    pub(super) fn would_act_at_once(&self, readings: &[Reading]) -> bool {
        readings.iter().all(|reading| self.program.task_of(reading).is_some())
            || (self.program.has_interleave && Choice::due(&self.program, readings).is_some())
    }

    /// Whether some reading stands at the start of a call.
    pub(crate) fn can_start_call(&self) -> bool {
        self.tasks().any(|task| matches!(task, DueAction::Perform(action) if action.starts_call()))
    }

    /// Whether some reading stands at an `inspect` or a `holds`.
    pub(crate) fn can_inspect(&self) -> bool {
        self.tasks().any(|task| matches!(task, DueAction::Perform(action) if is_inspect(action)))
    }

    pub(crate) fn can_act(&self) -> bool {
        self.tasks().next().is_some()
    }

    /// Keeps only the readings that stand at an action, and gives that action. The step has
    /// `waited` so long before it.
    pub(crate) fn begin_task(&mut self, waited: Duration) -> Result<DueAction<'s>, Halt> {
        self.clock = self.clock.saturating_add(waited);
        self.is_in_task = true;
        if self.is_interleaving() {
            return self.begin_task_in_branches();
        }
        let program = &self.program;
        if self.readings.len() > 1 {
            self.readings.retain(|reading| program.task_of(reading).is_some());
        }
        let mut tasks = self.readings.iter().filter_map(|reading| program.task_of(reading));
        let task = tasks.next().expect("the driver acts only when a reading can");
        if tasks.any(|other| !other.is(task)) {
            return Err(competing_tasks(program, self.strands()));
        }
        if let DueAction::Perform(_) = task {
            for reading in &mut self.readings {
                let depth = reading.frames.len();
                self.entered.commit(program, reading, depth);
            }
        }
        Ok(task)
    }

    /// Actions of different branches do not compete: the others stay where they are and act later.
    /// So the choice is ambiguous only if it would end every reading that stands at some action.
    fn begin_task_in_branches(&mut self) -> Result<DueAction<'s>, Halt> {
        let (program, readings) = (&self.program, &self.readings);
        let mut stepper = Stepper { program, closure: &mut self.closure, now: self.clock };
        let choice = match Choice::due(program, readings) {
            Some(choice) => choice,
            None => {
                let able =
                    interleave::having(&mut stepper, readings, Focus::ALL_TASKS, |strand| {
                        strand.task(program).is_some()
                    })?;
                let choice = Choice::due(program, &able).or_else(|| Choice::first(program, &able));
                choice.expect("the driver acts only when a reading can")
            }
        };
        let (task, is_chosen) = (choice.task, |it: &Strand<'_>| choice.includes(program, it));
        let focus = choice.focus();
        let kept = interleave::having(&mut stepper, readings, focus, is_chosen)?;
        if !are_untouched(&kept, readings) {
            refuse_lost_tasks(program, readings, &kept, &choice)?;
        }
        if program.has_hooks {
            // The hooks run before the action, and the readings move only after it.
            pass(&mut stepper, &kept, focus, is_chosen, task, &mut self.entered)?;
        }
        let mut branches: Vec<_> =
            strands_in(program, &kept, focus).filter(is_chosen).map(|it| it.start).collect();
        branches.sort();
        self.closure.budget.renew();
        (self.readings, self.acting) = (kept, Some(Acting { choice, branches }));
        Ok(task)
    }

    /// During a `DueAction::Release`: whether this response goes out. Another branch's batch stays.
    pub(crate) fn releases(&self, response: &Response<'_>) -> bool {
        let Some(Acting { branches, .. }) = &self.acting else { return true };
        response.holders.is_empty()
            || response.holders.iter().any(|holder| branches.binary_search(holder).is_ok())
    }

    /// Moves the readings past the action of `begin_task`, which `took` so long.
    pub(crate) fn finish_task(&mut self, took: Duration) -> Result<(), Halt> {
        self.clock = self.clock.saturating_add(took);
        self.is_in_task = false;
        if let Some(Acting { choice, .. }) = self.acting.take() {
            let program = &self.program;
            let mut stepper = Stepper { program, closure: &mut self.closure, now: self.clock };
            let is_chosen = |strand: &Strand<'_>| choice.includes(program, strand);
            let already_run = &mut Entered::default();
            self.readings = pass(
                &mut stepper,
                &self.readings,
                choice.focus(),
                is_chosen,
                choice.task,
                already_run,
            )?;
        } else {
            self.readings.iter_mut().for_each(Reading::pass_task);
        }
        self.settle()
    }

    /// During an `inspect`: whether the event would only be tolerated, and the step after the
    /// `inspect` could not take it.
    pub(crate) fn is_stale(&mut self, event: Observed<'_>) -> Result<bool, Halt> {
        self.find_ways(event, Timing::after(Duration::ZERO))?;
        let is_tolerated =
            self.ways.is_empty() && self.fallbacks(event)?.iter().any(|it| it.tolerates());
        self.closure.budget.renew();
        // A reading stands at its `interleave`, before any step in the branches.
        let steps_end = self.program.steps_end();
        if !is_tolerated || self.readings.iter().all(|it| it.position >= steps_end) {
            return Ok(is_tolerated);
        }
        let (program, comparators) = (&self.program, self.comparators);
        let mut stepper = Stepper { program, closure: &mut self.closure, now: self.clock };
        let mut current = self.acting.as_ref().map(|acting| &acting.choice);
        let mut ahead = self.readings.clone();
        // Further inspects take nothing, so it is the step after those that counts.
        for _ in 0..MAX_INSPECTS_AHEAD {
            let chosen = current.take();
            let focus = chosen.map_or(Focus::ALL_TASKS, Choice::focus);
            let is_next = |strand: &Strand<'_>| {
                matches!(strand.task(program), Some(DueAction::Perform(action)) if is_inspect(action))
                    && chosen.is_none_or(|choice| choice.includes(program, strand))
            };
            let next = strands_in(program, &ahead, focus).find(is_next);
            let Some(task) = next.and_then(|it| it.task(program)) else {
                break;
            };
            ahead = pass(&mut stepper, &ahead, focus, is_next, task, &mut Entered::default())?;
            interleave::finish(&mut stepper, &mut ahead)?;
            let mut could_take = false;
            let takers = strands_in(program, &ahead, Focus::Port(event.port));
            for strand in takers.filter(|strand| !strand.is_blocked) {
                let trial =
                    Trial { event, comparators, seen: &ahead[strand.root].captures, room: 0 };
                trial.ways(program, strand.reading, |_| could_take = true)?;
            }
            if could_take {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

fn is_inspect(action: &Action) -> bool {
    matches!(action.deed, Deed::Inspect { .. } | Deed::Holds(_))
}

/// Whether `having` has kept every combination of these readings.
fn are_untouched(kept: &[Reading], readings: &[Reading]) -> bool {
    let address = |reading: &Reading| reading.interleaving.as_ref().map(Arc::as_ptr);
    kept.iter().map(address).eq(readings.iter().map(address))
}

/// Fails if another task than the chosen one has no strand left among the `kept` readings.
fn refuse_lost_tasks<'s>(
    program: &Program<'s>,
    readings: &[Reading],
    kept: &[Reading],
    choice: &Choice<'s>,
) -> Result<(), Halt> {
    let acting = |readings| strands_in(program, readings, Focus::ALL_TASKS);
    let place = |it: &Strand<'_>| (it.reading.position, it.reading.must_release());
    let surviving: FastSet<_> = acting(kept).map(|it| place(&it)).collect();
    let is_lost = |it: &Strand<'_>| {
        it.task(program).is_some_and(|other| !other.is(choice.task))
            && !surviving.contains(&place(it))
    };
    if acting(readings).any(|strand| is_lost(&strand)) {
        let rivals = acting(readings).filter(|it| choice.includes(program, it) || is_lost(it));
        return Err(competing_tasks(program, rivals));
    }
    Ok(())
}

/// The readings after a chosen strand has got past its task. They are not yet at rest.
fn pass<'s>(
    stepper: &mut Stepper<'_, 's>,
    readings: &[Reading],
    focus: Focus<'_>,
    is_chosen: impl Fn(&Strand<'_>) -> bool,
    task: DueAction<'s>,
    entered: &mut Entered<'s>,
) -> Result<Vec<Reading>, Halt> {
    let program = stepper.program;
    if !program.has_interleave {
        // With no branches to rebuild, this is all that a step does.
        let passed = |strand: Strand<'_>| {
            let mut reading = strand.reading.clone();
            reading.pass_task();
            if !task.is(DueAction::Release) {
                let depth = reading.frames.len();
                entered.commit(program, &mut reading, depth);
            }
            reading
        };
        return Ok(strands(program, readings).filter(is_chosen).map(passed).collect());
    }
    let all = strands_in(program, readings, focus).enumerate();
    let moves = all.filter(|(_, strand)| is_chosen(strand)).map(|(number, _)| (number, ()));
    let kind = if task.is(DueAction::Release) { StepKind::Release } else { StepKind::Action };
    let apply = |(), reading: &mut Reading| {
        reading.pass_task();
        reading.frames.len()
    };
    let stepped = interleave::step(stepper, readings, focus, moves, apply, kind, entered)?;
    Ok(stepped.readings.into_iter().map(|(_, reading)| reading).collect())
}

fn competing_tasks<'r>(program: &Program<'_>, rivals: impl Iterator<Item = Strand<'r>>) -> Halt {
    let mut listed: Vec<DueAction<'_>> = Vec::new();
    let mut involved = Vec::new();
    for strand in rivals {
        if let Some(task) = strand.task(program)
            && listed.len() < MAX_RIVALS
            && !listed.iter().any(|known| known.is(task))
        {
            listed.push(task);
            involved.push((task.to_string(), program.line(strand.reading.position)));
        }
    }
    Halt::Ambiguous {
        reason: "the spec could go on with different actions, and no event says which",
        involved,
    }
}
