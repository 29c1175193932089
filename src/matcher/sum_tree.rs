//! An immutable list that knows the sum of its items. Copies share all that they do not change.

use std::sync::Arc;

/// How many children a node has at most.
const WIDTH: usize = 16;

pub(super) trait Summed {
    type Sum: Copy + Default + std::ops::Add<Output = Self::Sum>;

    fn sum(&self) -> &Self::Sum;
}

/// Getting, replacing or finding an item takes logarithmic time.
pub(super) struct SumTree<T: Summed> {
    sum: T::Sum,
    len: usize,
    children: Children<T>,
}

enum Children<T: Summed> {
    Items(Vec<Arc<T>>),
    /// All but the last have the same length.
    Trees(Vec<Arc<SumTree<T>>>),
}

impl<T: Summed> SumTree<T> {
    pub(super) fn new(items: &[Arc<T>]) -> Self {
        if items.len() <= WIDTH {
            return Self::of(Children::Items(items.to_vec()));
        }
        let chunks = items.chunks(WIDTH.pow((items.len() - 1).ilog(WIDTH)));
        Self::of(Children::Trees(chunks.map(|chunk| Arc::new(Self::new(chunk))).collect()))
    }

    fn of(children: Children<T>) -> Self {
        let add = |(sum, len): (T::Sum, usize), (more, count)| (sum + more, len + count);
        let empty = (T::Sum::default(), 0);
        let (sum, len) = match &children {
            Children::Items(items) => items.iter().map(|it| (*it.sum(), 1)).fold(empty, add),
            Children::Trees(trees) => trees.iter().map(|it| (it.sum, it.len)).fold(empty, add),
        };
        Self { sum, len, children }
    }

    pub(super) fn sum(&self) -> &T::Sum {
        &self.sum
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn get(&self, index: usize) -> &Arc<T> {
        match &self.children {
            Children::Items(items) => &items[index],
            Children::Trees(trees) => trees[index / trees[0].len].get(index % trees[0].len),
        }
    }

    /// A copy with another item at this index.
    pub(super) fn with(&self, index: usize, item: Arc<T>) -> Self {
        Self::of(match &self.children {
            Children::Items(items) => {
                let mut items = items.clone();
                items[index] = item;
                Children::Items(items)
            }
            Children::Trees(trees) => {
                let (mut trees, span) = (trees.clone(), trees[0].len);
                trees[index / span] = Arc::new(trees[index / span].with(index % span, item));
                Children::Trees(trees)
            }
        })
    }

    /// The first index, from `start` on, of an item that is `wanted`. That has to be true of a sum
    /// whenever it is true of an item in it.
    pub(super) fn find(&self, start: usize, wanted: fn(&T::Sum) -> bool) -> Option<usize> {
        match &self.children {
            _ if !wanted(&self.sum) => None,
            Children::Items(items) => (start..items.len()).find(|at| wanted(items[*at].sum())),
            Children::Trees(trees) => {
                let span = trees[0].len;
                (start / span..trees.len()).find_map(|at| {
                    Some(at * span + trees[at].find(start.saturating_sub(at * span), wanted)?)
                })
            }
        }
    }

    /// Adds the items that no other tree shares to `unshared`.
    pub(super) fn dismantle(self, unshared: &mut Vec<T>) {
        match self.children {
            Children::Items(items) => {
                unshared.extend(items.into_iter().filter_map(Arc::into_inner))
            }
            Children::Trees(trees) => {
                trees.into_iter().filter_map(Arc::into_inner).for_each(|it| it.dismantle(unshared));
            }
        }
    }

    /// The items and the trees directly below this one. One of the two is empty.
    pub(super) fn children(&self) -> (&[Arc<T>], &[Arc<Self>]) {
        match &self.children {
            Children::Items(items) => (items, &[]),
            Children::Trees(trees) => (&[], trees),
        }
    }

    /// The memory of this node alone.
    pub(super) fn own_bytes(&self) -> usize {
        let (items, trees) = self.children();
        size_of::<Self>() + size_of_val(items) + size_of_val(trees)
    }

    /// About how much memory `with` takes.
    pub(super) fn bytes_of_a_copy(&self) -> usize {
        self.own_bytes() + self.children().1.first().map_or(0, |it| it.bytes_of_a_copy())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Summed for usize {
        type Sum = usize;

        fn sum(&self) -> &usize {
            self
        }
    }

    #[test]
    fn a_copy_differs_in_one_item_at_any_length() {
        for len in [1, 16, 17, 256, 257, 300] {
            let zeros = SumTree::new(&Vec::from_iter((0..len).map(|_| Arc::new(0))));
            for index in 0..len {
                let copy = zeros.with(index, Arc::new(7));
                assert_eq!((copy.len(), *copy.sum(), **copy.get(index)), (len, 7, 7));
                assert_eq!(copy.find(0, |sum| *sum > 0), Some(index));
                assert_eq!(copy.find(index, |sum| *sum > 0), Some(index));
                assert_eq!(copy.find(index + 1, |sum| *sum > 0), None);
            }
            assert_eq!(*zeros.sum(), 0);
        }
    }
}
