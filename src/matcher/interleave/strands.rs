//! Walking over every reading in every branch.

use crate::matcher::program::Program;
use crate::matcher::reading::Reading;
use crate::matcher::standing::DueAction;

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
}

impl Strand<'_> {
    pub(in crate::matcher) fn task<'s>(&self, program: &Program<'s>) -> Option<DueAction<'s>> {
        program.task_of(self.reading).filter(|_| !self.is_blocked)
    }
}

/// Every strand from left to right, each after those in its branches.
pub(in crate::matcher) fn strands<'r>(
    program: &'r Program<'_>,
    roots: &'r [Reading],
) -> impl Iterator<Item = Strand<'r>> {
    let mut roots = roots.iter().enumerate();
    // Each with whether the strands in its branches are already above it.
    let mut pending: Vec<(Strand<'r>, bool)> = Vec::new();
    std::iter::from_fn(move || {
        loop {
            let (outer, is_expanded) = pending.pop().or_else(|| {
                let (root, reading) = roots.next()?;
                let (depth, branch, start) = (0, 0, 0);
                Some((Strand { reading, root, depth, branch, start, is_blocked: false }, false))
            })?;
            if is_expanded || outer.reading.interleaving.is_none() {
                return Some(outer);
            }
            pending.push((outer, true));
            let (position, depth) = (outer.reading.position, outer.depth + 1);
            let is_blocked = outer.is_blocked || outer.reading.must_release();
            for (branch, it) in outer.reading.branches().iter().enumerate().rev() {
                let start = program.branching_at(position).branch(position, branch).start;
                let inner = |reading| Strand { reading, depth, branch, start, is_blocked, ..outer };
                pending.extend(it.readings.iter().rev().map(|reading| (inner(reading), false)));
            }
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
