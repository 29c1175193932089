//! The few unusual entries that routine ones, such as heartbeats, have pushed out of a trace.

use std::collections::VecDeque;

use super::TraceEntry;
use crate::base::{FastMap, StableHash};

/// How many entries of one shape are kept: the latest.
const MOST_ALIKE: usize = 4;

#[derive(Clone, Default)]
pub(super) struct Rarities {
    by_shape: FastMap<u64, VecDeque<TraceEntry>>,
    most_shapes: usize,
}

impl Rarities {
    pub(super) fn new(most_entries: usize) -> Self {
        Self { by_shape: FastMap::default(), most_shapes: most_entries / MOST_ALIKE }
    }

    pub(super) fn is_on(&self) -> bool {
        self.most_shapes > 0
    }

    /// Calls `forget` with each entry for which there is no more room.
    pub(super) fn add(&mut self, entry: TraceEntry, mut forget: impl FnMut(TraceEntry)) {
        if !self.is_on() {
            return forget(entry);
        }
        let letters = entry.event().bytes().filter(|byte| !byte.is_ascii_digit());
        let hash = StableHash::new().with(entry.fate() as u64);
        let shape = letters.fold(hash, |hash, byte| hash.with(byte.into())).finish();
        let alike = self.by_shape.entry(shape).or_default();
        if alike.len() == MOST_ALIKE {
            alike.pop_front().into_iter().for_each(&mut forget);
        }
        alike.push_back(entry);
        if self.by_shape.len() > self.most_shapes {
            let stalest = self.by_shape.iter().min_by_key(|(_, it)| it.back().map(|it| it.number));
            let stalest = stalest.map(|(shape, _)| *shape);
            stalest.and_then(|it| self.by_shape.remove(&it)).into_iter().flatten().for_each(forget);
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &TraceEntry> {
        self.by_shape.values().flatten()
    }
}
