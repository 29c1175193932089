//! Drawing the losses, copies, delays, restarts and partitions of one sampled run.

use super::dice::Dice;
use crate::driver::{Limits, Log};
use crate::report::{Choice, MessageId};

/// More faults of one kind in a run mostly keep the code from getting anywhere.
const MOST_OF_A_KIND: usize = 8;

/// Where a fault could have happened.
#[derive(Clone, Copy)]
struct Opening {
    step: u32,
    message: Option<MessageId>,
}

/// What recent runs have offered, which the next one will probably offer too.
#[derive(Default)]
pub(super) struct Census {
    /// For each kind of fault, in the order of the run.
    openings: [Vec<Opening>; Limits::KINDS],
    limits: Limits,
    /// The length of a recent run, and of the plain one.
    pub(super) steps: usize,
    pub(super) plain_steps: Option<usize>,
}

impl Census {
    pub(super) fn learn(&mut self, log: &Log) {
        let plain_steps = *self.plain_steps.get_or_insert(log.steps.len());
        (self.steps, self.limits) = (log.steps.len().max(plain_steps), log.limits);
        let mut openings: [Vec<Opening>; Limits::KINDS] = Default::default();
        for arrival in &log.arrivals {
            let opening = Opening { step: arrival.steps_before, message: Some(arrival.message) };
            let kinds = arrival.offers.iter().filter_map(|it| Limits::kind_of(it.choice));
            kinds.for_each(|kind| openings[kind].push(opening));
        }
        let mut was_cut_short = [false; Limits::KINDS];
        for (step, record) in (0..).zip(&log.steps).filter(|_| log.has_later_choices) {
            for kind in log.offers_at(record).iter().filter_map(|it| Limits::kind_of(it.choice)) {
                if openings[kind].last().is_none_or(|last| last.step != step) {
                    openings[kind].push(Opening { step, message: None });
                }
            }
            Limits::kind_of(record.taken.choice)
                .into_iter()
                .for_each(|it| was_cut_short[it] = true);
        }
        for (kind, openings) in openings.into_iter().enumerate() {
            if !openings.is_empty() && !was_cut_short[kind] {
                self.openings[kind] = openings;
            }
        }
    }

    /// Bugs often need several faults close together, so half of the runs have a focus.
    pub(super) fn draw(&self, dice: &mut Dice) -> Faults {
        let is_possible =
            |kind: &usize| !self.openings[*kind].is_empty() && self.limits.0[*kind] > 0;
        let kinds: Vec<usize> = (0..Limits::KINDS).filter(is_possible).collect();
        let mut faults = Faults::default();
        if kinds.is_empty() || dice.one_in(3 * kinds.len()) {
            return faults;
        }
        let first = dice.below(kinds.len());
        let (has_focus, mut focus) = (dice.one_in(2), None);
        for kind in kinds.iter().cycle().skip(first).take(kinds.len()).copied() {
            if focus.is_some() && dice.one_in(2) {
                continue;
            }
            for _ in 0..=dice.below(self.limits.0[kind].min(MOST_OF_A_KIND)) {
                let opening = self.pick(kind, focus.filter(|_| has_focus), dice);
                focus.get_or_insert(opening.step);
                faults.0.push((kind, opening));
            }
        }
        faults
    }

    fn pick(&self, kind: usize, focus: Option<u32>, dice: &mut Dice) -> Opening {
        let openings = &self.openings[kind];
        if let Some(focus) = focus {
            let near = openings.partition_point(|it| it.step < focus);
            let distance = dice.of_any_scale(openings.len() / 4);
            let index =
                if dice.one_in(3) { near.saturating_sub(distance) } else { near + distance };
            return openings[index.min(openings.len() - 1)];
        }
        let opening = openings[dice.below(openings.len())];
        if opening.message.is_none() || dice.one_in(2) {
            return opening;
        }
        // Every channel alike, as heartbeats would crowd out a client's few requests.
        let (by_channel, by_message) = (Dice::new(dice.roll()), Dice::new(dice.roll()));
        let rank = |it: &&Opening| {
            it.message
                .map(|it| (by_channel.about(it.channel.into()), by_message.about(it.number.into())))
        };
        openings.iter().max_by_key(rank).copied().unwrap_or(opening)
    }
}

/// The faults that a run is still to have, each with its kind.
#[derive(Default)]
pub(super) struct Faults(Vec<(usize, Opening)>);

impl Faults {
    fn find(&self, choice: Choice, step: u32, message: Option<MessageId>) -> Option<usize> {
        let kind = Limits::kind_of(choice)?;
        let is_now = |it: &Opening| it.message == message && (message.is_some() || it.step <= step);
        self.0.iter().position(|(other, opening)| *other == kind && is_now(opening))
    }

    pub(super) fn wants(&self, choice: Choice, step: u32, message: Option<MessageId>) -> bool {
        self.find(choice, step, message).is_some()
    }

    pub(super) fn note_taken(&mut self, choice: Choice, step: u32, message: Option<MessageId>) {
        if let Some(index) = self.find(choice, step, message) {
            self.0.swap_remove(index);
        }
    }
}
