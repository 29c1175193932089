//! Naming the channels that events come by, in the same way in every run.

use std::fmt::Write;
use std::sync::Arc;

use crate::base::StableHash;
use crate::component::PortInfo;
use crate::driver::proxy::Held;
use crate::report::ChannelKey;

pub(super) struct Channel {
    port: Arc<PortInfo>,
    /// `None` for the events that leave the port.
    link: Option<u32>,
    pub(super) key: ChannelKey,
    /// How many events it has brought.
    pub(super) arrivals: u32,
    /// How many of them are incoming events that wait in the proxy.
    pub(super) waiting: u32,
}

/// The index of the event's channel, which is added if it is new.
pub(super) fn find(channels: &mut Vec<Channel>, held: &Held) -> usize {
    let (port, link) = (held.place(), held.crossing.origin.as_ref().map(|(link, _)| *link));
    let known = channels.iter().position(|it| it.link == link && Arc::ptr_eq(&it.port, port));
    known.unwrap_or_else(|| {
        channels.push(Channel {
            port: Arc::clone(port),
            link,
            key: key(held, link),
            arrivals: 0,
            waiting: 0,
        });
        channels.len() - 1
    })
}

/// Stored schedules hold these keys, so what goes into them must never change.
fn key(held: &Held, link: Option<u32>) -> ChannelKey {
    let mut hash = StableHash::new();
    // Hashing cannot fail.
    let _ = write!(hash, "{}", held.place());
    let link = link.map_or(0, |link| u64::from(link) + 1);
    hash.with(held.crossing.endpoint.rank().into()).with(link).finish() as ChannelKey
}
