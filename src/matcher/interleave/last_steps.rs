//! Keeping readings few that differ only in when their branches took their last steps.
//!
//! Of two such readings, the one with the later step can do all that the other can.

use super::stepper::Stepper;
use super::strands::{Results, strands};
use crate::base::FastMap;
use crate::matcher::Halt;
use crate::matcher::reading::Reading;
use crate::matcher::totals::Stamp;

/// Timed branches that fit the same events have a reading for each order of their last steps. Up
/// to this many are told apart.
const MOST_TOLD_APART: usize = 64;

/// Turns each reading that a later one covers into a duplicate of that.
pub(super) fn keep_latest(readings: &mut [Reading]) {
    if readings.iter().all(|it| it.last_step.is_none()) {
        return;
    }
    let mut latest: FastMap<u64, Option<Stamp>> = FastMap::default();
    for reading in readings.iter_mut() {
        let last_step = reading.last_step.take();
        let known = latest.entry(reading.full_hash()).or_default();
        *known = last_step.max(*known);
    }
    for reading in readings {
        reading.last_step = latest[&reading.full_hash()];
    }
}

/// If there are too many readings, gives each strand the latest step of any at its position. That
/// can let a late event pass, and never refuses one that is in time.
pub(super) fn level(stepper: &mut Stepper<'_, '_>, roots: &mut Vec<Reading>) -> Result<(), Halt> {
    let program = stepper.program;
    if !program.has_within || roots.iter().filter(|it| it.strands() > 0).count() <= MOST_TOLD_APART
    {
        return Ok(());
    }
    let (mut latest, mut differs) = (FastMap::<usize, Option<Stamp>>::default(), false);
    for Reading { position, last_step, .. } in strands(program, roots).map(|it| it.reading) {
        let known = latest.entry(*position).or_insert(*last_step);
        differs |= known != last_step;
        *known = (*known).max(*last_step);
    }
    if !differs {
        return Ok(());
    }
    // For each strand: what it becomes, and whether that is a change.
    let mut results = Results::<(Reading, bool)>::new();
    for strand in strands(program, roots) {
        let last_step = latest[&strand.reading.position];
        let mut has_changed = last_step != strand.reading.last_step;
        let mut reading = Reading { last_step, ..strand.reading.clone() };
        for inner in results.take_inside(&strand).chunk_by(|a, b| a.0 == b.0) {
            if inner.iter().any(|(_, (_, has_changed))| *has_changed) {
                let mut readings = inner.iter().map(|(_, (it, _))| it.clone()).collect();
                stepper.closure.settle(program, &mut readings)?;
                stepper.replace_branch(&mut reading, inner[0].0, readings)?;
                has_changed = true;
            }
        }
        results.push(&strand, (reading, has_changed));
    }
    *roots = results.into_outermost().map(|(reading, _)| reading).collect();
    stepper.closure.settle(program, roots)
}
