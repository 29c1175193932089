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
///
/// # The text
///
/// Every later release reads every version, and runs the same order for it. A schedule has one
/// spelling, in the lowest version that can hold it. Any other text is a
/// [`ParseScheduleError`](crate::ParseScheduleError), and so is a later version. A failure that
/// version 1 can spell in at most 8 departures is printed in version 1.
///
/// | text | meaning |
/// | --- | --- |
/// | `v1:plain` | the plain order |
/// | `v1:` or `v2:`, and departures joined by `-` | those departures from the plain order |
/// | `v2:strict`, and any departures after a `-` | the same, on a strict context |
/// | `v3:` or `v3:strict-`, and departures | the same, with the meanings of version 3 |
///
/// ## Messages
///
/// `3.5be0cd19` names a message: number 3 on the channel `5be0cd19`. Numbers are decimal and start
/// at zero. A channel is eight lower-case hex digits: a hash of the names of the component and its
/// port, the component's rank among those of its type, and the position of the `connect` or
/// `output` call in the set-up. Of the events that leave a port for no pipe, those that `may_drop`
/// matches count from 0, and the others from 2³¹. A copy is number 0 on a channel of its own.
///
/// ## Departures
///
/// Departures are written in the order of this table. Those of one kind are sorted by number and
/// then channel, and `t` departures by time and point.
///
/// | departure | version | meaning |
/// | --- | --- | --- |
/// | `d3.5be0cd19` | 1 | number 3 of the incoming events offered to the spec is from this channel |
/// | `x3.5be0cd19` | 1 | this message is lost |
/// | `c3.5be0cd19` | 2 | it is duplicated; if it is delayed too, this is the name of the copy |
/// | `l3.5be0cd19` | 2 | it is delayed, in full unless a `t` delivers it earlier |
/// | `h3.5be0cd19` | 2 | this spawned result or child's reply goes behind the queued events |
/// | `w3.5be0cd19.20` | 2 | it lets 20 others go first; those behind it in its channel wait too |
/// | `t150.2.` and a choice | 2 | at 150 ms, the run makes this choice at point 2 of that instant |
/// | `k2001.5be0cd19.4` | 3 | a choice inside a poll has the value 4 in place of 0 |
///
/// Under `simulate`, a `w` is for a turn of a tracked future.
///
/// A `k` spells a `choose`, a preemption, a cancellation, a cut or break of a `choppy` connection,
/// the seed of `select!`, or how many unsynced writes a crashed host's disk keeps. Its hex digits
/// name the kind of choice and who chooses, by who made that future, connection or host. Its first
/// number counts that chooser's choices. For a preemption or a cancellation, that number is 1,000
/// times the turn, plus the number of the await or, from 500 on, of the moment.
///
/// In a `t`, `t150+500.2.` is 500 ns after `t150.2.`. In a test with no copies, delays, restarts or
/// partitions, the time stays 0 and the points count on. These are the choices of a `t`:
///
/// - `n`: copies stay in flight. Before a runnable task's turn, it means that the next call starts
///   or the next event arrives.
/// - `m3.5be0cd19`: deliver this delayed message or copy, or wait for this message past an
///   `inspect`.
/// - `u1`: plain task number 1 has the next turn.
/// - `r1`: restart the component, or reboot the host, of call number 1. Calls of `may_restart` and
///   `may_reboot` are counted together.
/// - `p0.2`: split the network of call number 0 in way number 2. Calls of `may_partition` and
///   `may_partition_one_way` are counted together, without repeats of a call for the same network.
///   For a one-way partition, ways `2n` and `2n + 1` are the two directions of split `n`, and the
///   even one loses the packets from the smaller side.
/// - `e0`: heal the partition of call number 0.
///
/// ## Version 3
///
/// A schedule is in version 3 if it has a `k`, or needs one of these meanings. Versions 1 and 2
/// keep theirs.
///
/// - With `may_reorder` on a `sends` pattern between components under test, the event is reordered
///   as it arrives. In versions 1 and 2 it is reordered as it leaves.
/// - A copy or a reordered event that is for a peer, or for the spec alone, can pass a waiting
///   event of its port, and each such passing is a point. In versions 1 and 2 it never passes one.
/// - The closing of a pipe waits for the pipe's copies. In versions 1 and 2 the copies arrive at
///   once.
/// - `in_plain_order` applies once the check must be inside it. In versions 1 and 2 it applies as
///   soon as the check could be inside.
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
