//! The conditions that look at one host, and the views that it has shown them.

use std::any::TypeId;
use std::sync::{Arc, Mutex};

use crate::base::lock;
use crate::component::{Actor, Watcher};

#[derive(Default)]
pub(super) struct HostWatchers {
    watchers: Mutex<Arc<Vec<Watcher>>>,
    /// The types of view that it has shown in this boot.
    shown: Mutex<Vec<TypeId>>,
}

impl HostWatchers {
    pub(super) fn add(&self, watcher: Watcher) {
        Arc::make_mut(&mut lock(&self.watchers)).push(watcher);
    }

    /// Has them take the views again.
    pub(super) fn tell(&self) {
        let watchers = Arc::clone(&lock(&self.watchers));
        for watcher in watchers.iter() {
            watcher(Actor::Handler(None));
        }
    }

    pub(super) fn note_shown(&self, view: TypeId) {
        lock(&self.shown).push(view);
    }

    pub(super) fn has_shown(&self, view: TypeId) -> bool {
        lock(&self.shown).contains(&view)
    }

    /// Whether a condition may look at a view of it.
    pub(super) fn is_viewed(&self) -> bool {
        !lock(&self.shown).is_empty() && !lock(&self.watchers).is_empty()
    }

    pub(super) fn forget_shown(&self) {
        lock(&self.shown).clear();
    }
}
