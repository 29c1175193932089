//! Choosing the action to perform when branches stand at several.

use std::ops::Range;

use super::strands::Results;
use super::{Focus, Strand, strands, strands_in};
use crate::matcher::program::Program;
use crate::matcher::reading::Reading;
use crate::matcher::standing::DueAction;

/// A task, and the positions at which strands perform it.
#[derive(Clone)]
pub(in crate::matcher) struct Choice<'s> {
    pub(in crate::matcher) task: DueAction<'s>,
    positions: Range<usize>,
}

/// The readings of one branch in all combinations, or else the outermost readings.
struct Candidate {
    positions: Range<usize>,
    readings: Vec<Reading>,
    /// The first of their branches that has not been tried.
    untried: usize,
}

impl Candidate {
    fn of_branch(program: &Program<'_>, outer: &[Reading], branch: usize) -> Self {
        let position = outer[0].position;
        let inside = outer.iter().flat_map(|it| &it.inside().get(branch).readings);
        Self {
            positions: program.branching_at(position).branch(position, branch),
            readings: inside.filter(|it| !program.is_at_end(it)).cloned().collect(),
            untried: 0,
        }
    }
}

impl<'s> Choice<'s> {
    /// The branches that may perform it.
    pub(in crate::matcher) fn focus(&self) -> Focus<'static> {
        Focus::Tasks { start: self.positions.start, end: self.positions.end }
    }

    pub(in crate::matcher) fn includes(&self, program: &Program<'s>, strand: &Strand<'_>) -> bool {
        self.positions.contains(&strand.reading.position)
            && strand.task(program).is_some_and(|task| task.is(self.task))
    }

    /// The task that is performed at once, if there is one: that of the leftmost branch which
    /// stands at an action in every reading.
    ///
    /// Readings of one `interleave` in which different branches stand at different actions have no
    /// such task. The other branches can still take events, which may decide between them.
    pub(in crate::matcher) fn due(program: &Program<'s>, readings: &[Reading]) -> Option<Self> {
        if !readings.iter().all(|reading| program.always_acts(reading)) {
            return None;
        }
        let (positions, readings) = (0..program.code.len(), readings.to_vec());
        let mut pending = vec![Candidate { positions, readings, untried: 0 }];
        while let Some(candidate) = pending.pop() {
            let Candidate { positions, readings, untried } = &candidate;
            if !are_in_one_interleave(readings) {
                let first = || Self::first(program, readings);
                let choice = Self::common(program, readings, positions).or_else(first)?;
                return Some(Self { positions: positions.clone(), ..choice });
            } else if let Some(branch) = due_branch(readings, *untried) {
                let inner = Candidate::of_branch(program, readings, branch);
                pending.extend([Candidate { untried: branch + 1, ..candidate }, inner]);
            } else if let Some(common) = Self::common(program, readings, positions) {
                return Some(common);
            }
        }
        None
    }

    /// The task that comes first in the spec.
    pub(in crate::matcher) fn first(program: &Program<'s>, readings: &[Reading]) -> Option<Self> {
        let tasks = strands_in(program, readings, Focus::ALL_TASKS)
            .filter_map(|it| Some((it.reading.position, it.task(program)?)));
        let (_, task) = tasks.min_by_key(|(position, _)| *position)?;
        Some(Self { task, positions: 0..program.code.len() })
    }

    /// A task at which every combination stands, in whichever branch.
    fn common(program: &Program<'s>, readings: &[Reading], at: &Range<usize>) -> Option<Self> {
        let tasks = strands_in(program, readings.get(..1)?, Focus::ALL_TASKS)
            .filter_map(|it| it.task(program));
        tasks
            .map(|task| Self { task, positions: at.clone() })
            .find(|choice| readings.iter().all(|it| choice.is_in_every_combination(program, it)))
    }

    fn is_in_every_combination(&self, program: &Program<'s>, reading: &Reading) -> bool {
        // For each strand: whether it always has the task, and whether it has ended.
        let mut results = Results::<(bool, bool)>::new();
        for strand in strands(program, std::slice::from_ref(reading)) {
            let inner = results.take_inside(&strand);
            let has_task = self.includes(program, &strand)
                || inner.chunk_by(|a, b| a.0 == b.0).any(|it| it.iter().all(|(_, (has, _))| *has))
                || (!inner.is_empty() && inner.iter().all(|(_, (has, ended))| *has || *ended));
            results.push(&strand, (has_task, program.is_at_end(strand.reading)));
        }
        results.into_outermost().all(|(has_task, _)| has_task)
    }
}

fn are_in_one_interleave(readings: &[Reading]) -> bool {
    let is_inside = |it: &Reading| it.interleaving.is_some() && !it.must_release();
    !readings.is_empty()
        && readings.iter().all(|it| is_inside(it) && it.position == readings[0].position)
}

/// The first branch, from `start` on, that stands at an action in every combination of these
/// readings.
fn due_branch(readings: &[Reading], start: usize) -> Option<usize> {
    let is_due = |reading: &Reading, index: usize| {
        let (all, branch) = (reading.inside().sum(), reading.inside().get(index));
        // The last branch to run is at its end only in the combination that has left.
        branch.totals.acting > 0 && (all.running == 1 || !branch.can_end())
    };
    let acting_from = |start| readings[0].inside().find(start, |it| it.acting > 0);
    std::iter::successors(acting_from(start), |index| acting_from(index + 1))
        .find(|index| readings.iter().all(|it| is_due(it, *index)))
}
