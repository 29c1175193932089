//! Seeded randomness that is the same on every machine.

use crate::base::StableHash;

#[derive(Clone, Copy)]
pub(super) struct Rng {
    seeded: StableHash,
    draws: u64,
}

impl Rng {
    pub(super) fn new(seed: u64) -> Self {
        Self { seeded: StableHash::new().with(seed), draws: 0 }
    }

    pub(super) fn next_u64(&mut self) -> u64 {
        self.draws += 1;
        self.seeded.with(self.draws).finish()
    }

    /// Zero if `bound` is.
    pub(super) fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.next_u64()) * bound as u128) >> 64) as usize
    }

    pub(super) fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    /// One of `items`, which must not be empty.
    pub(super) fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    /// A number up to about `bound`, for which each order of magnitude is as likely.
    pub(super) fn of_any_scale(&mut self, bound: usize) -> usize {
        let bits = self.below(bound.max(1).ilog2() as usize + 2);
        self.below(1 << bits)
    }

    /// The same number whenever this generator is asked about the same `key`.
    pub(super) fn about(&self, key: u64) -> u64 {
        self.seeded.with(u64::MAX).with(key).finish()
    }
}
