//! What a run chose, what it could have chosen, and what caused what.

use std::collections::BTreeSet;
use std::ops::Range;

use smallvec::SmallVec;

use super::blind_spot::BlindSpot;
use super::budget::Budget;
use super::kind::Version;
use super::message_id::MessageId;
use super::names::{Choice, PointId};
use super::policy::{Mismatch, Offer, Surroundings};
use super::question::Answer;
use super::schedule::Departure;
use crate::base::{Footprint, Rules};

#[derive(Default)]
pub(crate) struct Log {
    pub(crate) steps: Vec<StepRecord>,
    /// In the order in which the run saw them.
    pub(crate) arrivals: Vec<Arrival>,
    offers: Vec<Offer>,
    /// If the run ended while outgoing events went early: what was on offer, and why they did.
    pub(crate) unfinished: Option<(Vec<Offer>, Option<Departure>)>,
    /// How many of the arrivals came before the first choice, if there was one.
    opening: Option<usize>,
    pub(crate) budget: Budget,
    pub(crate) rules: Rules,
    /// The first version of a schedule that has all the kinds of choice which the test allows.
    pub(crate) version: Version,
    /// The first version in which a schedule means what this run has done.
    pub(crate) meaning: Version,
    /// Whether an event that is on offer in this run need not be in another that chose alike, as
    /// when the spec withholds or makes events in some orders only.
    pub(crate) is_open_ended: bool,
    pub(crate) let_outs: Vec<LetOut>,
    /// Whether there were orders that it could not offer.
    pub(crate) has_gaps: bool,
    pub(crate) blind_spots: BTreeSet<BlindSpot>,
    pub(crate) mismatch: Option<Mismatch>,
}

/// An outgoing event that has gone ahead of incoming ones which were queued before it.
pub(crate) struct LetOut {
    /// How many steps came before.
    pub(crate) position: u32,
    /// Whether the spec could have told.
    pub(crate) is_visible: bool,
}

pub(crate) struct StepRecord {
    pub(crate) id: PointId,
    offers: Range<u32>,
    pub(crate) taken: Offer,
    /// How many steps the message that it delivered had to wait for.
    pub(crate) epoch: u32,
    pub(crate) touched: Footprint,
    /// Whether it could only come after all earlier steps, as after an action or a wait.
    pub(crate) follows_all: bool,
    /// Whether the spec kept the plain order here.
    pub(crate) is_fixed: bool,
    /// Whether the policy has waited for it while the spec went past an `inspect`.
    pub(crate) was_awaited: bool,
    pub(crate) around: Surroundings,
}

impl StepRecord {
    /// A step that has touched nothing yet, or else everything if no search may move it.
    pub(crate) fn new(taken: Offer, around: Surroundings, is_fixed: bool) -> Self {
        let can_move = taken.due_message().is_some() && !around.is_sensitive && !is_fixed;
        Self {
            id: PointId::default(),
            offers: 0..0,
            taken,
            epoch: 0,
            touched: if can_move { Footprint::default() } else { Footprint::EVERYTHING },
            follows_all: around.is_after_barrier
                || matches!(taken.choice, Choice::Proceed | Choice::Turn(_)),
            is_fixed,
            was_awaited: false,
            around,
        }
    }
}

/// A message whose place or fate is a choice, or a choice that is made inside a poll.
pub(crate) struct Arrival {
    pub(crate) message: MessageId,
    /// How many steps its causes needed.
    pub(crate) epoch: u32,
    /// How many there had been when it came.
    pub(crate) steps_before: u32,
    /// Whether it was there to be delivered at once.
    pub(crate) is_due: bool,
    pub(crate) is_alone: bool,
    /// Whether it is the closing of a pipe, which nothing that was sent before it comes after.
    pub(crate) is_closing: bool,
    /// The fates that it was offered, if there were several, and the one that it met.
    pub(crate) offers: SmallVec<[Offer; 4]>,
    pub(crate) taken: Choice,
    /// For the last of the choices that answer a question from inside a poll.
    pub(crate) answer: Option<Box<Answer>>,
}

impl Arrival {
    pub(crate) fn is_in_poll(&self) -> bool {
        self.offers.last().is_some_and(|it| it.choice.kind().is_in_poll())
    }
}

impl Log {
    pub(super) fn add_step(&mut self, id: PointId, offers: &[Offer], step: StepRecord) {
        if matches!(step.taken.choice, Choice::Deliver(_)) {
            self.unfinished = None;
        }
        let start = self.offers.len() as u32;
        self.offers.extend_from_slice(offers);
        self.steps.push(StepRecord { id, offers: start..self.offers.len() as u32, ..step });
    }

    pub(crate) fn offers_at(&self, step: &StepRecord) -> &[Offer] {
        &self.offers[step.offers.start as usize..step.offers.end as usize]
    }

    pub(crate) fn answers(&self) -> impl Iterator<Item = &Answer> {
        self.arrivals.iter().filter_map(|it| it.answer.as_deref())
    }

    pub(crate) fn has_let_out_visibly(&self) -> bool {
        self.let_outs.iter().any(|it| it.is_visible)
    }

    /// Adds to what the last step has touched.
    pub(crate) fn touch(&mut self, touched: Footprint) {
        if let Some(step) = self.steps.last_mut() {
            step.touched |= touched;
        }
    }

    /// The last message to arrive is there to be delivered at once.
    pub(crate) fn note_due(&mut self) {
        if let Some(arrival) = self.arrivals.last_mut() {
            arrival.is_due = true;
        }
    }

    /// The run has come to a choice, so later messages may depend on it.
    pub(crate) fn end_opening(&mut self) {
        self.opening.get_or_insert(self.arrivals.len());
    }

    /// The messages that no choice can have affected. One that travels alone may be a copy.
    pub(crate) fn opening(&self) -> impl Iterator<Item = MessageId> {
        let count = self.opening.unwrap_or(usize::MAX);
        self.arrivals
            .iter()
            .take(count)
            .filter(|it| !it.is_alone && !it.is_in_poll())
            .map(|it| it.message)
    }
}
