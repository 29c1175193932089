//! After a tolerated event, each branch may still leave an optional iteration that it has not begun.

use super::focus::Focus;
use super::settle::settle;
use super::stepper::Stepper;
use super::strands::{Results, strands_in};
use crate::matcher::Halt;
use crate::matcher::blocks::Leavers;
use crate::matcher::reading::Reading;

#[derive(Clone, Copy, PartialEq, Eq)]
enum BranchChange {
    None,
    /// It stands where it did, and has more readings in its branches.
    Inside,
    /// It has left a block or an `interleave`.
    Left,
}

/// What a reading with branches becomes by tolerating an event. It is not yet at rest.
pub(in crate::matcher) fn tolerate(
    stepper: &mut Stepper<'_, '_>,
    root: &Reading,
) -> Result<Vec<Reading>, Halt> {
    let mut results = Results::new();
    for strand in strands_in(stepper.program, std::slice::from_ref(root), Focus::Blocks) {
        let inner = results.take_inside(&strand);
        if inner.iter().all(|(_, (change, _))| *change == BranchChange::None) {
            results.push(&strand, (BranchChange::None, strand.reading.clone()));
        } else {
            let (inside, has_left) = widen(stepper, strand.reading, &inner)?;
            results.push(&strand, (BranchChange::Inside, inside));
            if has_left {
                let after = stepper.after_interleave(strand.reading.clone());
                results.push(&strand, (BranchChange::Left, after));
            }
        }
        for leaver in Leavers::default().of(stepper.program, strand.reading) {
            stepper.closure.budget.spend_bytes(size_of::<Reading>())?;
            results.push(&strand, (BranchChange::Left, leaver));
        }
    }
    Ok(results.into_outermost().map(|(_, reading)| reading).collect())
}

/// The reading with the new readings in its branches, and whether they lead out of it.
fn widen(
    stepper: &mut Stepper<'_, '_>,
    reading: &Reading,
    inner: &[(usize, (BranchChange, Reading))],
) -> Result<(Reading, bool), Halt> {
    let mut wider = stepper.copy(reading)?;
    // Branches that were all at their ends already do not count: that reading had left.
    let mut has_reached_end = false;
    for results in inner.chunk_by(|a, b| a.0 == b.0) {
        if results.iter().all(|(_, (change, _))| *change == BranchChange::None) {
            continue;
        }
        if !has_reached_end {
            let left = results.iter().filter(|(_, (change, _))| *change == BranchChange::Left);
            let mut left = left.map(|(_, (_, it))| it.clone()).collect();
            stepper.closure.settle(stepper.program, &mut left)?;
            has_reached_end = left.iter().any(|it| stepper.program.is_at_end(it));
        }
        let mut readings = results.iter().map(|(_, (_, it))| it.clone()).collect();
        settle(stepper, &mut readings)?;
        stepper.replace_branch(&mut wider, results[0].0, readings)?;
    }
    let has_left = has_reached_end && wider.inside().sum().required == 0;
    Ok((wider, has_left))
}
