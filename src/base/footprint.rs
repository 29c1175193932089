//! What a step of a run has touched.

use std::ops::{BitOr, BitOrAssign};

/// A set of things, in which two may share a bit. That only makes steps seem to conflict.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Footprint(u128);

impl Footprint {
    pub(crate) const EVERYTHING: Self = Self(u128::MAX);
    /// Whatever the spec or a condition can tell apart by order.
    pub(crate) const SPEC: Self = Self(1 << 127);
    /// A handler that waits for something which the scheduler cannot see.
    pub(crate) const SUSPENSION: Self = Self(1 << 126);
    /// Not a thing: a plain task has had a turn.
    const PLAIN_TURN: u128 = 1 << 125;

    /// The component with its children, the plain task or the plain channel with this number.
    pub(crate) fn of_party(number: u32) -> Self {
        Self(1 << (number % 96))
    }

    /// Timers that are due together fire in the order in which they were set.
    pub(crate) fn of_instant(due: std::time::Duration) -> Self {
        Self(1 << (96 + due.as_nanos() % 29))
    }

    #[must_use]
    pub(crate) fn with_plain_turn(self) -> Self {
        Self(self.0 | Self::PLAIN_TURN)
    }

    pub(crate) fn has_plain_turn(self) -> bool {
        self.0 & Self::PLAIN_TURN != 0
    }

    pub(crate) fn conflicts_with(self, other: Self) -> bool {
        self.0 & other.0 & !Self::PLAIN_TURN != 0
    }
}

impl BitOr for Footprint {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Footprint {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}
