//! Random orders that favour the kinds in which deep bugs hide.
//!
//! A uniform walk almost never keeps one link slow for long. So each run gives priorities to
//! channels or to messages, and keeps to them. With priorities on channels, a few steps lower that
//! of the channel whose turn it is, as in probabilistic concurrency testing (PCT).

use smallvec::SmallVec;

use super::fault_sites::FaultSites;
use super::faults::{Faults, Moment, Situation};
use super::rng::Rng;
use super::script::Picker;
use crate::driver::{Limits, Offer, Point, Site};
use crate::report::{Choice, MessageId, Mishap};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Style {
    /// One priority for each channel.
    Channels,
    /// One for each message.
    Messages,
    /// The plain order, but for the channels that are slowed.
    Plain,
}

/// When a channel is slowed.
#[derive(Clone, Copy)]
enum Change {
    /// Each step is as likely.
    Anywhere,
    /// Each order of magnitude is, so that a long run too can have a link that is slow throughout.
    Early,
}

/// The runs take these in turn.
const STYLES: [(Style, &[Change]); 8] = [
    (Style::Messages, &[Change::Early]),
    (Style::Channels, &[Change::Early]),
    (Style::Messages, &[]),
    (Style::Channels, &[Change::Anywhere, Change::Anywhere]),
    (Style::Messages, &[Change::Early, Change::Anywhere]),
    (Style::Channels, &[Change::Anywhere]),
    (Style::Plain, &[Change::Early]),
    (Style::Messages, &[Change::Anywhere]),
];

/// What a run thinks of an offer. The highest is taken.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Unwanted(u64),
    Default,
    /// The channel that was slowed first is the fastest of these.
    Slowed(usize),
    Ordinary(u64),
    Wanted(u64),
}

pub(super) struct Sampler {
    rng: Rng,
    style: Style,
    /// The steps at which a channel is slowed, the last first.
    changes: SmallVec<[u32; 2]>,
    slowed: SmallVec<[u64; 2]>,
    /// Priorities could starve a message for ever, so from this step on every offer is as likely.
    fair_from: u32,
    faults: Faults,
    /// One in this many continuations waits.
    hold_odds: u64,
}

impl Sampler {
    pub(super) fn new(mut rng: Rng, run: usize, sites: &FaultSites) -> Self {
        let (style, changes) = STYLES[run % STYLES.len()];
        let step_of = |change: &Change| match change {
            Change::Anywhere => rng.below(sites.steps) as u32,
            Change::Early => rng.of_any_scale(sites.steps) as u32,
        };
        let mut changes: SmallVec<[u32; 2]> = changes.iter().map(step_of).collect();
        changes.sort_by(|a, b| b.cmp(a));
        Self {
            style,
            changes,
            slowed: SmallVec::new(),
            fair_from: (4 * sites.plain_steps.unwrap_or(0) + 200) as u32,
            faults: sites.draw(run, &mut rng),
            hold_odds: 2 << rng.below(4),
            rng,
        }
    }

    /// Picks one of these offers, each with its index, after `step` steps.
    pub(super) fn choose(
        &mut self,
        site: Site,
        step: u32,
        offers: impl Iterator<Item = (usize, Offer)> + Clone,
    ) -> usize {
        let now = Moment { step, point: None };
        self.choose_in(Situation { now, sent: sent_at(site), last_to_run: None }, offers)
    }

    fn choose_in(
        &mut self,
        at: Situation,
        offers: impl Iterator<Item = (usize, Offer)> + Clone,
    ) -> usize {
        let step = at.now.step;
        let best = |this: &Self| {
            let mut best = None;
            for (index, offer) in offers.clone() {
                let rank = this.rank(offer, index, at);
                if best.is_none_or(|(highest, _, _)| rank >= highest) {
                    best = Some((rank, index, offer));
                }
            }
            best
        };
        let Some((_, mut index, mut offer)) = best(self) else { return 0 };
        while let Some(lane) = lane_of(offer)
            && self.changes.last().is_some_and(|change| *change <= step)
        {
            self.changes.pop();
            self.slowed.retain(|other| *other != lane);
            self.slowed.push(lane);
            (index, offer) = best(self).map_or((index, offer), |(_, index, offer)| (index, offer));
        }
        self.faults.note_taken(offer.choice, at);
        index
    }

    #[inline]
    fn rank(&self, offer: Offer, index: usize, at: Situation) -> Rank {
        let (step, sent) = (at.now.step, at.sent);
        let now = || self.rng.about(u64::from(step) << 32 | index as u64).rotate_left(17);
        let is_wanted = match offer.choice {
            Choice::Deliver(message) if offer.is_late => self.ends_wait(message, now()),
            Choice::Deliver(_) | Choice::Turn(_) => return self.rank_in_lane(offer, index, step),
            // Where it is not the plain choice, it keeps the copies in flight.
            Choice::Proceed if index > 0 && sent.is_none() => now() % 3 > 0,
            Choice::Proceed => return Rank::Default,
            Choice::Mishap(Mishap::Hold) => {
                sent.is_some_and(|it| self.about(it).is_multiple_of(self.hold_odds))
            }
            fault => self.faults.wants(fault, at),
        };
        if is_wanted { Rank::Wanted(now()) } else { Rank::Unwanted(now()) }
    }

    fn rank_in_lane(&self, offer: Offer, index: usize, step: u32) -> Rank {
        let lane = lane_of(offer).unwrap_or_default();
        let afresh = || self.rng.about(lane ^ u64::from(step) << 40);
        if step >= self.fair_from {
            return Rank::Ordinary(afresh());
        } else if let Some(place) = self.slowed.iter().position(|it| *it == lane) {
            return Rank::Slowed(self.slowed.len() - place);
        }
        Rank::Ordinary(match (self.style, offer.choice) {
            (Style::Plain, _) => u64::MAX - index as u64,
            (Style::Channels, _) => self.rng.about(lane),
            (Style::Messages, Choice::Deliver(message)) => self.about(message),
            (Style::Messages, _) => afresh(),
        })
    }

    /// Each late message has its own patience, and some wait as long as they may.
    fn ends_wait(&self, message: MessageId, roll: u64) -> bool {
        let patience = self.about(message) % 8;
        patience < 5 && roll.is_multiple_of(2 << patience)
    }

    fn about(&self, message: MessageId) -> u64 {
        self.rng.about(u64::from(message.number) << 32 | u64::from(message.channel))
    }
}

fn sent_at(site: Site) -> Option<MessageId> {
    match site {
        Site::Sending(message) => Some(message),
        Site::Step(_) => None,
    }
}

/// What keeps a priority: a channel, a message that overtakes on its channel, or a task.
fn lane_of(offer: Offer) -> Option<u64> {
    match offer.choice {
        Choice::Turn(task) => Some(1 << 63 | u64::from(task)),
        _ => offer.due_message().map(|message| {
            let overtaking = if offer.is_out_of_turn { u64::from(message.number) + 1 } else { 0 };
            overtaking << 32 | u64::from(message.channel)
        }),
    }
}

impl Picker for Sampler {
    fn pick(&mut self, point: &Point<'_>, limits_left: Limits) -> usize {
        let now = Moment { step: point.steps, point: Some(point.id) };
        let at = Situation { now, sent: sent_at(point.site), last_to_run: point.last_to_run };
        if point.has_changed_view && at.sent.is_none() && at.last_to_run.is_some() {
            self.faults.note_change(now);
        }
        // Most offers are faults, and at most points there is no need to rank those.
        let limits = if self.faults.is_any_due(at) { limits_left } else { Limits::NONE };
        if !point.offers[1..].iter().any(|it| limits.allow(it.choice)) {
            self.faults.note_taken(point.offers[0].choice, at);
            return 0;
        }
        let offers = point.offers.iter().copied().enumerate();
        self.choose_in(at, offers.filter(|(_, it)| limits.allow(it.choice)))
    }
}
