//! The table of the kinds of choice. A new kind is a new row.

use super::message_id::MessageId;
use crate::base::StableHash;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum ChoiceKind {
    Proceed,
    Loss,
    Duplicate,
    Delay,
    Hold,
    Delivery,
    Turn,
    Restart,
    Partition,
    Heal,
    Value,
    Preemption,
    Cancel,
    Cut,
    Break,
    Seed,
    KeptWrites,
}

/// A version of a schedule's text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Version {
    #[default]
    V1,
    V2,
    /// It also gives some departures another meaning, where that of the first two hid orders.
    V3,
}

/// How a random run decides on a choice.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sampling {
    /// It is taken when nothing else is wanted.
    Fallback,
    /// Its channel or task has a priority.
    Priority,
    /// The run has fixed odds for it.
    Odds,
    /// The run plans a few of them, each for a message that earlier runs have sent.
    PlannedForMessage,
    /// The run plans a few of them, each for a step at which earlier runs were offered one.
    PlannedForStep,
    /// The run plans at most one for each future or connection that earlier runs have had.
    PlannedForEach,
    /// Each value is as likely.
    Uniform,
    /// It is planned when the fault that it ends is made.
    Recovery,
}

/// What shrinking may do with a choice, beyond leaving it out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shrinking {
    /// Renumber it, when another departure has been left out.
    Renumber,
    /// Also try one of its kind, anywhere in the run, in the place of all departures.
    TryAlone,
}

/// What there is to know about one kind.
pub(crate) struct KindRow {
    /// Its letter in a schedule, which must never change.
    pub(crate) letter: &'static str,
    /// The first version that has that letter.
    pub(crate) since: Version,
    /// How often a run may make it, unless the test says otherwise.
    pub(crate) bound: u32,
    /// What a report says of its subject.
    pub(crate) story: &'static str,
    /// What a report says of a departure that a replay cannot make.
    pub(crate) refusal: &'static str,
    pub(crate) sampling: Sampling,
    pub(crate) shrinking: Shrinking,
}

const UNBOUNDED: u32 = u32::MAX;

/// What most rows say.
const USUAL: KindRow = KindRow {
    letter: "",
    since: Version::V2,
    bound: UNBOUNDED,
    story: "",
    refusal: "is for a turn, restart, partition or late event that could not come then",
    sampling: Sampling::Priority,
    shrinking: Shrinking::Renumber,
};

/// What the rows of the choices that are made inside a poll say. One departure spells them all.
const IN_POLL: KindRow = KindRow {
    letter: "k",
    since: Version::V3,
    refusal: "is for a choice that the code did not come to, or that had fewer options",
    sampling: Sampling::Uniform,
    ..USUAL
};

impl ChoiceKind {
    pub(crate) const ALL: [Self; 17] = [
        Self::Proceed,
        Self::Loss,
        Self::Duplicate,
        Self::Delay,
        Self::Hold,
        Self::Delivery,
        Self::Turn,
        Self::Restart,
        Self::Partition,
        Self::Heal,
        Self::Value,
        Self::Preemption,
        Self::Cancel,
        Self::Cut,
        Self::Break,
        Self::Seed,
        Self::KeptWrites,
    ];

    pub(crate) const fn row(self) -> &'static KindRow {
        match self {
            Self::Proceed => &KindRow { letter: "n", sampling: Sampling::Fallback, ..USUAL },
            Self::Loss => &KindRow {
                letter: "x",
                since: Version::V1,
                bound: 1,
                story: "is lost",
                refusal: "loses an event that did not come, or that no `may_drop` matches",
                sampling: Sampling::PlannedForMessage,
                ..USUAL
            },
            Self::Duplicate => &KindRow {
                letter: "c",
                bound: 1,
                story: "is duplicated",
                refusal: "copies an event that did not come, or that no `may_duplicate` matches",
                sampling: Sampling::PlannedForMessage,
                ..USUAL
            },
            Self::Delay => &KindRow {
                letter: "l",
                bound: 1,
                story: "is delayed",
                refusal: "delays an event that did not come, or that no `may_delay` matches",
                sampling: Sampling::PlannedForMessage,
                ..USUAL
            },
            Self::Hold => &KindRow {
                letter: "h",
                story: "has to wait",
                refusal: "holds back an event that did not come, or that nothing could have overtaken",
                sampling: Sampling::Odds,
                ..USUAL
            },
            Self::Delivery => &KindRow { letter: "m", story: "comes early", ..USUAL },
            Self::Turn => &KindRow { letter: "u", story: "has its turn early", ..USUAL },
            Self::Restart => &KindRow {
                letter: "r",
                bound: 1,
                story: "restarts",
                sampling: Sampling::PlannedForStep,
                shrinking: Shrinking::TryAlone,
                ..USUAL
            },
            Self::Partition => &KindRow {
                letter: "p",
                bound: 1,
                story: "has a",
                sampling: Sampling::PlannedForStep,
                shrinking: Shrinking::TryAlone,
                ..USUAL
            },
            Self::Heal => {
                &KindRow { letter: "e", story: "heals", sampling: Sampling::Recovery, ..USUAL }
            }
            Self::Value => &KindRow { story: "takes option", ..IN_POLL },
            Self::Preemption => &KindRow {
                bound: 2,
                story: "is preempted",
                sampling: Sampling::PlannedForMessage,
                ..IN_POLL
            },
            Self::Cancel => {
                &KindRow { story: "is cancelled", sampling: Sampling::PlannedForEach, ..IN_POLL }
            }
            Self::Cut => &KindRow { story: "is cut to", sampling: Sampling::Odds, ..IN_POLL },
            Self::Break => &KindRow {
                story: "breaks the connection after",
                sampling: Sampling::PlannedForEach,
                ..IN_POLL
            },
            Self::Seed => &KindRow { story: "`select!` picks its branches by the seed", ..IN_POLL },
            Self::KeptWrites => &KindRow { story: "keeps", ..IN_POLL },
        }
    }

    /// Whether code makes it from inside a poll.
    pub(crate) fn is_in_poll(self) -> bool {
        self.row().letter == IN_POLL.letter
    }

    /// The name of a choice of this kind: the one with this number, of the chooser with this key.
    /// Stored schedules hold these names, so a kind's place in `ALL` must never change.
    pub(crate) fn name(self, key: u32, number: u32) -> MessageId {
        MessageId {
            number,
            channel: StableHash::new().with(key.into()).with(self as u64).finish() as u32,
        }
    }

    pub(super) fn with_letter(letter: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.row().letter == letter && !kind.is_in_poll())
    }

    /// Whether a random run plans where to make it.
    pub(crate) fn is_planned(self) -> bool {
        matches!(
            self.row().sampling,
            Sampling::PlannedForMessage | Sampling::PlannedForStep | Sampling::PlannedForEach
        )
    }
}

#[cfg(test)]
mod tests {
    use super::ChoiceKind;

    #[test]
    fn each_kind_has_its_own_index_and_letter() {
        for (index, kind) in ChoiceKind::ALL.into_iter().enumerate() {
            assert_eq!(kind as usize, index);
            assert_eq!(
                ChoiceKind::with_letter(kind.row().letter),
                Some(kind).filter(|it| !it.is_in_poll())
            );
        }
    }
}
