//! A run's choices, in an order that does not depend on when outgoing events were passed on.
//!
//! What becomes of a message is decided right after the step that caused it. A message is an option
//! from then on, even if the outgoing event that it answers was still queued.

use std::ops::Range;

use crate::base::{FastMap, StableHash};
use crate::choice::{Arrival, Choice, ChoiceKind, Log, Offer, Site};

pub(super) struct Decision {
    pub(super) site: Site,
    /// How many steps come before it.
    pub(super) position: u32,
    options: Range<usize>,
    pub(super) taken: Choice,
    pub(super) history: Digests,
}

/// Digests of what came before a decision.
#[derive(Clone, Copy, Default)]
pub(super) struct Digests {
    steps: u32,
    /// Of the messages that those steps have caused, in any order.
    sends: u32,
}

impl Digests {
    pub(super) fn compared_with(self, earlier: Self) -> Agreement {
        match (self.steps == earlier.steps, self.sends == earlier.sends) {
            (true, true) => Agreement::Same,
            (true, false) => Agreement::OtherSends,
            (false, _) => Agreement::Other,
        }
    }
}

/// How a run's options compare with those of an earlier run that chose alike.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Agreement {
    Same,
    /// The options are the same, but not the messages behind them.
    OtherSends,
    Fewer,
    /// There is an option that the search does not know.
    Other,
}

#[derive(Default)]
pub(super) struct Decisions {
    pub(super) list: Vec<Decision>,
    options: Vec<Offer>,
}

impl Decisions {
    pub(super) fn of(log: &Log) -> Self {
        let arrivals = by_epoch(log);
        // What the spec did while outgoing events went early is there only for the step that follows.
        let premature = log.arrivals.iter().filter(|it| it.epoch > it.steps_before);
        let premature: Vec<_> = premature.map(|it| (it.epoch, it.message)).collect();
        let (mut arrivals, mut hidden) = (arrivals.iter().peekable(), Vec::<&Arrival>::new());
        let mut this = Self {
            list: Vec::with_capacity(log.steps.len()),
            options: Vec::with_capacity(2 * log.steps.len()),
        };
        let (mut budget, mut history) = (log.budget, Digests::default());
        for position in 0..=log.steps.len() as u32 {
            let is_last = position as usize == log.steps.len();
            let mut sends = history.sends;
            while let Some((_, arrival)) = arrivals.next_if(|it| it.0 <= position || is_last) {
                sends = sends.wrapping_add(mixed(arrival.message.number, arrival.message.channel));
                if arrival.is_due && arrival.steps_before >= position {
                    hidden.push(arrival);
                }
                if !arrival.offers.is_empty() {
                    let start = this.options.len();
                    this.options
                        .extend(arrival.offers.iter().filter(|it| budget.allows(it.choice)));
                    budget.spend(arrival.taken);
                    this.push(
                        Site::Sending(arrival.message),
                        position,
                        start,
                        arrival.taken,
                        history,
                    );
                }
            }
            let Some(step) = log.steps.get(position as usize) else { break };
            let (start, offers) = (this.options.len(), log.offers_at(step));
            history.sends = sends;
            this.options.extend(offers.iter().filter(|it| {
                let is_it = |(epoch, message): &(u32, _)| {
                    *epoch > position && it.choice == Choice::Deliver(*message)
                };
                **it == step.taken || !premature.iter().any(is_it)
            }));
            if !step.is_fixed && offers[0].due_message().is_some() {
                hidden.iter().for_each(|arrival| this.add_rival(start, arrival));
            }
            hidden.retain(|arrival| arrival.steps_before > position);
            this.push(Site::Step(position), position, start, step.taken.choice, history);
            if let Choice::Deliver(message) = step.taken.choice {
                history.steps = mixed(history.steps, message.channel);
            }
        }
        this
    }

    fn push(&mut self, site: Site, position: u32, start: usize, taken: Choice, history: Digests) {
        let options = start..self.options.len();
        self.list.push(Decision { site, position, options, taken, history });
    }

    /// Adds a message to the options from `start` on, unless one ahead of it keeps it waiting.
    fn add_rival(&mut self, start: usize, arrival: &Arrival) {
        let Arrival { message, is_alone, is_closing, .. } = *arrival;
        let is_ahead =
            |it: &&Offer| it.due_message().is_some_and(|it| it.channel == message.channel);
        let ahead = || self.options[start..].iter().filter(is_ahead);
        let choice = Choice::Deliver(message);
        // A copy that keeps a closing waiting has a channel of its own.
        let may_wait = is_closing && self.options[start..].iter().any(|it| it.is_alone);
        if !may_wait && ahead().all(|it| it.choice != choice && (is_alone || it.is_alone)) {
            let is_out_of_turn = ahead().next().is_some();
            self.options.push(Offer { is_out_of_turn, is_alone, ..Offer::of(choice) });
        }
    }

    pub(super) fn options(&self, decision: &Decision) -> &[Offer] {
        &self.options[decision.options.clone()]
    }

    pub(super) fn offers(&self, decision: &Decision, kind: ChoiceKind) -> bool {
        self.options(decision).iter().any(|offer| offer.choice.kind() == kind)
    }

    pub(super) fn compare(
        &self,
        decision: &Decision,
        known: impl ExactSizeIterator<Item = Choice> + Clone,
    ) -> Agreement {
        let options = self.options(decision);
        if !options.iter().all(|offer| known.clone().any(|it| it == offer.choice)) {
            Agreement::Other
        } else if options.len() < known.len() {
            Agreement::Fewer
        } else {
            Agreement::Same
        }
    }
}

impl Decision {
    pub(super) fn is_fork(&self) -> bool {
        self.options.len() > 1
    }
}

fn mixed(one: u32, other: u32) -> u32 {
    StableHash::new().with(u64::from(one) << 32 | u64::from(other)).finish() as u32
}

/// Each arrival with the number of steps that it needs, which those ahead of it in its channel raise.
fn by_epoch(log: &Log) -> Vec<(u32, &Arrival)> {
    let mut latest = FastMap::<u32, u32>::default();
    let mut arrivals = Vec::with_capacity(log.arrivals.len());
    for arrival in &log.arrivals {
        let epoch = latest.entry(arrival.message.channel).or_default();
        *epoch = arrival.epoch.max(*epoch);
        arrivals.push((*epoch, arrival));
    }
    arrivals.sort_by_key(|(epoch, _)| *epoch);
    arrivals
}
