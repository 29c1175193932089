//! A schedule and its departures, as data.

use super::choice::{ChannelKey, Choice, MessageId, Mishap, PointId};

/// One way in which a run differs from the plain order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Departure {
    /// The incoming event with this number comes from `channel`, not from the head of the queue.
    Deliver {
        number: u32,
        channel: ChannelKey,
    },
    Mishap(Mishap, MessageId),
    /// The message lets this many others go first, and those behind it in its channel wait too.
    Wait(MessageId, u32),
    At(PointId, Choice),
}

impl Departure {
    pub(crate) fn is_in_version_1(self) -> bool {
        matches!(self, Self::Deliver { .. } | Self::Mishap(Mishap::Lose, _))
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
    pub(crate) is_strict: bool,
}

impl Schedule {
    pub(crate) fn new(mut departures: Vec<Departure>, is_strict: bool) -> Self {
        departures.sort();
        Self { departures, is_strict }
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
        self.is_strict && self.departures.iter().any(is_turn)
    }

    pub(crate) fn is_in_version_1(&self) -> bool {
        !self.is_strict && self.departures.iter().all(|it| it.is_in_version_1())
    }
}
