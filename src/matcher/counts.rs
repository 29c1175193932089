//! The iteration count of a block, as a range.

use crate::spec::Times;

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

    pub(super) fn contains(self, other: Self) -> bool {
        self.low <= other.low && other.high <= self.high
    }
}
