//! The channels that are left unread, and whose events still need their place in the order.

use std::sync::atomic::{AtomicBool, Ordering};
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

#[derive(Default)]
pub(crate) struct StoppedReaders {
    /// The one whose channel was the last to have room is first.
    readers: Mutex<Vec<Weak<dyn StoppedReader>>>,
    /// Spares each event the lock.
    has_any: AtomicBool,
}

impl StoppedReaders {
    pub(crate) fn all(&self) -> Vec<Arc<dyn StoppedReader>> {
        lock(&self.readers).iter().filter_map(Weak::upgrade).collect()
    }

    /// Fixes the place of what waits in their channels, before every later event.
    pub(crate) fn note_unread(&self, with_closing: bool) {
        if self.has_any.load(Ordering::Acquire) {
            self.all().iter().for_each(|reader| reader.note_unread(with_closing));
        }
    }

    pub(crate) fn add(&self, reader: Weak<dyn StoppedReader>, has_room: bool) {
        let mut readers = lock(&self.readers);
        let index = if has_room { 0 } else { readers.len() };
        readers.insert(index, reader);
        self.has_any.store(true, Ordering::Release);
    }

    pub(crate) fn remove(&self, reader: &Weak<dyn StoppedReader>) {
        let mut readers = lock(&self.readers);
        readers.retain(|other| !Weak::ptr_eq(other, reader));
        self.has_any.store(!readers.is_empty(), Ordering::Release);
    }
}
