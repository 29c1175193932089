//! One way of matching the events so far.

use std::sync::Arc;

use smallvec::SmallVec;

use super::chain::Chain;
use super::counts::Counts;
use super::progress::Progress;
use super::sum_tree::{SumTree, Summed};
use super::totals::{Stamp, Totals};
use crate::base::StableHash;
use crate::spec::Captures;

/// A reading's state in one enclosing block.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    /// The position of the block's `Enter`.
    pub(super) enter: usize,
    pub(super) done: Counts,
    /// The iteration to name in a report, from 1.
    pub(super) iteration: usize,
}

/// The `block_expect`s of one enclosing block, while some are pending.
#[derive(Clone)]
pub(super) struct Group {
    /// The position of the block's `Leave`.
    pub(super) leave: usize,
    /// How many frames the reading has up to that block's.
    pub(super) depth: usize,
    pub(super) progress: Progress,
}

/// The responses that are held back.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) enum Batch {
    #[default]
    Empty,
    /// The `batched` that begins at this position may add to them.
    Open(u32),
    Due,
}

#[derive(Clone, Default)]
pub(super) struct Reading {
    pub(super) position: usize,
    /// The innermost is on top. Inside a branch, these are only the blocks of that branch.
    pub(super) frames: Chain<Frame>,
    pub(super) groups: Chain<Group>,
    /// In how many blocks, from the outside in, it has taken a step in the current iteration. A
    /// step commits it to the iteration.
    pub(super) stepped: u32,
    /// The depth, from 1, of the outermost block with an `.after` in which it has taken no event
    /// since it entered, or else 0.
    pub(super) timed_depth: u32,
    /// The end of a choice that can be empty and in which it has taken no step, or else 0.
    pub(super) optional_until: u32,
    /// Of the group or exchange at `position`.
    pub(super) progress: Progress,
    /// Of the `interleave` at `position`.
    pub(super) interleaving: Option<Arc<Interleaving>>,
    pub(super) batch: Batch,
    /// When its branch took its last step. `None` unless that has a `.within` and has not ended.
    pub(super) last_step: Option<Stamp>,
    /// Inside a branch these are out of date, and the outermost reading's count.
    pub(super) captures: Captures,
}

/// Where the branches of an `interleave` stand.
///
/// It stands for every combination of one reading from each branch, so that independent branches
/// cost their sum. The one exception is the combination in which all have ended: that has left the
/// `interleave`, and is a reading of its own for as long as it lives.
pub(super) type Interleaving = SumTree<Branch>;

/// The readings of one branch.
pub(super) struct Branch {
    pub(super) readings: Vec<Reading>,
    pub(super) totals: Totals,
}

impl Branch {
    /// Whether some reading stands at the end of the branch.
    pub(super) fn can_end(&self) -> bool {
        self.totals.required == 0
    }

    /// Whether all do.
    pub(super) fn has_ended(&self) -> bool {
        self.totals.running == 0
    }
}

impl Summed for Branch {
    type Sum = Totals;

    fn sum(&self) -> &Totals {
        &self.totals
    }
}

impl Reading {
    #[inline]
    pub(super) fn move_to(&mut self, position: usize) {
        self.position = position;
        self.progress = Progress::Untouched;
        self.interleaving = None;
    }

    /// Gives up the innermost block, whose `Leave` is at this position, and goes on after it.
    pub(super) fn leave_block(&mut self, leave: usize) {
        self.frames.pop();
        self.stepped = self.stepped.min(self.frames.len() as u32);
        if self.timed_depth as usize > self.frames.len() {
            self.timed_depth = 0;
        }
        if self.groups.top().is_some_and(|group| group.leave == leave) {
            self.groups.pop();
        }
        self.move_to(leave + 1);
    }

    /// The blocks in whose current iteration it has taken no step, innermost first.
    pub(super) fn uncommitted(&self) -> impl Iterator<Item = &Frame> {
        self.frames.iter().take(self.frames.len() - self.stepped as usize)
    }

    /// Whether an `.after` says when its next event is due.
    pub(super) fn is_timed(&self) -> bool {
        self.timed_depth != 0
    }

    pub(super) fn must_release(&self) -> bool {
        self.batch == Batch::Due
    }

    pub(super) fn pass_task(&mut self) {
        if self.must_release() {
            self.batch = Batch::Empty;
        } else {
            self.position += 1;
            self.optional_until = 0;
        }
    }

    /// The branches of a reading that is known to have some.
    pub(super) fn inside(&self) -> &Arc<Interleaving> {
        self.interleaving.as_ref().expect("the reading is inside an `interleave`")
    }

    pub(super) fn branches(
        &self,
    ) -> impl DoubleEndedIterator<Item = &Arc<Branch>> + ExactSizeIterator {
        let count = self.interleaving.as_ref().map_or(0, |it| it.len());
        (0..count).map(|index| self.inside().get(index))
    }

    /// How many readings are inside its branches.
    pub(super) fn strands(&self) -> usize {
        self.interleaving.as_ref().map_or(0, |it| it.sum().strands)
    }

    fn own_shape_hash(&self) -> StableHash {
        let start = StableHash::new().with(self.position as u64).with(self.progress.hash());
        let with_group = |hash: StableHash, group: &Group| {
            hash.with(group.leave as u64).with(group.progress.hash())
        };
        let depths = u64::from(self.timed_depth) << 32 | u64::from(self.stepped);
        let start = self.last_step.map_or(start, |it| start.with(it.bits()));
        self.groups.iter().fold(start.with(depths), with_group)
    }

    fn branches_hash(&self) -> u64 {
        self.interleaving.as_ref().map_or(0, |it| it.sum().hash)
    }

    /// The *shape* of a reading is all of it but the counts of its own frames and its captures.
    pub(super) fn shape_hash(&self) -> u64 {
        self.own_shape_hash().with(self.branches_hash()).finish()
    }

    /// Of all that `equals_outside_branches` compares.
    pub(super) fn hash_outside_branches(&self) -> StableHash {
        let with_frame = |hash: StableHash, frame: &Frame| {
            hash.with(frame.done.low as u64).with(frame.done.high as u64)
        };
        self.frames.iter().fold(self.own_shape_hash(), with_frame)
    }

    /// Of its shape and its counts.
    pub(super) fn full_hash(&self) -> u64 {
        self.hash_outside_branches().with(self.branches_hash()).finish()
    }

    fn has_own_shape_of(&self, other: &Self) -> bool {
        let is_like = |a: &Group, b: &Group| a.leave == b.leave && a.progress.is_like(&b.progress);
        (self.position, self.batch, self.stepped) == (other.position, other.batch, other.stepped)
            && (self.timed_depth, self.last_step) == (other.timed_depth, other.last_step)
            && self.progress.is_like(&other.progress)
            && self.groups.all_pairs(&other.groups, is_like)
            && self.branches().len() == other.branches().len()
    }

    pub(super) fn has_shape_of(&self, other: &Self) -> bool {
        self.has_own_shape_of(other) && are_equal(self.branches().zip(other.branches()))
    }

    /// Captures are not compared.
    pub(super) fn equals_outside_branches(&self, other: &Self) -> bool {
        self.has_own_shape_of(other)
            && self.frames.all_pairs(&other.frames, |a, b| a.done == b.done)
    }

    /// Whether `other` could do nothing that this one cannot.
    pub(super) fn covers(&self, other: &Self) -> bool {
        self.frames.all_pairs(&other.frames, |a, b| a.done.contains(b.done))
            && self.has_shape_of(other)
    }
}

/// Whether the two branches of each pair have the same readings, in any order.
pub(super) fn are_equal<'r>(
    pairs: impl Iterator<Item = (&'r Arc<Branch>, &'r Arc<Branch>)>,
) -> bool {
    let sorted = |branch: &'r Branch| {
        let mut readings: SmallVec<[&Reading; 4]> = branch.readings.iter().collect();
        readings.sort_by_cached_key(|reading| reading.full_hash());
        readings
    };
    let mut pending: Vec<_> = pairs.filter(|(a, b)| !Arc::ptr_eq(a, b)).collect();
    while let Some((a, b)) = pending.pop() {
        if (a.totals.hash, a.readings.len()) != (b.totals.hash, b.readings.len()) {
            return false;
        }
        for (a, b) in sorted(a).into_iter().zip(sorted(b)) {
            if !a.equals_outside_branches(b) {
                return false;
            }
            let inner = a.branches().zip(b.branches());
            pending.extend(inner.filter(|(a, b)| !Arc::ptr_eq(a, b)));
        }
    }
    true
}

impl Drop for Branch {
    // The derived drop would recurse, and overflow the stack on deeply nested branches.
    fn drop(&mut self) {
        let inner = |reading: &mut Reading| Arc::into_inner(reading.interleaving.take()?);
        let mut orphans: Vec<_> = self.readings.iter_mut().filter_map(inner).collect();
        let mut branches = Vec::new();
        while let Some(orphan) = orphans.pop() {
            orphan.dismantle(&mut branches);
            for mut branch in branches.drain(..) {
                orphans.extend(branch.readings.iter_mut().filter_map(inner));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;
    use crate::base::Payload;

    fn with_request(serial: u64) -> Progress {
        let mut progress = Progress::Untouched;
        let request = Arc::new(Mutex::new(Box::new(()) as Payload));
        progress.grow(1, |taken| taken.requests.push((serial, request)));
        progress
    }

    /// One branch with one reading. Its hashes are all zero, as if they collided.
    fn branch_at(position: usize, done: usize) -> Option<Arc<Interleaving>> {
        let mut reading = Reading { position, ..Reading::default() };
        reading.frames.push(Frame {
            enter: 0,
            done: Counts { low: done, high: done },
            iteration: 1,
        });
        let branch = Branch { readings: vec![reading], totals: Totals::default() };
        Some(Arc::new(Interleaving::new(&[Arc::new(branch)])))
    }

    fn plain() -> Reading {
        let (progress, interleaving) = (with_request(1), branch_at(1, 0));
        let mut reading = Reading { progress, interleaving, ..Reading::default() };
        reading.frames.push(Frame { enter: 0, done: Counts::ZERO, iteration: 1 });
        reading.groups.push(Group { leave: 9, depth: 1, progress: with_request(1) });
        reading
    }

    // Specs cannot show this: readings are compared only if their hashes are equal.
    #[test]
    fn each_part_of_a_shape_tells_two_readings_apart() {
        assert!(plain().has_shape_of(&plain()));
        let changes: [fn(&mut Reading); 13] = [
            |it| it.position = 1,
            |it| it.batch = Batch::Due,
            |it| it.progress = with_request(2),
            |it| it.progress = Progress::Untouched,
            |it| it.stepped = 1,
            |it| it.timed_depth = 1,
            |it| it.last_step = Some(Stamp::at(Default::default())),
            |it| drop(it.groups.pop()),
            |it| it.groups.top_mut().unwrap().leave = 8,
            |it| it.groups.top_mut().unwrap().progress = with_request(2),
            |it| it.interleaving = None,
            |it| it.interleaving = branch_at(2, 0),
            |it| it.interleaving = branch_at(1, 1),
        ];
        for (index, change) in changes.into_iter().enumerate() {
            let mut other = plain();
            change(&mut other);
            assert!(!plain().has_shape_of(&other), "change {index}");
        }
    }
}
