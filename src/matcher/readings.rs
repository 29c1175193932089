//! The set of live readings: where they stand, and how they get past an action.

use std::sync::Arc;
use std::time::Duration;

use super::Halt;
use super::closure::Closure;
use super::program::{Op, Program};
use super::reading::{Batch, Reading};
use super::ways::Way;
use crate::base::{Line, lock};
use crate::spec::{Action, Captures, Comparators, Hook, Panic};

pub(crate) struct Matcher<'s> {
    pub(super) program: Program<'s>,
    pub(super) comparators: &'s Comparators,
    /// Highest priority first: the earlier branch, and the longer loop.
    pub(super) readings: Vec<Reading>,
    pub(super) closure: Closure,
    /// The `on_enter` hooks that the last step has set off.
    entered: Vec<(&'s Hook, Captures)>,
    /// Working memory for `offer`: each way to take the event, with the index of its reading.
    pub(super) ways: Vec<(usize, Way<'s>)>,
}

/// What the test has to do for a reading to go on.
#[derive(Clone, Copy)]
pub(crate) enum Task<'s> {
    Perform(&'s Action),
    /// Send the responses that `batched` has held back.
    Release,
}

impl Task<'_> {
    fn is(self, other: Self) -> bool {
        match (self, other) {
            (Self::Perform(a), Self::Perform(b)) => std::ptr::eq(a, b),
            (Self::Release, Self::Release) => true,
            _ => false,
        }
    }
}

impl<'s> Program<'s> {
    pub(super) fn task_of(&self, reading: &Reading) -> Option<Task<'s>> {
        match self.code[reading.position].op {
            _ if reading.must_release() => Some(Task::Release),
            Op::Act(action) => Some(Task::Perform(action)),
            _ => None,
        }
    }

    pub(super) fn is_at_end(&self, reading: &Reading) -> bool {
        matches!(self.code[reading.position].op, Op::Accept) && !reading.must_release()
    }

    pub(super) fn within_of(&self, reading: &Reading) -> Option<Duration> {
        self.code[reading.position].scope.within
    }
}

impl<'s> Matcher<'s> {
    /// `captures` are what earlier checks have left.
    pub(crate) fn new(
        program: Program<'s>,
        comparators: &'s Comparators,
        mut captures: Captures,
        max_readings: usize,
    ) -> Result<Self, Halt> {
        program.filters().for_each(|filter| filter.declare_slots(&mut captures));
        let mut readings = vec![Reading { captures, ..Reading::default() }];
        let mut closure = Closure::new(max_readings);
        closure.settle(&program, &mut readings)?;
        Ok(Self { program, comparators, readings, closure, entered: Vec::new(), ways: Vec::new() })
    }

    pub(crate) fn must_act(&self) -> bool {
        self.readings.iter().all(|reading| self.program.task_of(reading).is_some())
    }

    pub(crate) fn can_act(&self) -> bool {
        self.readings.iter().any(|reading| self.program.task_of(reading).is_some())
    }

    /// The captures of the best reading that stands at the end, if any does.
    pub(crate) fn accepted(&self) -> Option<&Captures> {
        self.readings
            .iter()
            .find(|reading| self.program.is_at_end(reading))
            .map(|reading| &reading.captures)
    }

    /// The captures of the best reading.
    pub(crate) fn captures(&self) -> &Captures {
        &self.readings[0].captures
    }

    /// The longest that any reading waits, where one with no `within` waits for `default`.
    pub(crate) fn patience(&self, default: Duration) -> Duration {
        let waits =
            self.readings.iter().map(|reading| self.program.within_of(reading).unwrap_or(default));
        waits.max().unwrap_or(default)
    }

    /// Keeps only the readings that stand at an action, and gives that action.
    pub(crate) fn begin_task(&mut self) -> Result<Task<'s>, Halt> {
        let program = &self.program;
        if self.readings.len() > 1 {
            self.readings.retain(|reading| program.task_of(reading).is_some());
        }
        let mut tasks = self.readings.iter().filter_map(|reading| program.task_of(reading));
        let task = tasks.next().expect("the driver acts only when a reading can");
        if tasks.any(|other| !other.is(task)) {
            return Err(self.competing_tasks());
        }
        if let Task::Perform(_) = task {
            for reading in &mut self.readings {
                let depth = reading.frames.len();
                commit(program, reading, depth, &mut self.entered);
            }
        }
        Ok(task)
    }

    fn competing_tasks(&self) -> Halt {
        let mut involved: Vec<(String, Line)> = Vec::new();
        let mut listed: Vec<Task<'s>> = Vec::new();
        for reading in &self.readings {
            let Some(task) = self.program.task_of(reading) else {
                continue;
            };
            if listed.len() < 100 && !listed.iter().any(|known| known.is(task)) {
                listed.push(task);
                involved.push((task.to_string(), self.program.code[reading.position].line));
            }
        }
        Halt::Ambiguous {
            reason: "the spec could go on with different actions, and no event says which",
            involved,
        }
    }

    /// Moves the readings past the action of `begin_task`.
    pub(crate) fn finish_task(&mut self) -> Result<(), Halt> {
        self.readings.iter_mut().for_each(Reading::pass_task);
        self.closure.settle(&self.program, &mut self.readings)
    }

    pub(super) fn commit(&mut self, reading: &mut Reading, depth: usize) {
        commit(&self.program, reading, depth, &mut self.entered);
    }

    /// Runs the `on_enter` hooks of the blocks that the last step began. False if there are none.
    pub(crate) fn run_hooks(&mut self) -> Result<bool, Panic> {
        let has_hooks = !self.entered.is_empty();
        if has_hooks {
            for (hook, captures) in self.entered.drain(..) {
                captures.call("`on_enter`", hook.line, || lock(&hook.run)())?;
            }
        }
        Ok(has_hooks)
    }
}

impl std::fmt::Display for Task<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Perform(action) => action.fmt(f),
            Self::Release => f.write_str("send the batched responses"),
        }
    }
}

impl Reading {
    pub(super) fn pass_task(&mut self) {
        if self.must_release() {
            self.batch = Batch::Empty;
        } else {
            self.position += 1;
        }
    }
}

/// Records a step inside the reading's outermost `depth` blocks.
fn commit<'s>(
    program: &Program<'s>,
    reading: &mut Reading,
    depth: usize,
    entered: &mut Vec<(&'s Hook, Captures)>,
) {
    for frame in &mut reading.frames[..depth] {
        if std::mem::replace(&mut frame.stepped, true) {
            continue;
        }
        for hook in &program.blocks[frame.block].block.hooks {
            if !entered.iter().any(|(known, _)| Arc::ptr_eq(&known.run, &hook.run)) {
                entered.push((hook, reading.captures.clone()));
            }
        }
    }
}
