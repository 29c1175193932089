//! The list of links that a port has.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use super::routing::Link;
use crate::base::lock;

/// Replaced as a whole on a change, so that no lock is held while an event is routed.
#[derive(Default)]
pub(super) struct Links {
    current: Mutex<Arc<[Link]>>,
    changes: AtomicUsize,
}

impl Links {
    pub(super) fn get(&self) -> Arc<[Link]> {
        Arc::clone(&lock(&self.current))
    }

    /// Returns the old list, so that it is dropped outside the lock.
    pub(super) fn replace(&self, change: impl FnOnce(&[Link]) -> Arc<[Link]>) -> Arc<[Link]> {
        let mut current = lock(&self.current);
        self.changes.fetch_add(1, Ordering::Release);
        let new = change(&current);
        std::mem::replace(&mut current, new)
    }
}

/// A sender's copy of the list, which spares each send the lock and the reference count.
#[derive(Default)]
pub(super) struct KnownLinks {
    list: Arc<[Link]>,
    changes: usize,
}

impl KnownLinks {
    pub(super) fn refreshed(&mut self, links: &Links) -> &[Link] {
        let changes = links.changes.load(Ordering::Acquire);
        if changes != self.changes {
            *self = Self { list: links.get(), changes };
        }
        &self.list
    }
}
