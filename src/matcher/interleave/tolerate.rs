//! After a tolerated event, each branch may still leave an optional iteration that it has not begun.

use super::strands::Results;
use super::{Stepper, strands};
use crate::matcher::Halt;
use crate::matcher::blocks::Leavers;
use crate::matcher::reading::Reading;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Change {
    None,
    /// It stands where it did, and has more readings in its branches.
    Inside,
    /// It has left a block or an `interleave`.
    Left,
}

impl Stepper<'_, '_> {
    /// What a reading with branches becomes by tolerating an event. It is not yet at rest.
    pub(in crate::matcher) fn tolerate(&mut self, root: &Reading) -> Result<Vec<Reading>, Halt> {
        let mut results = Results::new();
        for strand in strands(self.program, std::slice::from_ref(root)) {
            let inner = results.take_inside(&strand);
            if inner.iter().all(|(_, (change, _))| *change == Change::None) {
                results.push(&strand, (Change::None, strand.reading.clone()));
            } else {
                let (inside, has_left) = self.widen(strand.reading, &inner)?;
                results.push(&strand, (Change::Inside, inside));
                if has_left {
                    let after = self.after_interleave(strand.reading.clone());
                    results.push(&strand, (Change::Left, after));
                }
            }
            for leaver in Leavers::default().of(self.program, strand.reading) {
                self.closure.budget.spend_bytes(size_of::<Reading>())?;
                results.push(&strand, (Change::Left, leaver));
            }
        }
        Ok(results.into_outermost().map(|(_, reading)| reading).collect())
    }

    /// The reading with the new readings in its branches, and whether they lead out of it.
    fn widen(
        &mut self,
        reading: &Reading,
        inner: &[(usize, (Change, Reading))],
    ) -> Result<(Reading, bool), Halt> {
        let mut branches = reading.branches().to_vec();
        // Branches that were all at their ends already do not count: that reading had left.
        let mut has_reached_end = false;
        for results in inner.chunk_by(|a, b| a.0 == b.0) {
            if results.iter().all(|(_, (change, _))| *change == Change::None) {
                continue;
            }
            if !has_reached_end {
                let left = results.iter().filter(|(_, (change, _))| *change == Change::Left);
                let mut left = left.map(|(_, (_, it))| it.clone()).collect();
                self.closure.settle(self.program, &mut left)?;
                has_reached_end = left.iter().any(|it| self.program.is_at_end(it));
            }
            let mut readings = results.iter().map(|(_, (_, it))| it.clone()).collect();
            self.settle(&mut readings)?;
            branches[results[0].0] = self.branch(readings)?;
        }
        let has_left = has_reached_end && branches.iter().all(|it| it.can_end);
        let inside = self.with_branches(reading, branches)?;
        Ok((inside.expect("a branch that had not ended has only gained readings"), has_left))
    }
}
