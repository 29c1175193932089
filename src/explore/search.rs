//! Deciding which untried order comes next.
//!
//! Depth first would spend a small budget on the last few choices. So runs alternate between two
//! pools: orders near the plain one, at positions picked at random, and orders that branch off as
//! early as possible and go on at random.

use std::collections::BTreeMap;

use super::branch::Branch;
use super::choices::Agreement;
use crate::driver::order::{Dice, Log, Plan};

/// Best first. The second part of the key is random, and unique.
type Pool = BTreeMap<(u32, u64), Branch>;

pub(super) struct Search {
    /// By their number of departures.
    near: Pool,
    /// By their position.
    far: Pool,
    current: Branch,
    dice: Dice,
    max_runs: usize,
    pub(super) runs: usize,
    /// With a bound, only orders with fewer departures are tried, the nearest first.
    fewer_than: Option<u32>,
    has_given_up_branches: bool,
}

impl Search {
    pub(super) fn new(max_runs: usize, seed: u64, fewer_than: Option<u32>) -> Self {
        Self {
            near: Pool::from([((0, 0), Branch::default())]),
            far: Pool::new(),
            current: Branch::default(),
            dice: Dice::new(seed),
            max_runs,
            runs: 0,
            fewer_than,
            has_given_up_branches: false,
        }
    }

    pub(super) fn is_exhaustive(&self) -> bool {
        self.near.is_empty() && self.far.is_empty() && !self.has_given_up_branches
    }

    pub(super) fn give_up(&mut self) {
        self.max_runs = self.runs;
        self.note_gap();
    }

    /// There may be orders that no branch holds.
    pub(super) fn note_gap(&mut self) {
        self.has_given_up_branches = true;
    }

    pub(super) fn next(&mut self) -> Option<Plan> {
        if self.runs >= self.max_runs {
            return None;
        }
        let is_far = self.near.is_empty() || (self.runs.is_multiple_of(2) && !self.far.is_empty());
        (_, self.current) = if is_far { self.far.pop_first()? } else { self.near.pop_first()? };
        self.runs += 1;
        Some(self.current.plan(is_far.then(|| Dice::new(self.dice.roll()))))
    }

    /// Adds the orders that the run of the last plan has revealed.
    pub(super) fn learn(&mut self, log: &mut Log) -> Agreement {
        let current = std::mem::take(&mut self.current);
        let is_plain_order = current.position.is_none();
        let mut first_choice = None;
        current.split(log, |branch| {
            let is_first_choice =
                is_plain_order && *first_choice.get_or_insert(branch.position) == branch.position;
            self.add(branch, is_first_choice);
        })
    }

    fn add(&mut self, branch: Branch, is_first_choice: bool) {
        let roll = self.dice.roll();
        let is_near = match self.fewer_than {
            Some(bound) if branch.departures >= bound => return,
            Some(_) => true,
            None => !is_first_choice && (branch.departures <= 1 || roll.is_multiple_of(2)),
        };
        let (pool, rank) = if is_near {
            (&mut self.near, branch.departures)
        } else {
            (&mut self.far, branch.position.map_or(0, |position| position.epoch))
        };
        // What no run is left for is forgotten, which bounds the memory.
        let is_full = pool.len() >= self.max_runs - self.runs;
        self.has_given_up_branches |= is_full;
        if !is_full || pool.last_key_value().is_some_and(|(worst, _)| (rank, roll) < *worst) {
            pool.insert((rank, roll), branch);
            if is_full {
                pool.pop_last();
            }
        }
    }
}
