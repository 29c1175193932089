//! The name of a message, or of a choice that is made inside a poll.

/// A hash that names one direction of one channel, or the outgoing side of one port.
pub(crate) type ChannelKey = u32;

/// The event with this number on this channel. Numbers start at zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct MessageId {
    pub(crate) number: u32,
    pub(crate) channel: ChannelKey,
}
