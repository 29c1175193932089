//! Walking over every reading in every branch.

use super::focus::Focus;
use crate::matcher::program::Program;
use crate::matcher::reading::Reading;
use crate::matcher::standing::DueAction;
use crate::matcher::totals::Stamp;

/// A reading, and its place in the tree.
#[derive(Clone, Copy)]
pub(in crate::matcher) struct Strand<'r> {
    pub(in crate::matcher) reading: &'r Reading,
    /// The index of the outermost reading around it, or its own if it is one.
    pub(in crate::matcher) root: usize,
    /// How many `interleave`s are around it.
    pub(in crate::matcher) depth: usize,
    /// The index of its branch in the innermost of those.
    pub(in crate::matcher) branch: usize,
    /// The first position of that branch. It is 0 for an outermost reading.
    pub(in crate::matcher) start: usize,
    /// Whether a reading around it has to release its batch before this one may take a step.
    pub(in crate::matcher) is_blocked: bool,
    /// From when its `.within` counts, if that is written in a branch: that branch's last step.
    pub(in crate::matcher) timed_from: Option<Stamp>,
}

impl<'r> Strand<'r> {
    pub(in crate::matcher) fn outermost(root: usize, reading: &'r Reading) -> Self {
        Self { reading, root, depth: 0, branch: 0, start: 0, is_blocked: false, timed_from: None }
    }

    pub(in crate::matcher) fn task<'s>(&self, program: &Program<'s>) -> Option<DueAction<'s>> {
        program.task_of(self.reading).filter(|_| !self.is_blocked)
    }

    /// The strand of a reading in one of its branches.
    fn inner(&self, program: &Program<'_>, branch: usize, reading: &'r Reading) -> Self {
        let position = self.reading.position;
        let has_own_limit =
            |_: &Stamp| program.within_in_branch(reading.position, position).is_some();
        Self {
            reading,
            root: self.root,
            depth: self.depth + 1,
            branch,
            start: program.branching_at(position).branch(position, branch).start,
            is_blocked: self.is_blocked || self.reading.must_release(),
            timed_from: reading.last_step.filter(has_own_limit).or(self.timed_from),
        }
    }
}

/// Every strand from left to right, each after those in its branches.
pub(in crate::matcher) fn strands<'r>(
    program: &'r Program<'_>,
    roots: &'r [Reading],
) -> impl Iterator<Item = Strand<'r>> {
    strands_in(program, roots, Focus::All)
}

/// The same, without the branches that are out of focus.
pub(in crate::matcher) fn strands_in<'r>(
    program: &'r Program<'_>,
    roots: &'r [Reading],
    focus: Focus<'r>,
) -> impl Iterator<Item = Strand<'r>> {
    let mut roots = roots.iter().enumerate();
    // Each with the index of its first branch that the walk has not entered.
    let mut pending: Vec<(Strand<'r>, usize)> = Vec::new();
    std::iter::from_fn(move || {
        loop {
            let (outer, first) = pending.pop().or_else(|| {
                let (root, reading) = roots.next()?;
                Some((Strand::outermost(root, reading), 0))
            })?;
            let Some(branch) = focus.find(program, outer.reading, first) else {
                return Some(outer);
            };
            pending.push((outer, branch + 1));
            let readings = outer.reading.inside().get(branch).readings.iter().rev();
            pending.extend(readings.map(|reading| (outer.inner(program, branch, reading), 0)));
        }
    })
}

/// What strands have produced, until the strand around them collects it.
pub(super) struct Results<T>(Vec<(usize, usize, T)>);

impl<T> Results<T> {
    pub(super) fn new() -> Self {
        Self(Vec::new())
    }

    pub(super) fn push(&mut self, strand: &Strand<'_>, result: T) {
        self.0.push((strand.depth, strand.branch, result));
    }

    /// Removes the results of the strands directly inside this one, each with its branch.
    pub(super) fn take_inside(&mut self, strand: &Strand<'_>) -> Vec<(usize, T)> {
        let count = self.0.iter().rev().take_while(|(depth, ..)| *depth > strand.depth).count();
        self.0.drain(self.0.len() - count..).map(|(_, branch, result)| (branch, result)).collect()
    }

    /// After the walk: the results of the outermost readings.
    pub(super) fn into_outermost(self) -> impl Iterator<Item = T> {
        self.0.into_iter().map(|(_, _, result)| result)
    }
}
