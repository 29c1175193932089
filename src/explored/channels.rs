//! Naming messages and their channels, in the same way in every run.

use std::fmt::Write;
use std::sync::Arc;

use crate::base::{FastMap, PortInfo, StableHash};
use crate::choice::{ChannelKey, MessageId};
use crate::component::Crossing;

/// Version 1 counts an outgoing event only if `may_drop` matches it. The others count from here.
const UNLOSABLE: u32 = 1 << 31;

/// What an explored run has noted about a message.
#[derive(Clone, Copy)]
pub(super) struct Ticket {
    pub(super) id: MessageId,
    /// Its channel's index.
    pub(super) channel: u32,
    pub(super) transit: Transit,
    pub(super) may_be_delayed: bool,
}

/// How a message gets to the spec.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Transit {
    /// In line with all other outgoing events, with no choice.
    Outgoing,
    /// In line with the messages of its channel.
    InOrder,
    /// It keeps no place in its channel.
    Alone,
    /// A copy, which travels alone and may stay in flight while time passes.
    LooseCopy,
    /// A copy that has to come before time passes.
    DueCopy,
}

struct ChannelEntry {
    /// Kept, so that no other port gets its address.
    _port: Arc<PortInfo>,
    key: ChannelKey,
    /// How many messages it has brought, and how many unlosable outgoing ones.
    counts: [u32; 2],
}

#[derive(Default)]
pub(super) struct Channels {
    list: Vec<ChannelEntry>,
    /// By the port's address, and the link or none for what leaves the port.
    indices: FastMap<(usize, Option<u32>), u32>,
    names: FastMap<usize, StableHash>,
}

impl Channels {
    pub(super) fn index_of(&mut self, event: &Crossing) -> u32 {
        let (port, link) = (event.endpoint.info(), event.origin.as_ref().map(|(link, _)| *link));
        let address = Arc::as_ptr(port).addr();
        *self.indices.entry((address, link)).or_insert_with(|| {
            // Stored schedules hold these keys, so what goes into them must never change.
            let name = *self.names.entry(address).or_insert_with(|| {
                let mut hash = StableHash::new();
                // Hashing cannot fail.
                let _ = write!(hash, "{port}");
                hash
            });
            let link = link.map_or(0, |link| u64::from(link) + 1);
            let key = name.with(event.endpoint.rank().into()).with(link).finish() as ChannelKey;
            self.list.push(ChannelEntry { _port: Arc::clone(port), key, counts: [0, UNLOSABLE] });
            self.list.len() as u32 - 1
        })
    }

    pub(super) fn ticket(
        &mut self,
        event: &Crossing,
        transit: Transit,
        is_counted_in_version_1: bool,
    ) -> Ticket {
        let channel = self.index_of(event);
        let ChannelEntry { key, counts, .. } = &mut self.list[channel as usize];
        let count = &mut counts[usize::from(!is_counted_in_version_1)];
        let id = MessageId { number: *count, channel: *key };
        *count = count.wrapping_add(1);
        Ticket { id, channel, transit, may_be_delayed: false }
    }
}

impl Ticket {
    pub(super) fn is_alone(self) -> bool {
        self.transit == Transit::Alone || self.is_copy()
    }

    pub(super) fn is_copy(self) -> bool {
        matches!(self.transit, Transit::LooseCopy | Transit::DueCopy)
    }

    /// For the second copy of this message, which has a channel of its own.
    pub(super) fn of_copy(self) -> Self {
        let MessageId { number, channel } = self.id;
        let channel =
            StableHash::new().with(channel.into()).with(number.into()).finish() as ChannelKey;
        Self { id: MessageId { number: 0, channel }, transit: Transit::LooseCopy, ..self }
    }
}
