//! Steps and constraints that would have fitted an unexpected event at another time.

use std::collections::BTreeMap;
use std::time::Duration;

use super::interleave::{Strand, strands};
use super::program::{Op, Program};
use super::reading::Reading;
use super::ways::Trial;
use super::windows::Timing;
use crate::base::{FastSet, Line};
use crate::spec::{Comparators, Constraint, Observed, Rule, Step, Times};

/// How many steps or constraints are tried.
const MAX_TRIED: usize = 1000;

/// A view of the readings, for the hints in a failure.
pub(crate) struct NearMisses<'m, 's> {
    program: &'m Program<'s>,
    comparators: &'s Comparators,
    readings: &'m [Reading],
    /// The matcher's clock.
    clock: Duration,
}

impl<'m, 's> NearMisses<'m, 's> {
    pub(super) fn new(
        program: &'m Program<'s>,
        comparators: &'s Comparators,
        readings: &'m [Reading],
        clock: Duration,
    ) -> Self {
        Self { program, comparators, readings, clock }
    }

    fn strands(&self) -> impl Iterator<Item = Strand<'m>> {
        strands(self.program, self.readings)
    }

    /// Whether the step would take the event if it were current. A panic counts as no.
    fn would_take(&self, step: &Step, event: Observed<'_>) -> bool {
        self.readings.first().is_some_and(|best| {
            let trial =
                Trial { event, comparators: self.comparators, seen: &best.captures, room: 0 };
            matches!(trial.fit(step), Ok(Some(_)))
        })
    }

    /// For the start of the spec and of each current branch: the first position after it at which a
    /// reading stands. Every reading there is past the positions in between.
    fn passed(&self) -> BTreeMap<usize, usize> {
        let mut passed = BTreeMap::new();
        for strand in self.strands() {
            let first = passed.entry(strand.start).or_insert(usize::MAX);
            *first = strand.reading.position.min(*first);
        }
        passed
    }

    /// The line of a step further on that would take the event.
    pub(crate) fn later_taker(&self, event: Observed<'_>) -> Option<Line> {
        let passed = self.passed();
        let current: FastSet<usize> = self.strands().map(|it| it.reading.position).collect();
        let skip = |position: usize| passed.get(&position).copied().unwrap_or(position);
        let later = std::iter::successors(passed.get(&0).copied(), |it| Some(skip(it + 1)))
            .take_while(|position| *position < self.program.code.len())
            .filter(|position| !current.contains(position));
        let mut steps = later.flat_map(|position| self.program.steps_at(position)).take(MAX_TRIED);
        steps.find(|step| self.would_take(step, event)).map(|step| step.line)
    }

    /// A current step that would take the event, had its `within` not run out. It comes with that
    /// limit, and with how long it has waited.
    pub(crate) fn expired_taker(
        &self,
        event: Observed<'_>,
        timing: Timing,
    ) -> Option<(Line, Duration, Duration)> {
        self.strands().find_map(|strand| {
            let (position, waited) = (strand.reading.position, timing.wait_of(&strand, self.clock));
            let limit = self.program.within(position).filter(|limit| waited > *limit)?;
            let mut steps = self.program.steps_at(position).iter();
            Some((steps.find(|step| self.would_take(step, event))?.line, limit, waited))
        })
    }

    /// A step that its branch cannot do without, and whose `within` has run out while other
    /// branches took steps. It comes with that limit.
    pub(crate) fn overdue_in_branch(&self, waited: Duration) -> Option<(Line, Duration)> {
        self.strands().find_map(|strand| {
            let position = strand.reading.position;
            let (began, limit) = (strand.timed_from?, self.program.within(position)?);
            let expiry = self.readings[strand.root].inside().sum().deadlines.expiry?;
            let is_overdue = began.after(limit) == expiry && expiry.time() <= self.clock + waited;
            (is_overdue && began.time() < self.clock).then(|| (self.program.line(position), limit))
        })
    }

    /// The loop with no upper bound that has gone furthest past its count, and its iteration.
    pub(crate) fn endless_loop(&self) -> Option<(Line, Times, usize)> {
        let frames = self.strands().flat_map(|strand| strand.reading.frames.iter());
        let loops = frames.map(|frame| (frame, self.program.block_at(frame.enter).block.times));
        let (frame, times) = loops
            .filter(|(frame, times)| times.most.is_none() && frame.iteration > times.least.max(1))
            .max_by_key(|(frame, times)| frame.iteration - times.least)?;
        Some((self.program.line(frame.enter), times, frame.iteration))
    }

    /// An `allow` or `drop` in force that fits the event.
    pub(crate) fn tolerating_constraint(&self, event: Observed<'_>) -> Option<&'s Constraint> {
        let (program, captures) = (self.program, &self.readings.first()?.captures);
        let frames = self.strands().flat_map(|strand| strand.reading.frames.iter());
        let own = frames.flat_map(|it| program.block_at(it.enter).block.constraints.iter().rev());
        let constraints = own.chain(program.lasting.iter().copied()).take(MAX_TRIED);
        constraints
            .filter(|it| it.rule != Rule::Disallow)
            .find(|it| matches!(it.filter.apply(event, self.comparators, captures), Ok(Some(_))))
    }

    /// An `allow` or `drop` that fits the event, in a block that every reading has left.
    pub(crate) fn ended_constraint(&self, event: Observed<'_>) -> Option<&'s Constraint> {
        let first = self.readings.iter().min_by_key(|reading| reading.position)?;
        let program = self.program;
        let ended = self.passed().into_iter().rev().flat_map(|(start, end)| {
            let enters = (start..end).rev().filter(|at| matches!(program.op(*at), Op::Enter(_)));
            enters.filter(move |enter| enter + program.block_at(*enter).length < end)
        });
        let constraints = ended.flat_map(|it| &program.block_at(it).block.constraints);
        constraints.take(MAX_TRIED).filter(|it| it.rule != Rule::Disallow).find(|it| {
            matches!(it.filter.apply(event, self.comparators, &first.captures), Ok(Some(_)))
        })
    }
}
