//! What the readings are waiting for, as facts for a report.

use std::collections::HashSet;
use std::time::Duration;

use super::Matcher;
use super::program::Op;
use super::reading::{Progress, Reading};
use super::ways::Trial;
use crate::base::{BRIEF_TEXT, Line, debug_text, lock, plural};
use crate::spec::{Constraint, Filter, Observed, Rule, Step, Times};

/// How many later steps are tried against an unexpected event, in search of a hint.
const MAX_LATER_STEPS: usize = 1000;

/// A step that is still to be matched.
pub(crate) struct Statement<'s> {
    pub(crate) text: String,
    pub(crate) line: Line,
    pub(crate) filter: Option<&'s Filter>,
}

impl<'s> Statement<'s> {
    fn of(step: &'s Step) -> Self {
        Self { text: step.to_string(), line: step.line, filter: Some(&step.filter) }
    }
}

/// One thing that could come next.
pub(crate) struct Prospect<'s> {
    pub(crate) statement: Statement<'s>,
    /// The pending members, if the statement is a group.
    pub(crate) members: Vec<Statement<'s>>,
    /// The enclosing names, outermost first.
    pub(crate) names: Vec<&'s str>,
    /// The iteration of each enclosing loop, outermost first.
    pub(crate) iterations: Vec<(usize, Times)>,
    pub(crate) within: Option<Duration>,
    pub(crate) is_end: bool,
}

impl<'s> Matcher<'s> {
    /// Each statement and each `block_expect` group once, as the best reading there sees it.
    pub(crate) fn prospects(&self) -> Vec<Prospect<'s>> {
        let mut listed = HashSet::new();
        let mut prospects = Vec::new();
        for reading in &self.readings {
            let waits_for_block = matches!(self.program.code[reading.position].op, Op::Leave(_))
                && !reading.must_release();
            if !waits_for_block && listed.insert(reading.position) {
                prospects.push(self.prospect(
                    reading,
                    reading.position,
                    &reading.progress,
                    reading.frames.len(),
                ));
            }
            for (depth, frame) in reading.frames.iter().enumerate().rev() {
                let leave = self.program.blocks[frame.block].leave;
                if !frame.expectations.is_complete() && listed.insert(leave) {
                    prospects.push(self.prospect(reading, leave, &frame.expectations, depth + 1));
                }
            }
        }
        prospects
    }

    fn prospect(
        &self,
        reading: &Reading,
        position: usize,
        progress: &Progress,
        depth: usize,
    ) -> Prospect<'s> {
        let (program, instruction) = (&self.program, &self.program.code[position]);
        let is_free =
            |member: usize| progress.taken().is_none_or(|taken| taken.pairing.is_free(member));
        let steps = program.steps_at(position);
        let pending = || {
            steps
                .iter()
                .enumerate()
                .filter(|(member, _)| is_free(*member))
                .map(|(_, step)| Statement::of(step))
        };
        let headed = |text: String| Statement { text, line: instruction.line, filter: None };
        let group = |name: &str| {
            let members: Vec<_> = pending().collect();
            (headed(format!("{name}, with {} of {} pending", members.len(), steps.len())), members)
        };
        let task = program.task_of(reading).filter(|_| position == reading.position);
        let (statement, members) = match (&instruction.op, task) {
            (_, Some(task)) => (headed(format!("the test's own step: {task}")), Vec::new()),
            (Op::Expect(step), _) => (Statement::of(step), Vec::new()),
            (Op::Unordered(_), _) => group("unordered"),
            (Op::Leave(_), _) => group("block_expect"),
            (Op::Exchange(exchange), _) => {
                let requests = progress.taken().map_or(&[][..], |taken| &taken.requests);
                let member = |text: String, filter: &'s Filter| Statement {
                    text,
                    line: filter.line,
                    filter: Some(filter),
                };
                let mut members = Vec::new();
                if requests.len() < exchange.count {
                    let left = plural(exchange.count - requests.len(), "more request");
                    members
                        .push(member(format!("{left}: {}", exchange.requests), &exchange.requests));
                }
                for (_, (_, request)) in
                    requests.iter().enumerate().filter(|(index, _)| is_free(*index))
                {
                    let request = debug_text(format_args!("{:?}", lock(request)), BRIEF_TEXT);
                    members.push(member(
                        format!("the response to {request}: {}", exchange.responses),
                        &exchange.responses,
                    ));
                }
                (headed(format!("exchange of {}", plural(exchange.count, "request"))), members)
            }
            _ => (headed("the end of the spec".to_owned()), Vec::new()),
        };
        let labels =
            std::iter::successors(instruction.scope.label, |label| program.labels[*label].outer);
        let mut names: Vec<_> = labels.map(|label| program.labels[label].name).collect();
        names.reverse();
        let iterations = reading.frames[..depth]
            .iter()
            .map(|frame| (frame.iteration, program.blocks[frame.block].block.times));
        Prospect {
            statement,
            members,
            names,
            iterations: iterations.filter(|(_, times)| *times != Times::ONCE).collect(),
            within: program.within_of(reading),
            is_end: position == reading.position && program.is_at_end(reading),
        }
    }

    /// Whether the step would take the event if it were current. A panic counts as no.
    fn would_take(&self, step: &Step, event: Observed<'_>) -> bool {
        let trial = Trial { event, comparators: self.comparators };
        self.readings
            .first()
            .is_some_and(|best| matches!(trial.fit(step, &best.captures), Ok(Some(_))))
    }

    /// The line of a step further on that would take the event.
    pub(crate) fn later_taker(&self, event: Observed<'_>) -> Option<Line> {
        let first = self.readings.iter().map(|reading| reading.position).min()?;
        let current: HashSet<usize> =
            self.readings.iter().map(|reading| reading.position).collect();
        let later = (first..self.program.code.len()).filter(|position| !current.contains(position));
        let mut steps =
            later.flat_map(|position| self.program.steps_at(position)).take(MAX_LATER_STEPS);
        steps.find(|step| self.would_take(step, event)).map(|step| step.line)
    }

    /// A current step that would take the event, had its `within` not run out.
    pub(crate) fn expired_taker(
        &self,
        event: Observed<'_>,
        waited: Duration,
    ) -> Option<(Line, Duration)> {
        self.readings.iter().find_map(|reading| {
            let limit = self.program.within_of(reading).filter(|limit| waited > *limit)?;
            let step = self
                .program
                .steps_at(reading.position)
                .iter()
                .find(|step| self.would_take(step, event))?;
            Some((step.line, limit))
        })
    }

    /// An `allow` or `drop` that fits the event, in a block that every reading has left.
    pub(crate) fn ended_constraint(&self, event: Observed<'_>) -> Option<&'s Constraint> {
        let first = self.readings.iter().min_by_key(|reading| reading.position)?;
        let ended = self.program.blocks.iter().rev().filter(|it| it.leave < first.position);
        let constraints = ended.flat_map(|it| &it.block.constraints).take(MAX_LATER_STEPS);
        constraints.filter(|constraint| constraint.rule != Rule::Disallow).find(|it| {
            matches!(it.filter.apply(event, self.comparators, &first.captures), Ok(Some(_)))
        })
    }
}
