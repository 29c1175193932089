//! A stack whose clones share their items, so that forking a deeply nested reading copies nothing.

use std::sync::Arc;

#[derive(Clone)]
pub(super) struct Chain<T>(Option<Arc<ChainLink<T>>>);

#[derive(Clone)]
struct ChainLink<T> {
    item: T,
    len: usize,
    below: Chain<T>,
}

impl<T: Clone> Chain<T> {
    /// With the two counters of its `Arc`.
    pub(super) const ITEM_BYTES: usize = size_of::<ChainLink<T>>() + 2 * size_of::<usize>();

    pub(super) fn len(&self) -> usize {
        self.0.as_ref().map_or(0, |link| link.len)
    }

    pub(super) fn top(&self) -> Option<&T> {
        self.0.as_ref().map(|link| &link.item)
    }

    pub(super) fn top_mut(&mut self) -> Option<&mut T> {
        self.0.as_mut().map(|link| &mut Arc::make_mut(link).item)
    }

    pub(super) fn push(&mut self, item: T) {
        let below = std::mem::take(self);
        self.0 = Some(Arc::new(ChainLink { item, len: below.len() + 1, below }));
    }

    pub(super) fn pop(&mut self) -> Option<T> {
        let ChainLink { item, below, .. } = Arc::unwrap_or_clone(self.0.take()?);
        *self = below;
        Some(item)
    }

    /// From the top down.
    pub(super) fn iter(&self) -> impl Iterator<Item = &T> {
        self.links().map(|link| &link.item)
    }

    fn links(&self) -> impl Iterator<Item = &ChainLink<T>> {
        std::iter::successors(self.0.as_deref(), |link| link.below.0.as_deref())
    }

    /// The addresses of the items, from the top down. Chains that share one share all below it.
    pub(super) fn addresses(&self) -> impl Iterator<Item = usize> {
        self.links().map(|link| std::ptr::from_ref(link).addr())
    }

    /// How many items are above the first shared one whose address is not new.
    pub(super) fn count_new(&self, mut is_new: impl FnMut(usize) -> bool) -> usize {
        let links = std::iter::successors(self.0.as_ref(), |link| link.below.0.as_ref());
        links.take_while(|it| Arc::strong_count(it) == 1 || is_new(Arc::as_ptr(it).addr())).count()
    }

    /// Changes or removes the item that has `above` items above it.
    pub(super) fn replace(&mut self, above: usize, change: impl FnOnce(T) -> Option<T>) {
        let lifted: Vec<T> = (0..above).filter_map(|_| self.pop()).collect();
        let changed = self.pop().and_then(change);
        changed.into_iter().chain(lifted.into_iter().rev()).for_each(|item| self.push(item));
    }

    /// Whether the two are equally long and `holds` for each pair. Shared items are not tested.
    pub(super) fn all_pairs(&self, other: &Self, holds: impl Fn(&T, &T) -> bool) -> bool {
        let mut unshared =
            self.links().zip(other.links()).take_while(|(a, b)| !std::ptr::eq(*a, *b));
        self.len() == other.len() && unshared.all(|(a, b)| holds(&a.item, &b.item))
    }
}

impl<T> Default for Chain<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T> Drop for Chain<T> {
    // The derived drop would recurse, and overflow the stack on a long chain.
    fn drop(&mut self) {
        while let Some(mut link) = self.0.take().and_then(Arc::into_inner) {
            self.0 = link.below.0.take();
        }
    }
}
