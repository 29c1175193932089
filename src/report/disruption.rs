//! The things that go wrong around the code under test, which a report never passes over.

use crate::choice::ChoiceKind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Disruption {
    Crash,
    Restart,
    /// A view of a host before or after its crash, or a write that the crash has lost or kept.
    CrashDetail,
    Partition,
    Heal,
    /// Of a handler, a task or a plain channel.
    Fault,
    /// By the schedule's choice.
    Lost,
    Delayed,
    Duplicated,
    /// The second arrival of a duplicated message.
    Copy,
    /// Lost to a partition.
    CutOff,
    /// Lost because its recipient had crashed.
    Down,
    /// By a `drop` of the spec.
    Dropped,
}

/// The most telling first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Sort {
    OfTheSystem,
    OfACrash,
    Single,
    /// One partition, crash or `drop` brings any number of these.
    InBulk,
}

impl Disruption {
    /// The text of a step is the library's own, never a user's.
    pub(super) fn of_step(text: &str) -> Option<Self> {
        match text {
            "crash" => Some(Self::Crash),
            "restart" | "reboot" => Some(Self::Restart),
            "heal" => Some(Self::Heal),
            _ if text.starts_with("one-way partition ") => Some(Self::Partition),
            _ => text.starts_with("partition of ").then_some(Self::Partition),
        }
    }

    /// What a schedule's choice for a message shows as.
    pub(crate) fn of_fate(fate: ChoiceKind) -> Option<Self> {
        match fate {
            ChoiceKind::Loss => Some(Self::Lost),
            ChoiceKind::Delay => Some(Self::Delayed),
            ChoiceKind::Duplicate => Some(Self::Duplicated),
            _ => None,
        }
    }

    pub(super) fn sort(self) -> Sort {
        match self {
            Self::Crash | Self::Restart | Self::Partition | Self::Heal => Sort::OfTheSystem,
            Self::CrashDetail => Sort::OfACrash,
            Self::Fault | Self::Lost | Self::Delayed | Self::Duplicated | Self::Copy => {
                Sort::Single
            }
            Self::CutOff | Self::Down | Self::Dropped => Sort::InBulk,
        }
    }

    /// What it adds to an entry's text and fate.
    pub(super) fn remark(self) -> Option<&'static str> {
        match self {
            Self::Delayed => Some("delayed"),
            Self::Duplicated => Some("duplicated"),
            Self::Copy => Some("the duplicate"),
            Self::CutOff => Some("cut off"),
            Self::Down => Some("its recipient was down"),
            _ => None,
        }
    }
}
