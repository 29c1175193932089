//! The things that a run can choose, named in the same way in every run.

use std::time::Duration;

/// A hash that names one direction of one channel, or the outgoing side of one port.
pub(crate) type ChannelKey = u32;

/// The event with this number on this channel. Numbers start at zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct MessageId {
    pub(crate) number: u32,
    pub(crate) channel: ChannelKey,
}

/// What can happen to a message as it is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Mishap {
    Lose,
    Duplicate,
    Delay,
    /// A component's own continuation goes behind the events that are queued.
    Hold,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Choice {
    /// Nothing out of the ordinary: the message is left alone, or the check acts or waits.
    Proceed,
    Mishap(Mishap),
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
}

/// The point with this number among those of one test time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PointId {
    pub(crate) time: Duration,
    pub(crate) point: u32,
}
