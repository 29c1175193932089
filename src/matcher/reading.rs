//! One way of matching the events so far.

use std::sync::{Arc, Mutex};

use smallvec::SmallVec;

use super::pairing::Pairing;
use crate::base::{Payload, StableHash};
use crate::spec::{Captures, Times};

/// What a group or an exchange has taken.
#[derive(Clone, Default)]
pub(super) struct Taken {
    pub(super) pairing: Pairing,
    /// An exchange's members: its requests so far, with their serial numbers.
    pub(super) requests: Vec<(u64, Arc<Mutex<Payload>>)>,
}

#[derive(Clone, Default)]
pub(super) enum Progress {
    #[default]
    Untouched,
    Partial(Arc<Taken>),
    Complete,
}

impl Progress {
    pub(super) fn taken(&self) -> Option<&Taken> {
        match self {
            Self::Partial(taken) => Some(taken),
            Self::Untouched | Self::Complete => None,
        }
    }

    pub(super) fn is_complete(&self) -> bool {
        matches!(self, Self::Complete)
    }

    /// Changes what was taken, which is copied only if another reading shares it.
    pub(super) fn grow(&mut self, members: usize, change: impl FnOnce(&mut Taken)) {
        let mut taken = match std::mem::take(self) {
            Self::Partial(taken) => taken,
            Self::Untouched | Self::Complete => Arc::default(),
        };
        change(Arc::make_mut(&mut taken));
        *self = if taken.pairing.len() == members { Self::Complete } else { Self::Partial(taken) };
    }

    fn hash(&self) -> u64 {
        match self {
            Self::Untouched => 0,
            Self::Complete => 1,
            Self::Partial(taken) => taken
                .requests
                .iter()
                .fold(taken.pairing.hash(), |hash, (serial, _)| hash.rotate_left(7) ^ serial),
        }
    }

    fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Partial(a), Self::Partial(b)) => {
                let same_requests =
                    || a.requests.iter().map(|it| it.0).eq(b.requests.iter().map(|it| it.0));
                Arc::ptr_eq(a, b) || (same_requests() && a.pairing.is_like(&b.pairing))
            }
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }
}

/// How many iterations are done: any number from `low` to `high`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Counts {
    pub(super) low: usize,
    pub(super) high: usize,
}

impl Counts {
    pub(super) const ZERO: Self = Self { low: 0, high: 0 };

    pub(super) fn may_leave(self, times: Times) -> bool {
        self.high >= times.least
    }

    /// The counts with which another iteration can begin.
    ///
    /// Once the least count is reached, a higher one can do nothing that a lower one cannot. So
    /// the range is widened to the top, which makes more readings equal.
    pub(super) fn entering(self, times: Times) -> Option<Self> {
        let top = match times.most {
            Some(most) if self.low >= most => return None,
            Some(most) => most - 1,
            None => times.least,
        };
        let high = if self.may_leave(times) { top } else { self.high };
        Some(Self { low: self.low.min(top), high })
    }

    /// An iteration that took no step could be repeated any number of times.
    pub(super) fn after_iteration(self, was_empty: bool) -> Self {
        let high = if was_empty { usize::MAX } else { self.high.saturating_add(1) };
        Self { low: self.low.saturating_add(1), high }
    }

    fn contains(self, other: Self) -> bool {
        self.low <= other.low && other.high <= self.high
    }
}

/// A reading's state in one enclosing block.
#[derive(Clone)]
pub(super) struct Frame {
    pub(super) block: usize,
    pub(super) done: Counts,
    /// The iteration to name in a report, from 1.
    pub(super) iteration: usize,
    /// Whether it has taken a step in this iteration, which commits it to the iteration.
    pub(super) stepped: bool,
    pub(super) expectations: Progress,
}

/// The responses that are held back.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Batch {
    #[default]
    Empty,
    /// The `batched` with this number may add to them.
    Open(usize),
    Due,
}

#[derive(Clone, Default)]
pub(super) struct Reading {
    pub(super) position: usize,
    /// Outermost first.
    pub(super) frames: SmallVec<[Frame; 2]>,
    /// Of the group or exchange at `position`.
    pub(super) progress: Progress,
    pub(super) batch: Batch,
    pub(super) captures: Captures,
}

impl Reading {
    pub(super) fn move_to(&mut self, position: usize) {
        self.position = position;
        self.progress = Progress::Untouched;
    }

    pub(super) fn must_release(&self) -> bool {
        self.batch == Batch::Due
    }

    /// The *shape* of a reading is all of it but its counts and its captures.
    pub(super) fn shape_hash(&self) -> u64 {
        let start = StableHash::new().with(self.position as u64).with(self.progress.hash());
        let with_frame = |hash: StableHash, frame: &Frame| {
            hash.with(frame.stepped.into()).with(frame.expectations.hash())
        };
        self.frames.iter().fold(start, with_frame).finish()
    }

    pub(super) fn has_shape_of(&self, other: &Self) -> bool {
        (self.position, self.batch) == (other.position, other.batch)
            && self.progress.is_like(&other.progress)
            && self
                .frames
                .iter()
                .zip(&other.frames)
                .all(|(a, b)| a.stepped == b.stepped && a.expectations.is_like(&b.expectations))
    }

    /// Whether `other` could do nothing that this one cannot.
    pub(super) fn covers(&self, other: &Self) -> bool {
        self.frames.iter().zip(&other.frames).all(|(a, b)| a.done.contains(b.done))
            && self.has_shape_of(other)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_request(serial: u64) -> Progress {
        let mut progress = Progress::Untouched;
        let request = Arc::new(Mutex::new(Box::new(()) as Payload));
        progress.grow(1, |taken| taken.requests.push((serial, request)));
        progress
    }

    fn plain() -> Reading {
        let (done, expectations) = (Counts::ZERO, with_request(1));
        let frame = Frame { block: 0, done, iteration: 1, stepped: false, expectations };
        Reading {
            frames: [frame].into_iter().collect(),
            progress: with_request(1),
            ..Reading::default()
        }
    }

    // Specs cannot show this: readings are compared only if their hashes are equal.
    #[test]
    fn each_part_of_a_shape_tells_two_readings_apart() {
        assert!(plain().has_shape_of(&plain()));
        let changes: [fn(&mut Reading); 6] = [
            |it| it.position = 1,
            |it| it.batch = Batch::Due,
            |it| it.progress = with_request(2),
            |it| it.progress = Progress::Untouched,
            |it| it.frames[0].stepped = true,
            |it| it.frames[0].expectations = Progress::Complete,
        ];
        for (index, change) in changes.into_iter().enumerate() {
            let mut other = plain();
            change(&mut other);
            assert!(!plain().has_shape_of(&other), "change {index}");
        }
    }
}
