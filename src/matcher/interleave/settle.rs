//! Opening branches, and bringing readings that have branches to rest.

use std::collections::btree_map::{BTreeMap, Entry};
use std::sync::Arc;

use super::focus::Focus;
use super::last_steps::level;
use super::merge::merge;
use super::split::split;
use super::stepper::Stepper;
use crate::matcher::Halt;
use crate::matcher::program::Program;
use crate::matcher::reading::{Batch, Branch, Interleaving, Reading};
use crate::matcher::totals::Stamp;
use crate::spec::Captures;

/// The branches with which the `interleave` at each position begins. `None` if all end at once.
type Beginnings = BTreeMap<usize, Option<Arc<Interleaving>>>;

/// Ends a step: brings the outermost readings to rest, and renews the budget.
pub(in crate::matcher) fn finish(
    stepper: &mut Stepper<'_, '_>,
    readings: &mut Vec<Reading>,
) -> Result<(), Halt> {
    settle(stepper, readings)?;
    stepper.closure.budget.renew();
    Ok(())
}

/// Brings readings of one branch, or outermost ones, to rest. Those inside them already are.
pub(in crate::matcher) fn settle(
    stepper: &mut Stepper<'_, '_>,
    readings: &mut Vec<Reading>,
) -> Result<(), Halt> {
    stepper.closure.settle(stepper.program, readings)?;
    if !stepper.program.has_interleave {
        return Ok(());
    }
    let has_opened = open(stepper, readings)?;
    if close_batches(stepper, readings)? || has_opened {
        stepper.closure.settle(stepper.program, readings)?;
    }
    level(stepper, readings)?;
    merge(stepper, readings)?;
    stepper.closure.budget.check_strands(readings.iter().map(Reading::strands).sum())
}

/// Gives their branches to the readings that have reached an `interleave`. False if none has.
fn open(stepper: &mut Stepper<'_, '_>, readings: &mut Vec<Reading>) -> Result<bool, Halt> {
    let program = stepper.program;
    let mut wanted: Vec<usize> = unopened(program, readings).collect();
    if wanted.is_empty() {
        return Ok(false);
    }
    // A tolerated event can open an `interleave`, and is no step of the branch around that.
    let opening = readings.iter().filter(|it| program.must_open(it));
    let began = opening.filter_map(|it| it.last_step).max().unwrap_or(Stamp::at(stepper.now));
    let mut found: BTreeMap<usize, Vec<Vec<Reading>>> = BTreeMap::new();
    while let Some(position) = wanted.pop() {
        if let Entry::Vacant(entry) = found.entry(position) {
            let branches = first_readings(stepper, position, &readings[0].captures, began)?;
            wanted.extend(branches.iter().flat_map(|it| unopened(program, it)));
            entry.insert(branches);
        }
    }
    // An inner `interleave` has a later position than the one around it.
    let mut beginnings = Beginnings::default();
    for (position, branches) in found.into_iter().rev() {
        let build = |mut readings| {
            fill_in(program, &mut readings, &beginnings);
            stepper.branch(position, readings)
        };
        let branches: Vec<_> = branches.into_iter().map(build).collect::<Result<_, _>>()?;
        beginnings.insert(position, stepper.interleaving(&branches)?);
    }
    fill_in(program, readings, &beginnings);
    Ok(true)
}

fn first_readings(
    stepper: &mut Stepper<'_, '_>,
    position: usize,
    captures: &Captures,
    began: Stamp,
) -> Result<Vec<Vec<Reading>>, Halt> {
    let mut branches = Vec::new();
    let branching = stepper.program.branching_at(position);
    for (index, position) in branching.starts(position).enumerate() {
        let (captures, last_step) = (captures.clone(), branching.is_timed(index).then_some(began));
        let mut readings = vec![Reading { position, captures, last_step, ..Reading::default() }];
        stepper.closure.settle(stepper.program, &mut readings)?;
        readings.shrink_to_fit();
        stepper
            .closure
            .budget
            .spend_bytes(size_of::<Branch>() + size_of_val(readings.as_slice()))?;
        branches.push(readings);
    }
    Ok(branches)
}

/// A batch around an `interleave` is due in the combinations in which no branch can answer any
/// more. False if there are none.
fn close_batches(stepper: &mut Stepper<'_, '_>, readings: &mut Vec<Reading>) -> Result<bool, Halt> {
    let is_holding = |it: &Reading| it.interleaving.is_some() && matches!(it.batch, Batch::Open(_));
    if !readings.iter().any(is_holding) {
        return Ok(false);
    }
    let (batches, mut has_closed) = (&stepper.program.batches, false);
    for reading in std::mem::take(readings) {
        if !is_holding(&reading) {
            readings.push(reading);
            continue;
        }
        // Where an answer follows the `interleave`, every branch that has not ended leads to it.
        let parts = split(stepper, &reading, Focus::All, |strand| {
            let it = strand.reading;
            Ok((it.interleaving.is_none() && batches.is_open(it.position)).then_some(()))
        })?;
        for (can_answer, mut part) in parts {
            if can_answer.is_none() {
                (part.batch, has_closed) = (Batch::Due, true);
            }
            readings.push(part);
        }
    }
    Ok(has_closed)
}

fn unopened(program: &Program<'_>, readings: &[Reading]) -> impl Iterator<Item = usize> {
    readings.iter().filter(|it| program.must_open(it)).map(|it| it.position)
}

/// A reading whose branches all end at once is dropped: its fork has already gone on.
fn fill_in(program: &Program<'_>, readings: &mut Vec<Reading>, beginnings: &Beginnings) {
    readings.retain_mut(|reading| {
        if !program.must_open(reading) {
            return true;
        }
        reading.interleaving.clone_from(&beginnings[&reading.position]);
        reading.interleaving.is_some()
    });
}
