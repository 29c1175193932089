//! The positions at which a `batched` holds back its responses.

use std::ops::Range;

use fixedbitset::FixedBitSet;

#[derive(Default)]
pub(super) struct Batches {
    /// The first position of each outermost `batched` that has an answer, in order.
    starts: Vec<u32>,
    /// The positions from which an answer of their batch can still be reached.
    open: FixedBitSet,
}

impl Batches {
    pub(super) fn is_open(&self, position: usize) -> bool {
        self.open.contains(position)
    }

    /// The first position of the batch that is open at this one.
    pub(super) fn at(&self, position: usize) -> Option<u32> {
        self.is_open(position).then(|| self.starts[self.count_before(position + 1) - 1])
    }

    fn count_before(&self, position: usize) -> usize {
        self.starts.partition_point(|start| (*start as usize) < position)
    }

    pub(super) fn begin(&mut self, start: usize) {
        self.starts.push(start as u32);
    }

    pub(super) fn mark_open(&mut self, position: usize) {
        if position >= self.open.len() {
            self.open.grow(2 * position + 1);
        }
        self.open.insert(position);
    }

    /// Repeats the batches of `original` from `start` on.
    pub(super) fn copy(&mut self, original: Range<usize>, start: usize) {
        let shift = start - original.start;
        let inside = self.count_before(original.start)..self.count_before(original.end);
        if inside.is_empty() {
            return;
        }
        inside.for_each(|index| self.begin(self.starts[index] as usize + shift));
        for position in original {
            if self.is_open(position) {
                self.mark_open(position + shift);
            }
        }
    }
}
