//! The things that a run can choose, named in the same way in every run.

use std::time::Duration;

use super::kind::ChoiceKind;
use super::message_id::MessageId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Choice {
    /// Nothing out of the ordinary: the message is left alone, or the check acts or waits.
    Proceed,
    /// What becomes of the message that is being sent, such as a loss.
    Fate(ChoiceKind),
    Deliver(MessageId),
    /// The plain task with this number has the next turn.
    Turn(u32),
    /// Of the component with this number among the `may_restart` calls.
    Restart(u32),
    /// Of the network with this number among the `may_partition` calls.
    Partition {
        network: u32,
        split: u32,
    },
    Heal(u32),
    /// One digit of a value that code has asked for.
    Digit(u8),
}

impl Choice {
    pub(crate) fn kind(self) -> ChoiceKind {
        match self {
            Self::Proceed => ChoiceKind::Proceed,
            Self::Fate(kind) => kind,
            Self::Deliver(_) => ChoiceKind::Delivery,
            Self::Turn(_) => ChoiceKind::Turn,
            Self::Restart(_) => ChoiceKind::Restart,
            Self::Partition { .. } => ChoiceKind::Partition,
            Self::Heal(_) => ChoiceKind::Heal,
            Self::Digit(_) => ChoiceKind::Value,
        }
    }
}

/// The point with this number among those of one test time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PointId {
    pub(crate) time: Duration,
    pub(crate) point: u32,
}
