//! Finding the constraint that each reading applies to an event which it cannot take.

use super::Halt;
use super::interleave::{Focus, Stepper, split};
use super::reading::Reading;
use super::ways::{Taker, Way};
use super::windows::Mistimed;
use crate::base::FastSet;
use crate::spec::{Comparators, Constraint, Kept, Observed, Rule};

/// A constraint that fits the event, and what it captures.
#[derive(Clone)]
pub(super) struct Applied<'s> {
    pub(super) constraint: &'s Constraint,
    pub(super) captured: Vec<Kept>,
}

/// Two are equal if they have the same effect.
impl PartialEq for Applied<'_> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.constraint, other.constraint)
            || (self.constraint.rule == other.constraint.rule
                && self.captured.is_empty()
                && other.captured.is_empty())
    }
}

/// What a reading does with the event.
pub(super) struct Fallback<'s> {
    /// The index of the reading.
    pub(super) root: usize,
    /// For a reading with branches, the combinations that this is about.
    pub(super) part: Option<Box<Reading>>,
    pub(super) applied: Option<Applied<'s>>,
}

impl<'s> Fallback<'s> {
    pub(super) fn by(&self, rule: Rule) -> Option<&'s Constraint> {
        self.applied.as_ref().map(|it| it.constraint).filter(|it| it.rule == rule)
    }

    pub(super) fn tolerates(&self) -> bool {
        self.applied.as_ref().is_some_and(|it| it.constraint.rule != Rule::Disallow)
    }
}

/// The first constraint that fits, for each reading that has none of the `ways`. If there are ways,
/// the readings with no such constraint are left out.
pub(super) fn find_fallbacks<'s>(
    stepper: &mut Stepper<'_, 's>,
    readings: &[Reading],
    ways: &[(Taker, Way<'s>)],
    mistimed: &Mistimed,
    comparators: &Comparators,
    event: Observed<'_>,
) -> Result<Vec<Fallback<'s>>, Halt> {
    let program = stepper.program;
    let overruled =
        overruled(readings, ways.iter().map(|(taker, _)| taker).chain(mistimed.takers()));
    let is_taken = !ways.is_empty();
    let fits_a_step = is_taken || !mistimed.is_empty();
    let lasting = if fits_a_step { &[] } else { program.lasting.as_slice() };
    let mut takers = ways.iter().map(|(taker, _)| taker.root).peekable();
    let mut fallbacks = Vec::new();
    for (root, reading) in readings.iter().enumerate() {
        if std::iter::from_fn(|| takers.next_if_eq(&root)).count() > 0 {
            continue;
        }
        let first_fit = |strand: &Reading, last: &[&'s Constraint]| {
            let blocks = strand.frames.iter().map(|frame| frame.enter);
            let blocks = blocks.take_while(|enter| !overruled.contains(enter));
            let own = blocks.flat_map(|it| program.block_at(it).block.constraints.iter().rev());
            for constraint in own.chain(last.iter().copied()) {
                let fit = constraint.filter.apply(event, comparators, &reading.captures)?;
                if let Some(captured) = fit {
                    return Ok(Some(Applied { constraint, captured }));
                }
            }
            Ok::<_, Halt>(None)
        };
        if reading.interleaving.is_none() {
            let applied = first_fit(reading, lasting)?;
            if applied.is_some() || !is_taken {
                fallbacks.push(Fallback { root, part: None, applied });
            }
        } else if !overruled.contains(&reading.position) {
            let parts = split(stepper, reading, Focus::Blocks, |strand| {
                first_fit(strand.reading, if strand.depth == 0 { lasting } else { &[] })
            })?;
            let of = |(applied, part)| Fallback { root, part: Some(Box::new(part)), applied };
            fallbacks.extend(parts.into_iter().map(of));
        }
    }
    Ok(fallbacks)
}

/// The positions of the blocks and `interleave`s inside which a reading takes the event, or
/// would at another time. A constraint is a fallback, so theirs do not apply.
fn overruled<'t>(readings: &[Reading], takers: impl Iterator<Item = &'t Taker>) -> FastSet<usize> {
    let mut overruled = FastSet::default();
    for taker in takers {
        let reading = &readings[taker.root];
        let interleave = reading.interleaving.as_ref().map(|_| reading.position);
        for position in interleave.into_iter().chain(reading.frames.iter().map(|it| it.enter)) {
            if !overruled.insert(position) {
                break;
            }
        }
    }
    overruled
}
