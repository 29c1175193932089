//! Keeping readings that differ in only one branch as one, with the readings of both there.
//!
//! Without this, an event that splits the readings of a branch would double the count for good.

use std::collections::BTreeMap;

use super::last_steps::keep_latest;
use super::stepper::Stepper;
use crate::base::FastMap;
use crate::matcher::Halt;
use crate::matcher::coalesce::may_merge;
use crate::matcher::reading::{Reading, are_equal};

/// The merged reading takes the place of the one with the higher priority.
pub(super) fn merge(
    stepper: &mut Stepper<'_, '_>,
    readings: &mut Vec<Reading>,
) -> Result<(), Halt> {
    let mut inside: Vec<usize> =
        (0..readings.len()).filter(|it| readings[*it].interleaving.is_some()).collect();
    if inside.len() < 2 || !may_merge(readings) {
        return Ok(());
    }
    inside.sort_by_key(|index| readings[*index].position);
    let by_position = inside.chunk_by(|a, b| readings[*a].position == readings[*b].position);
    let by_position: Vec<&[usize]> = by_position.filter(|it| it.len() > 1).collect();
    let mut is_merged = vec![false; readings.len()];
    for indices in by_position {
        // `split` narrows the branches from the left, so its parts rejoin from the right.
        for branch in (0..readings[indices[0]].inside().len()).rev() {
            for (first, others) in alike_but_for(branch, readings, indices, &mut is_merged) {
                readings[first] = unite(stepper, branch, readings, first, &others)?;
            }
        }
    }
    let mut is_merged = is_merged.into_iter();
    readings.retain(|_| is_merged.next() == Some(false));
    Ok(())
}

fn unite(
    stepper: &mut Stepper<'_, '_>,
    branch: usize,
    readings: &[Reading],
    first: usize,
    others: &[usize],
) -> Result<Reading, Halt> {
    let all = [first].into_iter().chain(others.iter().copied());
    let mut united: Vec<Reading> =
        all.flat_map(|index| &readings[index].inside().get(branch).readings).cloned().collect();
    keep_latest(&mut united);
    stepper.closure.settle(stepper.program, &mut united)?;
    let mut merged = stepper.copy(&readings[first])?;
    stepper.replace_branch(&mut merged, branch, united)?;
    Ok(merged)
}

/// Each reading that later ones equal outside `branch`, with those, which it marks as merged.
fn alike_but_for(
    branch: usize,
    readings: &[Reading],
    indices: &[usize],
    is_merged: &mut [bool],
) -> BTreeMap<usize, Vec<usize>> {
    let mut alike: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    let hash_at = |index: usize| readings[index].inside().get(branch).totals.hash;
    if indices.iter().all(|index| hash_at(*index) == hash_at(indices[0])) {
        return alike;
    }
    let mut first_with_hash: FastMap<u64, usize> = FastMap::default();
    for &index in indices {
        let reading = &readings[index];
        let Some(interleaving) = reading.interleaving.as_ref().filter(|_| !is_merged[index]) else {
            continue;
        };
        let others = interleaving.sum().hash.wrapping_sub(hash_at(index));
        let hash = reading.hash_outside_branches().with(others).finish();
        let first = *first_with_hash.entry(hash).or_insert(index);
        let pairs = readings[first].branches().zip(reading.branches()).enumerate();
        if first != index
            && readings[first].equals_outside_branches(reading)
            && readings[first].captures.same_as(&reading.captures)
            && are_equal(pairs.filter(|(at, _)| *at != branch).map(|(_, pair)| pair))
        {
            is_merged[index] = true;
            alike.entry(first).or_default().push(index);
        }
    }
    alike
}
