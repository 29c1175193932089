//! The one place where a run's choices are made.

use std::ops::Range;

use super::budget::Budget;
use super::kind::ChoiceKind;
use super::message_id::{ChannelKey, MessageId};
use super::names::{Choice, PointId};
use super::schedule::Departure;
use crate::base::{Footprint, Rules};

/// One thing that could come next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Offer {
    pub(crate) choice: Choice,
    /// Whether it is for a message that has been held back past a timer, and need not come now.
    pub(crate) is_late: bool,
    /// Whether it is for a message that would overtake another on its channel, or is a copy.
    pub(crate) is_out_of_turn: bool,
    /// Whether it is for a message that keeps no place in its channel.
    pub(crate) is_alone: bool,
}

impl Offer {
    pub(crate) fn of(choice: Choice) -> Self {
        Self { choice, is_late: false, is_out_of_turn: false, is_alone: false }
    }

    /// The message, if this is the delivery of one that has to come before time passes.
    pub(crate) fn due_message(self) -> Option<MessageId> {
        match self.choice {
            Choice::Deliver(message) if !self.is_late => Some(message),
            _ => None,
        }
    }
}

/// Where in a run a choice is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Site {
    /// With the number of steps before it.
    Step(u32),
    Sending(MessageId),
}

pub(crate) struct Point<'p> {
    pub(crate) site: Site,
    pub(crate) id: PointId,
    /// How many steps have been taken.
    pub(crate) steps: u32,
    /// How many incoming events the spec has been offered.
    pub(crate) deliveries: u32,
    /// The plain one first.
    pub(crate) offers: &'p [Offer],
    pub(crate) around: Surroundings,
    /// What the last step has touched so far.
    pub(crate) last_touched: Footprint,
    pub(crate) budget: Budget,
}

/// What the code that asks knows about a point.
#[derive(Clone, Copy, Default)]
pub(crate) struct Surroundings {
    /// Whether outgoing events are queued, which may bring further offers.
    pub(crate) has_outgoing: bool,
    /// Whether the spec could tell if those went early.
    pub(crate) is_sensitive: bool,
    /// Whether the test has acted or waited with nothing in flight since the last step.
    pub(crate) is_after_barrier: bool,
    pub(crate) last_to_run: Option<LastToRun>,
    /// Whether that step has changed what a condition looks at.
    pub(crate) has_changed_view: bool,
}

/// The component or host that has just had a step, if it is one that may restart.
#[derive(Clone, Copy)]
pub(crate) struct LastToRun {
    /// Among those that may restart.
    pub(crate) number: u32,
    /// It is true only at the first point after that step.
    pub(crate) has_unsynced_writes: bool,
}

impl Point<'_> {
    pub(crate) fn find(&self, choice: Choice) -> Option<usize> {
        self.offers.iter().position(|offer| offer.choice == choice)
    }

    /// The offer of the oldest message on a channel.
    pub(crate) fn find_channel(&self, channel: u32) -> Option<usize> {
        let is_wanted = |it: &Offer| it.due_message().is_some_and(|it| it.channel == channel);
        self.offers.iter().position(|it| is_wanted(it) && !it.is_out_of_turn)
    }
}

/// Choices of one kind and one chooser that may come up next, each between yes and no.
pub(crate) struct Stretch {
    pub(crate) kind: ChoiceKind,
    pub(crate) channel: ChannelKey,
    pub(crate) numbers: Range<u32>,
    /// How many steps have been taken.
    pub(crate) steps: u32,
    pub(crate) budget: Budget,
}

impl Stretch {
    /// The lowest number of those among `names` that are in it.
    pub(crate) fn first_of(&self, names: impl Iterator<Item = MessageId>) -> Option<u32> {
        names
            .filter(|it| it.channel == self.channel && self.numbers.contains(&it.number))
            .map(|it| it.number)
            .min()
    }
}

pub(crate) enum Pick {
    /// The offer with this index.
    Take(usize),
    /// Pass the first outgoing event on, and ask again. It may be for the sake of a departure.
    LetOut(Option<Departure>),
    Mismatch(Mismatch),
}

pub(crate) trait Policy: Send {
    fn pick(&mut self, point: &Point<'_>) -> Pick;

    /// The value below `count` that it has for a whole question, unless it picks digit by digit.
    fn dictate(&mut self, _question: MessageId, _count: u64) -> Option<u64> {
        None
    }

    /// The number of the first of these choices that it would take.
    fn foresee(&self, stretch: &Stretch) -> Option<u32>;

    /// Whether it has to be shown every offer, however many there are.
    fn needs_all_offers(&self) -> bool;

    /// What it was to choose, and a run with this many steps has not come to.
    fn unused(&self, steps: u32) -> Option<Mismatch>;
}

/// Why a run could not go as it was meant to.
#[derive(Clone, Copy)]
pub(crate) enum Mismatch {
    /// The same choices as in an earlier run led to other events.
    Diverged,
    /// What this departure is about did not come, or is not allowed.
    Unavailable(Departure),
    /// The schedule is for a context with these other rules.
    Rules(Rules),
}
