//! The channels that are left unread, and whose events still need their place in the order.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, Weak};

use crate::base::lock;

/// The reader of a channel that is left unread, mostly as it is far enough ahead of the spec.
pub(crate) trait StoppedReader: Send + Sync {
    /// What is in its channel now was sent before every later event.
    fn note_unread(&self, with_closing: bool);

    /// The capacity of its channel, if more events can get into it.
    fn capacity_if_growing(&self) -> Option<usize>;

    /// Makes it read on, as another reader has stopped in its place.
    fn displace(self: Arc<Self>);
}

/// Only so many channels are looked at before each event, or many outputs would cost their square.
/// Those with room come first. Of a full one, only the closing can lose its place.
const MOST_WATCHED: usize = 32;

/// A reader's rank. The one whose channel was the last to have room is first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum StopKey {
    HasRoom(Reverse<u64>),
    Full(u64),
}

#[derive(Default)]
pub(crate) struct StoppedReaders {
    readers: Mutex<BTreeMap<StopKey, Weak<dyn StoppedReader>>>,
    stops: AtomicU64,
    /// Spares each event the lock.
    has_any: AtomicBool,
}

impl StoppedReaders {
    pub(crate) fn watched(&self) -> Vec<Arc<dyn StoppedReader>> {
        lock(&self.readers).values().take(MOST_WATCHED).filter_map(Weak::upgrade).collect()
    }

    /// Fixes the place of what waits in their channels, before every later event.
    pub(crate) fn note_unread(&self, with_closing: bool) {
        if self.has_any.load(Ordering::Acquire) {
            self.watched().iter().for_each(|reader| reader.note_unread(with_closing));
        }
    }

    pub(crate) fn add(&self, reader: Weak<dyn StoppedReader>, has_room: bool) -> StopKey {
        let number = self.stops.fetch_add(1, Ordering::Relaxed);
        let key = if has_room { StopKey::HasRoom(Reverse(number)) } else { StopKey::Full(number) };
        let mut readers = lock(&self.readers);
        readers.insert(key, reader);
        self.has_any.store(true, Ordering::Release);
        key
    }

    pub(crate) fn remove(&self, key: StopKey) {
        let mut readers = lock(&self.readers);
        readers.remove(&key);
        self.has_any.store(!readers.is_empty(), Ordering::Release);
    }
}
