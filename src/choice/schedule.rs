//! A schedule and its departures, as data.

use super::kind::{ChoiceKind, Version};
use super::message_id::{ChannelKey, MessageId};
use super::names::{Choice, PointId};
use crate::base::Rules;

/// One way in which a run differs from the plain order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Departure {
    /// The incoming event with this number comes from `channel`, not from the head of the queue.
    Deliver {
        number: u32,
        channel: ChannelKey,
    },
    /// What becomes of this message as it is sent.
    Fate(ChoiceKind, MessageId),
    /// The message lets this many others go first, and those behind it in its channel wait too.
    Wait(MessageId, u32),
    At(PointId, Choice),
    /// The choice with this name, which is made inside a poll, has this value. Zero is the plain one.
    Answer(MessageId, u64),
}

impl Departure {
    /// The first version that can spell it.
    pub(super) fn version(self) -> Version {
        match self {
            Self::Deliver { .. } => Version::V1,
            Self::Fate(kind, _) => kind.row().since,
            Self::Wait(..) => Version::V2,
            Self::Answer(..) => Version::V3,
            Self::At(_, choice) => choice.kind().row().since,
        }
    }
}

/// An order to run a test in, written as its departures from the plain order.
///
/// Its text is made to be pasted into a test, and later releases will read it. The default is the
/// plain order of a context that is not strict.
///
/// ```
/// # use kompics_testing::prelude::*;
/// let schedule: Schedule = "v1:d0.5be0cd19-x2.1f83d9ab".parse()?;
/// assert_eq!(schedule.departures(), 2);
/// assert!("v1:d0".parse::<Schedule>().is_err());
/// # Ok::<(), kompics_testing::ParseScheduleError>(())
/// ```
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Schedule {
    departures: Vec<Departure>,
    rules: Rules,
    version: Version,
}

impl Schedule {
    pub(crate) fn new(mut departures: Vec<Departure>, rules: Rules) -> Self {
        departures.sort();
        let least = if rules.is_strict() { Version::V2 } else { Version::V1 };
        let version = departures.iter().map(|it| it.version()).fold(least, Version::max);
        Self { departures, rules, version }
    }

    /// With the meaning that its departures have in this version or a later one. The plain order is
    /// the same in all.
    #[must_use]
    pub(crate) fn at_least(self, version: Version) -> Self {
        if self.departures.is_empty() {
            self
        } else {
            Self { version: self.version.max(version), ..self }
        }
    }

    /// Sorted.
    pub(crate) fn as_slice(&self) -> &[Departure] {
        &self.departures
    }

    /// How many times it departs from the plain order, as by an early delivery, a loss or a restart.
    pub fn departures(&self) -> usize {
        self.departures.len()
    }

    /// Whether a task has its turn early, or a call or an event goes before a turn.
    pub(crate) fn picks_turns(&self) -> bool {
        let is_turn =
            |it: &Departure| matches!(it, Departure::At(_, Choice::Turn(_) | Choice::Proceed));
        self.rules.is_strict() && (self.departures.iter().any(is_turn) || self.has_answers())
    }

    /// Whether it has a choice that is made inside a poll, which may be one of the set-up's.
    pub(crate) fn has_answers(&self) -> bool {
        self.departures.iter().any(|it| matches!(it, Departure::Answer(..)))
    }

    pub(crate) fn rules(&self) -> Rules {
        self.rules
    }

    /// How many others this message lets go first.
    pub(crate) fn wait_of(&self, message: MessageId) -> Option<u32> {
        self.departures.iter().find_map(|departure| match *departure {
            Departure::Wait(waiting, count) if waiting == message => Some(count),
            _ => None,
        })
    }

    pub(crate) fn version(&self) -> Version {
        self.version
    }
}
