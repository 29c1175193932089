//! The conditions that look at one host, and the views that it has shown them.

use std::any::TypeId;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use crate::base::lock;
use crate::component::{Actor, Watcher};

#[derive(Default)]
pub(super) struct HostWatchers {
    watchers: Mutex<Arc<Vec<Watcher>>>,
    /// The types of view that it has shown in this boot.
    shown: Mutex<Vec<TypeId>>,
    has_changed_view: AtomicBool,
}

impl HostWatchers {
    pub(super) fn add(&self, watcher: Watcher) {
        Arc::make_mut(&mut lock(&self.watchers)).push(watcher);
    }

    /// Has them take the views again.
    pub(super) fn tell(&self) {
        let watchers = Arc::clone(&lock(&self.watchers));
        for watcher in watchers.iter() {
            if watcher(Actor::Handler(None)) {
                self.has_changed_view.store(true, Ordering::Relaxed);
            }
        }
    }

    pub(super) fn note_shown(&self, view: TypeId) {
        lock(&self.shown).push(view);
    }

    pub(super) fn has_shown(&self, view: TypeId) -> bool {
        lock(&self.shown).contains(&view)
    }

    /// Whether, since the last call, a view has changed that conditions compare with other hosts'.
    pub(super) fn take_view_change(&self) -> bool {
        self.has_changed_view.swap(false, Ordering::Relaxed)
    }

    pub(super) fn forget_shown(&self) {
        lock(&self.shown).clear();
    }
}
