//! A port's links, kept so that a reply finds its own at once, and no lock is held while routing.

use std::collections::{VecDeque, vec_deque};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use super::route::Heading;
use crate::base::lock;

/// Links with their numbers, in the order in which they were made.
#[derive(Clone)]
pub(super) struct LinkList<L>(VecDeque<(u32, L)>);

impl<L> LinkList<L> {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn insert(&mut self, id: u32, link: L) {
        self.0.insert(self.0.partition_point(|(other, _)| *other < id), (id, link));
    }

    pub(super) fn remove(&mut self, id: u32) -> Option<L> {
        self.0.remove(self.position(id)?).map(|(_, link)| link)
    }

    fn position(&self, id: u32) -> Option<usize> {
        self.0.binary_search_by_key(&id, |(id, _)| *id).ok()
    }

    pub(super) fn towards(&self, heading: Heading) -> vec_deque::Iter<'_, (u32, L)> {
        match heading {
            Heading::All => self.0.iter(),
            Heading::Back(id) => self.0.range(self.position(id).map_or(0..0, |at| at..at + 1)),
            Heading::Outside => self.0.range(0..0),
        }
    }
}

impl<L> Default for LinkList<L> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

/// A value that readers share, and that a change copies only while one of them holds it.
#[derive(Default)]
pub(super) struct CopyOnWrite<T> {
    current: Mutex<Option<Arc<T>>>,
    changes: AtomicUsize,
}

impl<T: Clone + Default> CopyOnWrite<T> {
    pub(super) fn get(&self) -> Option<Arc<T>> {
        lock(&self.current).clone()
    }

    /// `change` should return what it removes, so that it is dropped outside the lock.
    pub(super) fn update<R>(&self, change: impl FnOnce(&mut T) -> R) -> R {
        let mut current = lock(&self.current);
        self.changes.fetch_add(1, Ordering::Release);
        change(Arc::make_mut(current.get_or_insert_default()))
    }

    pub(super) fn take(&self) -> Option<Arc<T>> {
        let mut current = lock(&self.current);
        self.changes.fetch_add(1, Ordering::Release);
        current.take()
    }
}

/// A reader's copy of such a value, which spares each use the lock and the reference count.
#[derive(Default)]
pub(super) struct Cached<T> {
    value: Option<Arc<T>>,
    changes: usize,
}

impl<T: Clone + Default> Cached<T> {
    pub(super) fn refreshed(&mut self, shared: &CopyOnWrite<T>) -> Option<&T> {
        let changes = shared.changes.load(Ordering::Acquire);
        if changes != self.changes {
            *self = Self { value: shared.get(), changes };
        }
        self.value.as_deref()
    }
}
