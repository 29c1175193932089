//! Deciding which order comes next.

use super::decisions::{Agreement, Decisions};
use super::fault_sites::FaultSites;
use super::reduction::Reduction;
use super::rng::Rng;
use super::sampler::Sampler;
use super::script::{Eagerness, Script};
use super::tree::Tree;
use crate::choice::{Log, Policy, Version};

/// Beside the reduction, so many samples for each class at first, and so many from then on.
const EARLY_SAMPLES: (usize, f64) = (1_500, 0.9);
const LATE_SAMPLES: f64 = 0.08;

/// What remembers the orders that are left.
enum Memory {
    Orders(Tree),
    Classes(Reduction),
    /// They are too many, and may be run twice.
    Nothing,
}

pub(super) struct Search {
    memory: Memory,
    /// Whether the last policy came from the memory.
    is_systematic: bool,
    assumes_isolation: bool,
    rng: Rng,
    sites: FaultSites,

    max_runs: usize,
    pub(super) runs: usize,
    samples: usize,
}

impl Search {
    pub(super) fn new(max_runs: usize, seed: u64, assumes_isolation: bool) -> Self {
        Self {
            memory: Memory::Orders(Tree::new()),
            is_systematic: true,
            assumes_isolation,
            rng: Rng::new(seed),
            sites: FaultSites::default(),

            max_runs,
            runs: 0,
            samples: 0,
        }
    }

    fn is_done(&self) -> bool {
        match &self.memory {
            Memory::Orders(tree) => tree.untried == 0,
            Memory::Classes(reduction) => reduction.is_done,
            Memory::Nothing => false,
        }
    }

    pub(super) fn is_exhaustive(&self) -> bool {
        self.is_done() && !matches!(&self.memory, Memory::Orders(tree) if tree.has_given_up)
    }

    pub(super) fn runs_left(&self) -> usize {
        self.max_runs - self.runs
    }

    pub(super) fn next(&mut self) -> Option<Box<dyn Policy>> {
        let runs_left = self.runs_left();
        if runs_left == 0 || self.is_done() {
            return None;
        }
        self.runs += 1;
        if self.runs == 1 {
            let mut plain = Script::default();
            plain.needs_all_offers = self.assumes_isolation;
            return Some(plain.alone());
        }
        self.is_systematic = true;
        if let Memory::Classes(reduction) = &self.memory {
            let classes = reduction.classes as f64;
            let spare =
                (EARLY_SAMPLES.1 * classes).min(EARLY_SAMPLES.0 as f64 + LATE_SAMPLES * classes);
            if self.runs as f64 > classes + spare {
                return Some(reduction.next());
            }
        }
        let mut sampler = Sampler::new(Rng::new(self.rng.next_u64()), self.samples, &self.sites);
        self.samples += 1;
        self.is_systematic = matches!(self.memory, Memory::Orders(_));
        let mut script = match &mut self.memory {
            Memory::Orders(tree) => tree.walk(&mut sampler, runs_left),
            _ => Script::default(),
        };
        script.needs_all_offers = self.assumes_isolation;
        Some(script.then(Box::new(sampler), [Eagerness::Never, Eagerness::IfUnseen]))
    }

    /// Takes in the run of the last policy, which has passed.
    pub(super) fn learn(&mut self, log: &Log) -> Agreement {
        let runs_left = self.runs_left();
        if self.runs == 1 || self.runs.is_multiple_of(5) {
            self.sites.learn(log);
        }
        let tree = match &mut self.memory {
            Memory::Classes(reduction) if self.is_systematic => return reduction.learn(log),
            Memory::Orders(tree) => tree,
            _ => return Agreement::Same,
        };
        let decisions = Decisions::of(log);
        let agreement = tree.learn(&decisions, runs_left);
        let untried = tree.untried;
        if self.assumes_isolation && untried > 0 {
            self.memory = Memory::Classes(Reduction::default());
        } else if log.version > Version::V1 && untried > runs_left {
            self.memory = Memory::Nothing;
        }
        agreement
    }

    /// The last policy could not be followed.
    pub(super) fn skip(&mut self) {
        match &mut self.memory {
            Memory::Orders(tree) => tree.finish(),
            Memory::Classes(reduction) if self.is_systematic => reduction.skip(),
            _ => {}
        }
    }
}
