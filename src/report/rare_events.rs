//! The few unusual entries that routine ones, such as heartbeats, have pushed out of a trace.

use std::collections::VecDeque;

use super::TraceEntry;
use crate::base::{FastMap, FastSet, StableHash};

/// How many entries of one shape are kept: the latest.
const MOST_ALIKE: usize = 4;

#[derive(Clone)]
pub(super) struct RareEvents {
    by_shape: FastMap<u64, VecDeque<TraceEntry>>,
    most_shapes: usize,
}

impl RareEvents {
    pub(super) fn new(most_entries: usize) -> Self {
        Self { by_shape: FastMap::default(), most_shapes: most_entries / MOST_ALIKE }
    }

    /// Gives an entry for which there is no more room, if there is one.
    pub(super) fn add(&mut self, entry: TraceEntry) -> Option<TraceEntry> {
        let alike = self.by_shape.entry(shape(&entry)).or_default();
        let oldest = if alike.len() == MOST_ALIKE { alike.pop_front() } else { None };
        alike.push_back(entry);
        if self.by_shape.len() > self.most_shapes {
            let stalest = self.by_shape.iter().min_by_key(|(_, it)| it.back().map(|it| it.number));
            let stalest = *stalest?.0;
            return self.by_shape.remove(&stalest)?.pop_back();
        }
        oldest
    }

    /// Those of a shape that none of `others` has.
    pub(super) fn unlike(&self, others: &[&TraceEntry]) -> Vec<&TraceEntry> {
        let usual: FastSet<_> = others.iter().map(|entry| shape(entry)).collect();
        self.by_shape.iter().filter(|(it, _)| !usual.contains(it)).flat_map(|(_, it)| it).collect()
    }
}

/// A hash of its fate, and of its text without the numbers.
fn shape(entry: &TraceEntry) -> u64 {
    let letters = entry.brief_event().bytes().filter(|byte| !byte.is_ascii_digit());
    let hash = StableHash::new().with(entry.fate() as u64);
    letters.fold(hash, |hash, byte| hash.with(byte.into())).finish()
}
