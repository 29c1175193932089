//! Counting the memory that the readings hold, each shared part once.

use std::sync::Arc;

use super::chain::Chain;
use super::progress::Progress;
use super::reading::{Branch, Frame, Group, Interleaving, Reading};
use crate::base::FastSet;

pub(super) fn bytes_held(readings: &[Reading]) -> usize {
    let mut census = Census::default();
    let mut pending = vec![readings];
    while let Some(readings) = pending.pop() {
        for reading in readings {
            census.add_own_parts(reading);
            if let Some(interleaving) = &reading.interleaving {
                census.add_branches(interleaving, &mut pending);
            }
        }
    }
    census.bytes
}

#[derive(Default)]
struct Census {
    bytes: usize,
    /// The addresses of the shared parts that have been counted.
    shared: FastSet<usize>,
}

impl Census {
    fn is_new<T>(&mut self, part: &Arc<T>) -> bool {
        Arc::strong_count(part) == 1 || self.shared.insert(Arc::as_ptr(part).addr())
    }

    /// Leaves the readings in them to `pending`.
    fn add_branches<'r>(&mut self, tree: &'r Arc<Interleaving>, pending: &mut Vec<&'r [Reading]>) {
        if !self.is_new(tree) {
            return;
        }
        self.bytes += tree.own_bytes();
        let (branches, trees) = tree.children();
        for branch in branches {
            if self.is_new(branch) {
                self.bytes += size_of::<Branch>();
                pending.push(&branch.readings);
            }
        }
        trees.iter().for_each(|it| self.add_branches(it, pending));
    }

    fn add_own_parts(&mut self, reading: &Reading) {
        let frames = reading.frames.count_new(|address| self.shared.insert(address));
        let groups = reading.groups.count_new(|address| self.shared.insert(address));
        self.bytes += size_of::<Reading>()
            + frames * Chain::<Frame>::ITEM_BYTES
            + groups * Chain::<Group>::ITEM_BYTES
            + reading.captures.share_of_bytes();
        let in_groups = reading.groups.iter().take(groups).map(|group| &group.progress);
        for progress in in_groups.chain([&reading.progress]) {
            if let Progress::Partial(taken) = progress
                && self.is_new(taken)
            {
                self.bytes += taken.bytes();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::matcher::counts::Counts;

    fn deeper(mut reading: Reading, frames: usize) -> Reading {
        (0..frames).for_each(|enter| {
            reading.frames.push(Frame { enter, done: Counts::ZERO, iteration: 1 })
        });
        reading
    }

    #[test]
    fn frames_count_once_however_many_readings_share_them() {
        let outer = deeper(Reading::default(), 10);
        let forks = [deeper(outer.clone(), 1), deeper(outer, 2)];
        let expected = 2 * size_of::<Reading>() + 13 * Chain::<Frame>::ITEM_BYTES;
        assert_eq!(bytes_held(&forks), expected);
    }
}
