//! Taking one step in one branch, for each strand that can.

use super::settle::settle;
use super::stepper::Stepper;
use super::strands::Results;
use super::{Focus, Strand, strands_in};
use crate::matcher::Halt;
use crate::matcher::blocks::Entered;
use crate::matcher::reading::{Batch, Reading};
use crate::matcher::totals::Stamp;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::matcher) enum StepKind {
    /// Taking an event.
    Plain,
    /// Getting past an action.
    Action,
    /// An answer whose response is held back.
    Batched,
    /// Sending the held responses, which begins no iteration.
    Release,
}

/// A strand after the step.
struct Moved {
    root: usize,
    reading: Reading,
    /// The batch that holds the response, if it belongs to a strand further out.
    outer_batch: Option<u32>,
}

pub(in crate::matcher) struct Stepped {
    /// Not yet at rest. Each has the index of the reading that it came from.
    pub(in crate::matcher) readings: Vec<(usize, Reading)>,
    /// The first position of each branch whose batch holds the response.
    pub(in crate::matcher) holders: Vec<usize>,
}

/// `moves` are in order, each with the number of its strand among those in focus. `apply` makes one,
/// and says inside how many of the strand's blocks.
pub(in crate::matcher) fn step<'s, M>(
    stepper: &mut Stepper<'_, 's>,
    roots: &[Reading],
    focus: Focus<'_>,
    moves: impl Iterator<Item = (usize, M)>,
    apply: impl Fn(M, &mut Reading) -> usize,
    kind: StepKind,
    entered: &mut Entered<'s>,
) -> Result<Stepped, Halt> {
    let (program, now, mut moves) = (stepper.program, stepper.now, moves.peekable());
    let (mut results, mut holders) = (Results::<Moved>::new(), Vec::new());
    for (number, strand) in strands_in(program, roots, focus).enumerate() {
        let mut record = |mut reading: Reading, depth: usize, mut outer_batch: Option<u32>| {
            reading.last_step = reading.last_step.map(|_| Stamp::at(now));
            if kind != StepKind::Release {
                entered.commit(program, &mut reading, depth);
            }
            if matches!(kind, StepKind::Plain | StepKind::Batched) {
                program.meet_windows(&mut reading, depth);
            }
            if let Some(batch) = outer_batch.take_if(|it| *it as usize >= strand.start) {
                reading.batch = Batch::Open(batch);
                holders.push(strand.start);
            }
            Moved { root: strand.root, reading, outer_batch }
        };
        // Readings that have captured different values cannot share the other branches.
        let inner = results.take_inside(&strand);
        let alike = inner.chunk_by(|(left, a), (right, b)| {
            (left, a.outer_batch) == (right, b.outer_batch)
                && a.reading.captures.same_as(&b.reading.captures)
        });
        for moved in alike {
            for reading in after_step(stepper, &strand, moved)? {
                let depth = reading.frames.len();
                results.push(&strand, record(reading, depth, moved[0].1.outer_batch));
            }
        }
        let batch = program.batches.at(strand.reading.position);
        let batch = batch.filter(|_| kind == StepKind::Batched);
        let mut is_due = false;
        while let Some((_, it)) = moves.next_if(|(of, _)| *of == number) {
            let captures = roots[strand.root].captures.clone();
            let mut reading = Reading { captures, ..strand.reading.clone() };
            let depth = apply(it, &mut reading);
            if kind == StepKind::Batched && batch.is_none() {
                // With no batch of its own, it shares the step with a reading that has one.
                (reading.batch, is_due) = (Batch::Due, true);
            }
            results.push(&strand, record(reading, depth, batch));
        }
        holders.extend(is_due.then_some(strand.start));
    }
    entered.put_outermost_first();
    holders.sort();
    holders.dedup();
    let readings = results.into_outermost().map(|it| (it.root, it.reading)).collect();
    Ok(Stepped { readings, holders })
}

/// The strand with these readings in one branch: still inside the `interleave`, past it, or
/// both.
fn after_step(
    stepper: &mut Stepper<'_, '_>,
    strand: &Strand<'_>,
    moved: &[(usize, Moved)],
) -> Result<impl Iterator<Item = Reading> + use<>, Halt> {
    let (branch, Moved { reading: first, .. }) = &moved[0];
    let captures = first.captures.clone();
    let mut outer = Reading { captures, optional_until: 0, ..stepper.copy(strand.reading)? };
    let mut readings = moved.iter().map(|(_, it)| it.reading.clone()).collect();
    settle(stepper, &mut readings)?;
    stepper.replace_branch(&mut outer, *branch, readings)?;
    let totals = *outer.inside().sum();
    let past = (totals.required == 0).then(|| stepper.after_interleave(outer.clone()));
    Ok((totals.running > 0).then_some(outer).into_iter().chain(past))
}
