//! Where recent runs have offered faults, and drawing those of the next run from that.

use std::sync::Arc;

use super::dice::Dice;
use super::faults::{Cue, Fault, Faults, Moment};
use crate::driver::{Limits, Log};
use crate::report::MessageId;

/// More faults of one kind in a run mostly keep the code from getting anywhere.
const MOST_OF_A_KIND: usize = 8;

/// Whether a run has every kind of fault, for the runs in turn. Most bugs are the likelier for more
/// faults, but one fault can also hide the effect of another.
const HAS_EVERY_KIND: [bool; 5] = [true, true, false, true, false];

/// Where a fault could have happened.
#[derive(Clone, Copy)]
struct Opening {
    at: Moment,
    message: Option<MessageId>,
}

/// What recent runs have offered, which the next one will probably offer too.
#[derive(Default)]
pub(super) struct Census {
    /// For each kind of fault, in the order of the run.
    openings: [Vec<Opening>; Limits::KINDS],
    /// Those for a partition, at which one can also heal.
    heals: Arc<[Moment]>,
    limits: Limits,
    /// The length of a recent run, and of the plain one.
    pub(super) steps: usize,
    pub(super) plain_steps: Option<usize>,
}

impl Census {
    pub(super) fn learn(&mut self, log: &Log) {
        let plain_steps = *self.plain_steps.get_or_insert(log.steps.len());
        (self.steps, self.limits) = (log.steps.len().max(plain_steps), log.limits);
        let moment = |step: u32| {
            let record = log.steps.get(step as usize).or(log.steps.last());
            Moment { step, point: record.map(|it| it.id) }
        };
        let mut openings: [Vec<Opening>; Limits::KINDS] = Default::default();
        for arrival in &log.arrivals {
            let opening =
                Opening { at: moment(arrival.steps_before), message: Some(arrival.message) };
            let kinds = arrival.offers.iter().filter_map(|it| Limits::kind_of(it.choice));
            kinds.for_each(|kind| openings[kind].push(opening));
        }
        for (step, record) in (0..).zip(&log.steps).filter(|_| log.has_later_choices) {
            for kind in log.offers_at(record).iter().filter_map(|it| Limits::kind_of(it.choice)) {
                if openings[kind].last().is_none_or(|last| last.at.step != step) {
                    openings[kind].push(Opening { at: moment(step), message: None });
                }
            }
        }
        // A run that has used up a bound is offered no more of that kind.
        for kind in log.steps.iter().filter_map(|it| Limits::kind_of(it.taken.choice)) {
            openings[kind].clear();
        }
        if !openings[Limits::PARTITIONS].is_empty() {
            self.heals = openings[Limits::PARTITIONS].iter().map(|it| it.at).collect();
        }
        for (kind, openings) in openings.into_iter().enumerate().filter(|(_, it)| !it.is_empty()) {
            self.openings[kind] = openings;
        }
    }

    /// Bugs often need several faults close together, so half of the runs have a focus.
    pub(super) fn draw(&self, run: usize, dice: &mut Dice) -> Faults {
        let has_every_kind = HAS_EVERY_KIND[run % HAS_EVERY_KIND.len()];
        let mut kinds: Vec<usize> = (0..Limits::KINDS)
            .filter(|kind| !self.openings[*kind].is_empty() && self.limits.0[*kind] > 0)
            .filter(|_| has_every_kind || dice.one_in(2))
            .collect();
        let first = dice.below(kinds.len());
        kinds.rotate_left(first);
        let (has_focus, mut focus, mut faults) = (dice.one_in(2), None, Vec::new());
        for kind in kinds {
            let most = self.limits.0[kind].min(MOST_OF_A_KIND);
            for _ in 0..if dice.one_in(2) { most } else { 1 + dice.below(most) } {
                let opening = match focus {
                    Some(focus) => self.pick_near(kind, focus, dice),
                    None => self.pick(kind, dice),
                };
                focus = focus.or(has_focus.then_some(opening.at.step));
                let cue = opening.message.map_or(Cue::At(opening.at), Cue::Sending);
                faults.push(Fault { kind, cue, is_aimed: dice.one_in(2) });
            }
        }
        if has_focus {
            follow_mishaps(&mut faults, dice);
        }
        Faults::new(faults, Arc::clone(&self.heals), Dice::new(dice.roll()))
    }

    fn pick_near(&self, kind: usize, step: u32, dice: &mut Dice) -> Opening {
        let openings = &self.openings[kind];
        let near = openings.partition_point(|it| it.at.step < step);
        let distance = dice.of_any_scale(openings.len() / 4);
        let index = if dice.one_in(3) { near.saturating_sub(distance) } else { near + distance };
        openings[index.min(openings.len() - 1)]
    }

    fn pick(&self, kind: usize, dice: &mut Dice) -> Opening {
        let openings = &self.openings[kind];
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

/// Moves some restarts to the sender or the recipient of a message that meets a mishap, as one that
/// forgets what it has sent or seen is a common bug, and a rare coincidence.
fn follow_mishaps(faults: &mut [Fault], dice: &mut Dice) {
    let mishap_of = |it: &Fault| match it.cue {
        Cue::Sending(message) => Some((it.kind, message)),
        _ => None,
    };
    let mishaps: Vec<_> = faults.iter().filter_map(mishap_of).collect();
    for restart in faults.iter_mut().filter(|it| it.kind == Limits::RESTARTS) {
        if let Some(&(kind, message)) = mishaps.get(dice.below(2 * mishaps.len())) {
            let is_at_sender = kind == Limits::LOSSES || dice.one_in(3);
            restart.cue = if is_at_sender { Cue::Sending(message) } else { Cue::Delivery(message) };
            restart.is_aimed = true;
        }
    }
}
