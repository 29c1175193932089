//! What the matcher has to know about branches, so that a step need not visit them all.

use std::num::NonZeroU64;
use std::ops::Add;
use std::time::Duration;

/// Of one branch of an `interleave`, or the sum of several.
#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    /// Independent of the order of the readings.
    pub(super) hash: u64,
    /// How many readings are inside, at any depth.
    pub(super) strands: usize,
    /// How many branches have a reading that is not at their end, and how many have only such.
    pub(super) running: u32,
    pub(super) required: u32,
    /// How many branches stand at an action wherever they have not ended, and how many of those
    /// cannot end here. A branch that has ended is in neither.
    pub(super) acting: u32,
    pub(super) bound_to_act: u32,
    /// Whether some strand stands at an action, and whether some strand is inside a block.
    pub(super) has_task: bool,
    pub(super) has_block: bool,
    pub(super) deadlines: Deadlines,
}

impl Totals {
    /// Whether every combination has a branch at an action.
    pub(super) fn always_acts(&self) -> bool {
        self.bound_to_act > 0 || self.acting == self.running
    }
}

impl Add for Totals {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            hash: self.hash.wrapping_add(other.hash),
            strands: self.strands + other.strands,
            running: self.running + other.running,
            required: self.required + other.required,
            acting: self.acting + other.acting,
            bound_to_act: self.bound_to_act + other.bound_to_act,
            has_task: self.has_task || other.has_task,
            has_block: self.has_block || other.has_block,
            deadlines: self.deadlines.and(other.deadlines),
        }
    }
}

/// Until when strands wait. The default is for those that have ended.
#[derive(Clone, Copy, Default)]
pub(super) struct Deadlines {
    /// The last deadline that a `.within` inside the branches sets.
    pub(super) latest: Option<Stamp>,
    /// Whether some strand has no such `.within`, and waits as long as the `interleave` does.
    pub(super) has_untimed: bool,
    /// After this time no event can bring the strands to their end.
    pub(super) expiry: Option<Stamp>,
}

impl Deadlines {
    /// For strands that all have to go on.
    pub(super) fn and(self, other: Self) -> Self {
        let expiry = match (self.expiry, other.expiry) {
            (Some(a), Some(b)) => Some(a.min(b)),
            (only, None) | (None, only) => only,
        };
        self.joined(other, expiry)
    }

    /// For strands of which one has to go on.
    pub(super) fn or(self, other: Self) -> Self {
        self.joined(other, self.expiry.zip(other.expiry).map(|(a, b)| a.max(b)))
    }

    fn joined(self, other: Self, expiry: Option<Stamp>) -> Self {
        let has_untimed = self.has_untimed || other.has_untimed;
        Self { latest: self.latest.max(other.latest), has_untimed, expiry }
    }
}

/// A time on the matcher's clock. Every reading has room for one, so it is half a `Duration` wide.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Stamp(NonZeroU64);

impl Stamp {
    pub(super) fn at(time: Duration) -> Self {
        let nanos = u64::try_from(time.as_nanos()).unwrap_or(u64::MAX);
        Self(NonZeroU64::MIN.saturating_add(nanos))
    }

    pub(super) fn time(self) -> Duration {
        Duration::from_nanos(self.0.get() - 1)
    }

    pub(super) fn after(self, limit: Duration) -> Self {
        Self::at(self.time().saturating_add(limit))
    }

    pub(super) fn bits(self) -> u64 {
        self.0.get()
    }
}
