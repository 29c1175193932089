//! Links as `omnipaxos` expects them: they may lose a message, but never repeat an old one.

use std::collections::BTreeMap;

use omnipaxos::util::NodeId;

/// The sender's count of boots, then of messages since the last boot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stamp(u32, u32);

pub struct Links {
    sent: Stamp,
    received: BTreeMap<NodeId, Stamp>,
}

impl Links {
    pub fn new(boots: u32) -> Self {
        Self { sent: Stamp(boots, 0), received: BTreeMap::new() }
    }

    pub fn next_stamp(&mut self) -> Stamp {
        self.sent.1 += 1;
        self.sent
    }

    /// Whether the message is newer than all before it from that sender.
    pub fn admit(&mut self, sender: NodeId, stamp: Stamp) -> bool {
        let newest = self.received.entry(sender).or_default();
        let is_newer = stamp > *newest;
        *newest = stamp.max(*newest);
        is_newer
    }
}
