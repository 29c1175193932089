//! Random orders that favour the kinds in which deep bugs hide.
//!
//! A uniform walk almost never keeps one link slow for long. So each run gives every message a
//! priority and keeps to it. From one step on it also slows the channel whose turn it is, as in
//! probabilistic concurrency testing (PCT).

use super::fault_sites::FaultSites;
use super::faults::{Faults, RunPosition, Situation};
use super::rng::Rng;
use super::script::Picker;
use crate::choice::{Budget, Choice, MessageId, Offer, Point, Sampling, Site, Stretch};

/// One run in this many begins in the plain order. Random priorities leave that order at once, and
/// so miss a bug that needs an orderly start.
const PLAIN_START: usize = 4;

/// One in this many continuations waits, and one in this many reads is cut, for the runs in turn.
/// Some bugs need several cuts in a row, and some a long stretch without.
const ODDS: [u64; 4] = [4, 2, 4, 16];

/// What a run thinks of an offer. The highest is taken.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Preference {
    Unwanted(u64),
    Default,
    Slowed,
    Ordinary(u64),
    Wanted(u64),
}

/// The one lane of a run that is slowed, for bugs that need a message to come after many others.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Slowdown {
    /// It will be the first whose turn it is from this step on.
    From(u32),
    Of(u64),
}

pub(super) struct Sampler {
    rng: Rng,
    /// Before this step, messages and tasks keep the plain order.
    plain_until: u32,
    slowdown: Slowdown,
    /// Priorities could starve a message for ever, so from this step on every offer is as likely.
    fair_from: u32,
    odds: u64,
    faults: Faults,
}

impl Sampler {
    pub(super) fn new(mut rng: Rng, run: usize, sites: &FaultSites) -> Self {
        let has_plain_start = (run + 1).is_multiple_of(PLAIN_START);
        let plain_until =
            if has_plain_start { spread((run + 1) / PLAIN_START, sites.steps) } else { 0 };
        // Early steps are the likelier, so that a long run too can have a link that is slow throughout.
        let slow_from = rng.of_any_scale(sites.steps) as u32;
        Self {
            plain_until,
            slowdown: Slowdown::From(slow_from.max(plain_until)),
            fair_from: (4 * sites.plain_steps.unwrap_or(0) + 200) as u32,
            odds: ODDS[run % ODDS.len()],
            faults: sites.draw(&mut rng),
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
        let now = RunPosition { step, point: None };
        self.choose_in(Situation { now, sent: sent_at(site), last_to_run: None }, offers)
    }

    fn choose_in(
        &mut self,
        at: Situation,
        offers: impl Iterator<Item = (usize, Offer)> + Clone,
    ) -> usize {
        let best = |this: &Self| offers.clone().max_by_key(|&(index, it)| this.rank(it, index, at));
        if let Slowdown::From(step) = self.slowdown
            && step <= at.now.step
            && let Some(lane) = best(self).and_then(|(_, offer)| lane_of(offer))
        {
            self.slowdown = Slowdown::Of(lane);
        }
        let Some((index, offer)) = best(self) else { return 0 };
        self.faults.note_taken(offer.choice, at);
        index
    }

    #[inline]
    fn rank(&self, offer: Offer, index: usize, at: Situation) -> Preference {
        let (step, sent) = (at.now.step, at.sent);
        let now = || self.rng.about(u64::from(step) << 32 | index as u64).rotate_left(17);
        let is_wanted = match (offer.choice.kind().row().sampling, offer.choice) {
            (_, Choice::Deliver(message)) if offer.is_late => self.ends_wait(message, now()),
            (Sampling::Uniform, _) => {
                let digit = sent.map_or(0, |it| self.about(it)) ^ offer_number(offer);
                return Preference::Wanted(self.rng.about(digit));
            }
            (Sampling::Priority, _) => return self.rank_in_lane(offer, index, step),
            // Where it is not the plain choice, it keeps the copies in flight.
            (Sampling::Fallback, _) if index > 0 && sent.is_none() => now() % 3 > 0,
            (Sampling::Fallback, _) => return Preference::Default,
            (Sampling::Odds, _) => sent.is_some_and(|it| self.about(it).is_multiple_of(self.odds)),
            (_, fault) => self.faults.wants(fault, at),
        };
        if is_wanted { Preference::Wanted(now()) } else { Preference::Unwanted(now()) }
    }

    fn rank_in_lane(&self, offer: Offer, index: usize, step: u32) -> Preference {
        let lane = lane_of(offer).unwrap_or_default();
        let afresh = || self.rng.about(lane ^ u64::from(step) << 40);
        match offer.choice {
            _ if step >= self.fair_from => Preference::Ordinary(afresh()),
            _ if step < self.plain_until => Preference::Ordinary(u64::MAX - index as u64),
            _ if self.slowdown == Slowdown::Of(lane) => Preference::Slowed,
            Choice::Deliver(message) => Preference::Ordinary(self.about(message)),
            _ => Preference::Ordinary(afresh()),
        }
    }

    /// Each late message has its own patience. Some wait as long as they may, for bugs that need a
    /// timeout to beat a message while other traffic goes on.
    fn ends_wait(&self, message: MessageId, roll: u64) -> bool {
        let patience = self.about(message) % 8;
        patience < 5 && roll.is_multiple_of(2 << patience)
    }

    fn about(&self, message: MessageId) -> u64 {
        self.rng.about(u64::from(message.number) << 32 | u64::from(message.channel))
    }
}

/// The `nth` of 0, 1/2, 1/4, 3/4, 1/8 and so on, of `steps`. A few of these cover a run evenly.
fn spread(nth: usize, steps: usize) -> u32 {
    ((u64::from((nth as u32).reverse_bits()) * steps as u64) >> 32) as u32
}

fn offer_number(offer: Offer) -> u64 {
    if let Choice::Digit(digit) = offer.choice { digit.into() } else { 0 }
}

fn sent_at(site: Site) -> Option<MessageId> {
    match site {
        Site::Sending(message) => Some(message),
        Site::Step(_) => None,
    }
}

/// What can be slowed: a channel, a message that overtakes on its channel, or a task.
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
    fn foresee(&self, stretch: &Stretch) -> Option<u32> {
        self.faults.foresee(stretch)
    }

    fn pick(&mut self, point: &Point<'_>, budget_left: Budget) -> usize {
        let now = RunPosition { step: point.steps, point: Some(point.id) };
        let last_to_run = point.around.last_to_run.map(|it| it.number);
        let at = Situation { now, sent: sent_at(point.site), last_to_run };
        if at.sent.is_none() {
            self.faults.note_exposures(point.around);
        }
        // Most offers are faults, and at most points there is no need to rank those.
        let is_any_due = self.faults.is_any_due(at);
        let is_open = |it: &Offer| {
            budget_left.allows(it.choice) && (is_any_due || !it.choice.kind().is_planned())
        };
        if !point.offers[1..].iter().any(is_open) {
            self.faults.note_taken(point.offers[0].choice, at);
            return 0;
        }
        let offers = point.offers.iter().copied().enumerate();
        self.choose_in(at, offers.filter(|(_, it)| is_open(it)))
    }
}
