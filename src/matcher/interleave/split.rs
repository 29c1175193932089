//! Dividing a reading's combinations by what their leftmost branch with an opinion says.

use std::sync::Arc;

use super::stepper::Stepper;
use super::strands::Results;
use super::{Strand, strands};
use crate::matcher::Halt;
use crate::matcher::reading::{Branch, Reading};

/// Some of the combinations of a reading, and the label that they all have.
type Portion<L> = (Option<L>, Reading);

/// A combination gets the label of its leftmost branch that has one. If no branch has, it gets
/// that of the strand around them. A reading whose combinations all agree stays whole.
pub(in crate::matcher) fn split<L: Clone + PartialEq>(
    stepper: &mut Stepper<'_, '_>,
    reading: &Reading,
    mut label_of: impl FnMut(&Strand<'_>) -> Result<Option<L>, Halt>,
) -> Result<Vec<Portion<L>>, Halt> {
    let mut results = Results::new();
    for strand in strands(stepper.program, std::slice::from_ref(reading)) {
        if strand.reading.interleaving.is_none() {
            let has_ended = stepper.program.is_at_end(strand.reading);
            let label = if has_ended { None } else { label_of(&strand)? };
            results.push(&strand, (label, strand.reading.clone()));
            continue;
        }
        let inner = results.take_inside(&strand);
        for part in combine(stepper, strand.reading, &inner, || label_of(&strand))? {
            results.push(&strand, part);
        }
    }
    Ok(results.into_outermost().collect())
}

/// The combinations in which some strand is `wanted`.
pub(in crate::matcher) fn having(
    stepper: &mut Stepper<'_, '_>,
    readings: &[Reading],
    wanted: impl Fn(&Strand<'_>) -> bool,
) -> Result<Vec<Reading>, Halt> {
    let mut kept = Vec::new();
    for reading in readings {
        let parts = split(stepper, reading, |strand| Ok(wanted(strand).then_some(())))?;
        kept.extend(parts.into_iter().filter_map(|(label, part)| label.map(|()| part)));
    }
    Ok(kept)
}

/// The parts of a reading, given those of the readings in its branches.
fn combine<L: Clone + PartialEq>(
    stepper: &mut Stepper<'_, '_>,
    reading: &Reading,
    inner: &[(usize, Portion<L>)],
    own_label: impl FnOnce() -> Result<Option<L>, Halt>,
) -> Result<Vec<Portion<L>>, Halt> {
    let by_branch: Vec<_> = inner.chunk_by(|a, b| a.0 == b.0).collect();
    let always_decides =
        by_branch.iter().position(|parts| parts.iter().all(|(_, (label, _))| label.is_some()));
    // Each label with the branch that gives it. The reading's own comes after the last branch.
    let mut labels: Vec<(usize, Option<L>)> = Vec::new();
    for parts in &by_branch[..always_decides.map_or(by_branch.len(), |branch| branch + 1)] {
        let known = labels.len();
        for (branch, (label, _)) in *parts {
            if label.is_some() && labels[known..].iter().all(|(_, other)| other != label) {
                labels.push((*branch, label.clone()));
            }
        }
    }
    let is_undecided = |(label, it): &Portion<L>| label.is_none() && !stepper.program.is_at_end(it);
    if always_decides.is_none() && inner.iter().any(|(_, part)| is_undecided(part)) {
        labels.push((by_branch.len(), own_label()?));
    }
    if labels.iter().all(|(_, label)| *label == labels[0].1) {
        return Ok(vec![(labels.swap_remove(0).1, reading.clone())]);
    }

    let (whole, mut undecided, mut parts) = (reading.branches(), Vec::new(), Vec::new());
    for (branch, label) in labels {
        for left in undecided.len()..branch {
            undecided.push(narrow(stepper, &whole[left], by_branch[left], &None)?);
        }
        let mut branches = [&undecided, &whole[branch..]].concat();
        if let Some(deciding) = branches.get_mut(branch) {
            *deciding = narrow(stepper, deciding, by_branch[branch], &label)?;
        }
        parts.extend(stepper.with_branches(reading, branches)?.map(|part| (label, part)));
    }
    Ok(parts)
}

/// The branch with only its parts that have this label.
fn narrow<L: PartialEq>(
    stepper: &mut Stepper<'_, '_>,
    whole: &Arc<Branch>,
    parts: &[(usize, Portion<L>)],
    label: &Option<L>,
) -> Result<Arc<Branch>, Halt> {
    let kept = || parts.iter().filter(|(_, part)| part.0 == *label);
    if kept().count() == parts.len() {
        return Ok(Arc::clone(whole));
    }
    stepper.branch(kept().map(|(_, (_, reading))| reading.clone()).collect())
}
