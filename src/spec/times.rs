//! How often a block runs.

use std::fmt;
use std::ops::{
    Bound, Range, RangeBounds, RangeFrom, RangeFull, RangeInclusive, RangeTo, RangeToInclusive,
};

/// The count of a [`repeat`](crate::repeat): a `usize`, or any range of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Times {
    pub(crate) least: usize,
    /// `None` for no bound. Below `least` for a range with no count in it.
    pub(crate) most: Option<usize>,
}

impl Times {
    pub(crate) const ONCE: Self = Self { least: 1, most: Some(1) };
    const IMPOSSIBLE: Self = Self { least: 1, most: Some(0) };

    pub(crate) fn is_fixed(self) -> bool {
        self.most == Some(self.least)
    }

    pub(crate) fn is_impossible(self) -> bool {
        self.most.is_some_and(|most| most < self.least)
    }

    fn of(range: &impl RangeBounds<usize>) -> Self {
        let least = match range.start_bound() {
            Bound::Included(least) => *least,
            _ => 0,
        };
        match range.end_bound() {
            Bound::Included(most) => Self { least, most: Some(*most) },
            Bound::Excluded(0) => Self::IMPOSSIBLE,
            Bound::Excluded(end) => Self { least, most: Some(end - 1) },
            Bound::Unbounded => Self { least, most: None },
        }
    }
}

impl From<usize> for Times {
    fn from(count: usize) -> Self {
        Self { least: count, most: Some(count) }
    }
}

macro_rules! times_from {
    ($($range:ty),+) => {$(
        impl From<$range> for Times {
            fn from(range: $range) -> Self {
                Self::of(&range)
            }
        }
    )+};
}

times_from!(
    Range<usize>,
    RangeFrom<usize>,
    RangeFull,
    RangeInclusive<usize>,
    RangeTo<usize>,
    RangeToInclusive<usize>
);

impl fmt::Display for Times {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.least, self.most) {
            (count, _) if self.is_fixed() => write!(f, "{count}"),
            (least, Some(most)) => write!(f, "{least}..={most}"),
            (0, None) => f.write_str(".."),
            (least, None) => write!(f, "{least}.."),
        }
    }
}
