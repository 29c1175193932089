//! Dividing a reading's combinations by what their leftmost branch with an opinion says.

use super::stepper::Stepper;
use super::strands::Results;
use super::{Focus, Strand, strands_in};
use crate::matcher::Halt;
use crate::matcher::reading::Reading;

/// Some of the combinations of a reading, and the label that they all have.
type Portion<L> = (Option<L>, Reading);

/// A combination gets the label of its leftmost branch that has one. If no branch has, it gets
/// that of the strand around them. A reading whose combinations all agree stays whole. The
/// branches that are out of focus have no label.
pub(in crate::matcher) fn split<L: Clone + PartialEq>(
    stepper: &mut Stepper<'_, '_>,
    reading: &Reading,
    focus: Focus<'_>,
    mut label_of: impl FnMut(&Strand<'_>) -> Result<Option<L>, Halt>,
) -> Result<Vec<Portion<L>>, Halt> {
    let mut results = Results::new();
    for strand in strands_in(stepper.program, std::slice::from_ref(reading), focus) {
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
    focus: Focus<'_>,
    wanted: impl Fn(&Strand<'_>) -> bool,
) -> Result<Vec<Reading>, Halt> {
    let mut kept = Vec::new();
    for reading in readings {
        let parts = split(stepper, reading, focus, |strand| Ok(wanted(strand).then_some(())))?;
        kept.extend(parts.into_iter().filter_map(|(label, part)| label.map(|()| part)));
    }
    Ok(kept)
}

/// The parts of a reading, given those of the readings in its branches that are in focus.
fn combine<L: Clone + PartialEq>(
    stepper: &mut Stepper<'_, '_>,
    reading: &Reading,
    inner: &[(usize, Portion<L>)],
    own_label: impl FnOnce() -> Result<Option<L>, Halt>,
) -> Result<Vec<Portion<L>>, Halt> {
    let by_branch: Vec<_> = inner.chunk_by(|a, b| a.0 == b.0).collect();
    let always_decides =
        by_branch.iter().position(|parts| parts.iter().all(|(_, (label, _))| label.is_some()));
    // Each label with the index, in `by_branch`, of the branch that gives it. The reading's own
    // comes after the last branch.
    let mut labels: Vec<(usize, Option<L>)> = Vec::new();
    let deciding = &by_branch[..always_decides.map_or(by_branch.len(), |last| last + 1)];
    for (index, parts) in deciding.iter().enumerate() {
        let known = labels.len();
        for (_, (label, _)) in *parts {
            if label.is_some() && labels[known..].iter().all(|(_, other)| other != label) {
                labels.push((index, label.clone()));
            }
        }
    }
    let branches = reading.inside();
    let running_in_focus = by_branch.iter().filter(|it| !branches.get(it[0].0).has_ended()).count();
    let is_undecided = |(label, it): &Portion<L>| label.is_none() && !stepper.program.is_at_end(it);
    let may_be_undecided = running_in_focus < branches.sum().running as usize
        || inner.iter().any(|(_, part)| is_undecided(part));
    if always_decides.is_none() && may_be_undecided {
        labels.push((by_branch.len(), own_label()?));
    }
    if labels.iter().all(|(_, label)| *label == labels[0].1) {
        return Ok(vec![(labels.swap_remove(0).1, reading.clone())]);
    }

    // The combinations in which the first `narrowed` branches have no label.
    let (mut undecided, mut narrowed, mut parts) = (reading.clone(), 0, Vec::new());
    for (index, label) in labels {
        for left in &by_branch[narrowed..index] {
            narrow(stepper, &mut undecided, left, &None)?;
        }
        narrowed = index;
        let mut part = stepper.copy(&undecided)?;
        if let Some(deciding) = by_branch.get(index) {
            narrow(stepper, &mut part, deciding, &label)?;
        }
        if part.inside().sum().running > 0 {
            parts.push((label, part));
        }
    }
    Ok(parts)
}

/// Of the parts of one branch, keeps those that have this label.
fn narrow<L: PartialEq>(
    stepper: &mut Stepper<'_, '_>,
    reading: &mut Reading,
    parts: &[(usize, Portion<L>)],
    label: &Option<L>,
) -> Result<(), Halt> {
    let kept = || parts.iter().filter(|(_, part)| part.0 == *label);
    if kept().count() == parts.len() {
        return Ok(());
    }
    let readings = kept().map(|(_, (_, reading))| reading.clone()).collect();
    stepper.replace_branch(reading, parts[0].0, readings)
}
