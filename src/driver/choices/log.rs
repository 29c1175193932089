//! What a run chose, what it could have chosen, and what caused what.

use std::ops::Range;

use smallvec::SmallVec;

use super::allowed::Limits;
use super::policy::{Mismatch, Offer};
use crate::base::Footprint;
use crate::report::{Choice, Departure, Diagnosis, MessageId, PointId};

#[derive(Default)]
pub(crate) struct Log {
    pub(crate) steps: Vec<StepRecord>,
    /// In the order in which the driver saw them.
    pub(crate) arrivals: Vec<Arrival>,
    pub(crate) offers: Vec<Offer>,
    /// If the run ended while outgoing events went early: what was on offer, and why they did.
    pub(crate) unfinished: Option<(Range<u32>, Option<Departure>)>,
    pub(crate) limits: Limits,
    pub(crate) is_strict: bool,
    /// Whether the test has choices that a schedule of version 1 cannot spell.
    pub(crate) has_later_choices: bool,
    /// Whether the spec did more than pass events on, once deliveries had begun. What it does can
    /// depend on the order, so an event that one run saw need not exist in another.
    pub(crate) has_spec_intervened: bool,
    /// Whether there was a step at which the spec could tell how outgoing events fell.
    pub(crate) was_sensitive: bool,
    /// How many of the arrivals came before the first choice, if there was one.
    pub(crate) arrivals_before_choice: Option<usize>,
    /// Whether outgoing events went early, and whether the spec could have told.
    pub(crate) has_let_out: bool,
    pub(crate) has_let_out_visibly: bool,
    /// Whether there were orders that it could not offer.
    pub(crate) has_gaps: bool,
    /// Whether a step has changed what a condition looks at.
    pub(crate) has_changed_view: bool,
    pub(crate) mismatch: Option<Mismatch>,
    pub(crate) sighted: Sighted,
    /// For each `sometimes`, the failure if it is never true.
    pub(crate) never_true: Vec<Option<Diagnosis>>,
}

pub(crate) struct StepRecord {
    pub(crate) id: PointId,
    pub(crate) offers: Range<u32>,
    pub(crate) taken: Offer,
    /// How many steps the message that it delivered had to wait for.
    pub(crate) epoch: u32,
    pub(crate) touched: Footprint,
    /// Whether it could only come after all earlier steps, as after an action or a wait.
    pub(crate) follows_all: bool,
    /// Whether the spec kept the plain order here.
    pub(crate) is_fixed: bool,
}

/// A message that could be chosen, or could meet a mishap.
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
    /// What it was offered, and what it met.
    pub(crate) offers: SmallVec<[Offer; 4]>,
    pub(crate) taken: Choice,
}

/// What the run contained that no choice varies.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sighted {
    pub(crate) timers: bool,
    pub(crate) continuations: bool,
    pub(crate) rival_tasks: bool,
    pub(crate) own_tasks: bool,
}

impl Log {
    /// The messages that no choice can have affected. One that travels alone may be a copy.
    pub(crate) fn opening(&self) -> impl Iterator<Item = MessageId> {
        let count = self.arrivals_before_choice.unwrap_or(usize::MAX);
        self.arrivals.iter().take(count).filter(|it| !it.is_alone).map(|it| it.message)
    }

    pub(crate) fn lengths(&self) -> [usize; 3] {
        [self.steps.len(), self.arrivals.len(), self.offers.len()]
    }

    /// With room for a run that is somewhat longer than one of these lengths.
    pub(crate) fn with_room(lengths: [usize; 3]) -> Self {
        let [steps, arrivals, offers] = lengths.map(|length| length + length / 2);
        Self {
            steps: Vec::with_capacity(steps),
            arrivals: Vec::with_capacity(arrivals),
            offers: Vec::with_capacity(offers),
            ..Self::default()
        }
    }

    pub(crate) fn offers_at(&self, step: &StepRecord) -> &[Offer] {
        self.offers_in(&step.offers)
    }

    pub(super) fn offers_in(&self, range: &Range<u32>) -> &[Offer] {
        &self.offers[range.start as usize..range.end as usize]
    }

    pub(super) fn add_offers(&mut self, offers: &[Offer]) -> Range<u32> {
        let start = self.offers.len() as u32;
        self.offers.extend_from_slice(offers);
        start..self.offers.len() as u32
    }
}
