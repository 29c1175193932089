//! Which steps of a run could have gone the other way round, to another effect.

use fixedbitset::FixedBitSet;
use smallvec::SmallVec;

use crate::base::{FastSet, Footprint};
use crate::choice::{Choice, Log, StepRecord};

/// The work grows with the square of the steps between two barriers. Beyond this, none commute.
const LONGEST_STRETCH: usize = 4_096;

/// What each step counts as having touched.
pub(super) fn footprints(log: &Log) -> Vec<Footprint> {
    let mut footprints: Vec<_> = log.steps.iter().map(|step| step.touched).collect();
    for (footprint, next) in footprints.iter_mut().zip(log.steps.iter().skip(1)) {
        // If it has made the spec sensitive, the next step is charged with some of its effects.
        let is_cut_short = next.touched == Footprint::EVERYTHING && !next.follows_all;
        if is_cut_short && footprint.conflicts_with(Footprint::SPEC) {
            *footprint = Footprint::EVERYTHING;
        }
    }
    let mut start = 0;
    for stretch in log.steps.chunk_by(|_, next| !next.follows_all) {
        if stretch.len() > LONGEST_STRETCH {
            footprints[start..][..stretch.len()].fill(Footprint::EVERYTHING);
        }
        start += stretch.len();
    }
    footprints
}

/// Reports each race whose second step is at `from` or later: the position of its first step, and
/// the choices there that would each begin an order in which the second comes first.
pub(super) fn find(
    log: &Log,
    footprints: &[Footprint],
    from: usize,
    mut found: impl FnMut(usize, &[Choice]),
) {
    let alone = log.arrivals.iter().filter(|it| it.is_alone).map(|it| Choice::Deliver(it.message));
    let (alone, mut start) = (alone.collect(), 0);
    for steps in log.steps.chunk_by(|_, next| !next.follows_all) {
        if start + steps.len() > from && steps.len() <= LONGEST_STRETCH {
            let footprints = &footprints[start..];
            let mut stretch = Segment { steps, footprints, start, alone: &alone, past: Vec::new() };
            for second in 0..steps.len() {
                for first in stretch.add(second).into_iter().filter(|_| start + second >= from) {
                    found(start + first, &stretch.initials(first, second));
                }
            }
        }
        start += steps.len();
    }
}

/// The steps between two barriers.
struct Segment<'l> {
    steps: &'l [StepRecord],
    footprints: &'l [Footprint],
    /// The position of the first.
    start: usize,
    alone: &'l FastSet<Choice>,
    /// For each, the steps that happen before it in every order of its class.
    past: Vec<FixedBitSet>,
}

impl Segment<'_> {
    /// Works out the past of the next step, and gives the steps that it races with.
    fn add(&mut self, second: usize) -> SmallVec<[usize; 4]> {
        let (mut past, mut rivals) = (FixedBitSet::with_capacity(second), SmallVec::new());
        for first in (0..second).rev() {
            if past.contains(first) {
                continue;
            }
            let is_needed = self.is_needed_by(first, second);
            if is_needed || self.footprints[first].conflicts_with(self.footprints[second]) {
                past.insert(first);
                past.union_with(&self.past[first]);
                rivals.extend((!is_needed).then_some(first));
            }
        }
        self.past.push(past);
        rivals
    }

    /// Whether `first` caused the message of `second`, or was ahead of it in their channel.
    fn is_needed_by(&self, first: usize, second: usize) -> bool {
        let choices = [first, second].map(|step| self.steps[step].taken.choice);
        let is_in_line = matches!(choices, [Choice::Deliver(a), Choice::Deliver(b)] if a.channel == b.channel)
            && !choices.iter().any(|choice| self.alone.contains(choice));
        is_in_line || self.steps[second].epoch as usize == self.start + first + 1
    }

    /// Of `second` and the steps before it that do not depend on `first`, those that depend on none
    /// of the others.
    fn initials(&self, first: usize, second: usize) -> SmallVec<[Choice; 4]> {
        let independent = (first + 1..second).filter(|step| !self.past[*step].contains(first));
        let is_initial = |step: &usize| !self.past[*step].contains_any_in_range(first + 1..*step);
        independent
            .chain([second])
            .filter(is_initial)
            .map(|step| self.steps[step].taken.choice)
            .collect()
    }
}
