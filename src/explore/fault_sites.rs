//! Where recent runs have offered faults, and drawing those of the next run from that.

use std::sync::Arc;

use super::faults::{Cue, Fault, Faults, Moment};
use super::rng::Rng;
use crate::base::{FastMap, StableHash};
use crate::driver::{Limits, Log, Offer};
use crate::report::MessageId;

/// More faults of one kind in a run mostly keep the code from getting anywhere.
const MOST_OF_A_KIND: usize = 8;

/// Whether a run has every kind of fault, for the runs in turn. Most bugs are the likelier for more
/// faults, but one fault can also hide the effect of another.
const HAS_EVERY_KIND: [bool; 7] = [true, true, true, false, true, true, false];

/// How often an opening is drawn in looking for a rare one.
const MOST_TRIES: usize = 256;

/// Where a fault could have happened.
#[derive(Clone, Copy)]
struct Opening {
    at: Moment,
    message: Option<MessageId>,
    /// The channel of its message, or else the shape of the step before it.
    sort: u64,
    /// How many openings for this kind of fault are of that sort.
    alike: usize,
}

/// What recent runs have offered, which the next one will probably offer too.
#[derive(Default)]
pub(super) struct FaultSites {
    /// For each kind of fault, in the order of the run.
    openings: [Vec<Opening>; Limits::KINDS],
    /// Those for a partition, at which one can also heal.
    heals: Arc<[Moment]>,
    limits: Limits,
    has_changing_views: bool,
    /// The length of a recent run, and of the plain one.
    pub(super) steps: usize,
    pub(super) plain_steps: Option<usize>,
}

impl FaultSites {
    pub(super) fn learn(&mut self, log: &Log) {
        let plain_steps = *self.plain_steps.get_or_insert(log.steps.len());
        (self.steps, self.limits) = (log.steps.len().max(plain_steps), log.limits);
        self.has_changing_views |= log.has_changed_view;
        let moment = |step: u32| {
            let record = log.steps.get(step as usize).or(log.steps.last());
            Moment { step, point: record.map(|it| it.id) }
        };
        let mut openings: [Vec<Opening>; Limits::KINDS] = Default::default();
        for arrival in &log.arrivals {
            let opening = Opening {
                at: moment(arrival.steps_before),
                message: Some(arrival.message),
                sort: arrival.message.channel.into(),
                alike: 0,
            };
            let kinds = arrival.offers.iter().filter_map(|it| Limits::kind_of(it.choice));
            kinds.for_each(|kind| openings[kind].push(opening));
        }
        for kind in [Limits::RESTARTS, Limits::PARTITIONS] {
            let is_of_kind = |it: &Offer| Limits::kind_of(it.choice) == Some(kind);
            // A run that has used up a bound is offered no more of that kind.
            if log.has_later_choices && !log.steps.iter().any(|it| is_of_kind(&it.taken)) {
                let steps = (0..).zip(&log.steps).zip(shapes(log));
                let steps = steps.filter(|((_, it), _)| log.offers_at(it).iter().any(is_of_kind));
                openings[kind].extend(steps.map(|((step, _), sort)| Opening {
                    at: moment(step),
                    message: None,
                    sort,
                    alike: 0,
                }));
            }
        }
        if !openings[Limits::PARTITIONS].is_empty() {
            self.heals = openings[Limits::PARTITIONS].iter().map(|it| it.at).collect();
        }
        for (kind, openings) in openings.into_iter().enumerate().filter(|(_, it)| !it.is_empty()) {
            self.openings[kind] = openings;
            count_alike(&mut self.openings[kind]);
        }
    }

    /// Bugs often need several faults close together, so half of the runs have a focus.
    pub(super) fn draw(&self, run: usize, rng: &mut Rng) -> Faults {
        let has_every_kind = HAS_EVERY_KIND[run % HAS_EVERY_KIND.len()];
        let mut kinds: Vec<usize> = (0..Limits::KINDS)
            .filter(|kind| !self.openings[*kind].is_empty() && self.limits.0[*kind] > 0)
            .filter(|_| has_every_kind || rng.one_in(2))
            .collect();
        let first = rng.below(kinds.len());
        kinds.rotate_left(first);
        let (has_focus, mut focus, mut faults) = (rng.one_in(2), None, Vec::new());
        for kind in kinds {
            let most = self.limits.0[kind].min(MOST_OF_A_KIND);
            for _ in 0..if rng.one_in(2) { most } else { 1 + rng.below(most) } {
                let is_restart = kind == Limits::RESTARTS;
                let favours_rare =
                    if is_restart { !has_every_kind || rng.one_in(4) } else { rng.one_in(2) };
                let near = focus.filter(|_| !(is_restart && favours_rare));
                let opening = self.pick(kind, near, favours_rare, rng);
                let is_aimed = favours_rare || rng.one_in(2);
                focus = focus.or(has_focus.then_some(opening.at.step));
                let cue = opening.message.map_or(Cue::At(opening.at), Cue::Sending);
                faults.push(Fault { kind, cue, is_aimed });
            }
        }
        if has_every_kind && has_focus {
            follow_mishaps(&mut faults, rng);
        }
        if has_every_kind && self.has_changing_views {
            follow_changes(&mut faults, rng);
        }
        Faults::new(faults, Arc::clone(&self.heals), Rng::new(rng.next_u64()))
    }

    /// With `favours_rare` every sort of opening is as likely. Heartbeats would otherwise crowd out a
    /// client's few requests, and a node's one vote.
    fn pick(&self, kind: usize, focus: Option<u32>, favours_rare: bool, rng: &mut Rng) -> Opening {
        let openings = &self.openings[kind];
        let near = focus.map(|step| openings.partition_point(|it| it.at.step < step));
        let fewest = openings.iter().map(|it| it.alike).min().unwrap_or(1);
        let mut tries = 1..MOST_TRIES;
        loop {
            let opening = openings[match near {
                Some(near) => index_near(near, openings.len(), rng),
                None => rng.below(openings.len()),
            }];
            if !favours_rare || rng.below(opening.alike) < fewest || tries.next().is_none() {
                return opening;
            }
        }
    }
}

fn index_near(near: usize, count: usize, rng: &mut Rng) -> usize {
    let distance = rng.of_any_scale(count / 4);
    let index = if rng.one_in(3) { near.saturating_sub(distance) } else { near + distance };
    index.min(count - 1)
}

fn count_alike(openings: &mut [Opening]) {
    let mut counts = FastMap::<_, usize>::default();
    openings.iter().for_each(|it| *counts.entry(it.sort).or_default() += 1);
    openings.iter_mut().for_each(|it| it.alike = counts[&it.sort]);
}

/// For each step, a hash of the channels on which the step before it has received and sent.
fn shapes(log: &Log) -> Vec<u64> {
    let hash = |channel: u32, role| StableHash::new().with(role).with(channel.into()).finish();
    let received = log.steps.iter().map(|it| it.taken.due_message());
    let received = received.map(|message| message.map_or(0, |it| hash(it.channel, 0)));
    let mut shapes: Vec<u64> = std::iter::once(0).chain(received).collect();
    for arrival in &log.arrivals {
        let shape = &mut shapes[arrival.steps_before as usize];
        *shape = shape.wrapping_add(hash(arrival.message.channel, 1));
    }
    shapes
}

/// Moves some restarts to the sender or the recipient of a message that meets a mishap, as one that
/// forgets what it has sent or seen is a common bug, and a rare coincidence.
fn follow_mishaps(faults: &mut [Fault], rng: &mut Rng) {
    let mishap_of = |it: &Fault| match it.cue {
        Cue::Sending(message) => Some((it.kind, message)),
        _ => None,
    };
    let mishaps: Vec<_> = faults.iter().filter_map(mishap_of).collect();
    for restart in faults.iter_mut().filter(|it| it.kind == Limits::RESTARTS) {
        if let Some(&(kind, message)) = mishaps.get(rng.below(2 * mishaps.len())) {
            let is_at_sender = kind == Limits::LOSSES || rng.one_in(3);
            restart.cue = if is_at_sender { Cue::Sending(message) } else { Cue::Delivery(message) };
            restart.is_aimed = true;
        }
    }
}

/// Moves some restarts to just after a component has changed its view, as it may not have saved that
/// yet. The first changes after a partition are the rarest, such as those of an election.
fn follow_changes(faults: &mut [Fault], rng: &mut Rng) {
    let partition = faults.iter().find(|it| it.kind == Limits::PARTITIONS).map(|it| it.cue);
    for restart in faults.iter_mut().filter(|it| it.kind == Limits::RESTARTS) {
        if let Cue::At(from) = partition.unwrap_or(restart.cue)
            && rng.one_in(4)
        {
            (restart.cue, restart.is_aimed) = (Cue::Change(from, rng.below(4)), true);
        }
    }
}
