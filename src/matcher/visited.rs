//! The readings that a search has met, so that it follows none twice.

use super::reading::Reading;
use crate::base::FastMap;

/// How many earlier readings of the same shape a new one is compared with. Comparing with all
/// would be quadratic. What slips through is a harmless duplicate that `coalesce` removes.
const LOOK_BACK: usize = 16;

/// A larger table is freed after use.
const KEPT_CAPACITY: usize = 4096;

#[derive(PartialEq, Eq)]
pub(super) enum Visit {
    /// An earlier reading, which has the priority, can do all that this one can.
    Covered,
    NewCounts,
    NewShape,
}

#[derive(Default)]
pub(super) struct Visited {
    /// Each with the index of the previous one of its shape.
    readings: Vec<(Reading, Option<u32>)>,
    latest_of_shape: FastMap<u64, u32>,
}

impl Visited {
    pub(super) fn len(&self) -> usize {
        self.readings.len()
    }

    pub(super) fn shapes(&self) -> usize {
        self.latest_of_shape.len()
    }

    /// Records a reading, unless it is covered.
    pub(super) fn visit(&mut self, reading: &Reading) -> Visit {
        let hash = reading.shape_hash();
        let latest = self.latest_of_shape.get(&hash).copied();
        let mut earlier =
            std::iter::successors(latest, |index| self.readings[*index as usize].1).take(LOOK_BACK);
        if earlier.any(|index| self.readings[index as usize].0.covers(reading)) {
            return Visit::Covered;
        }
        self.latest_of_shape.insert(hash, self.readings.len() as u32);
        self.readings.push((reading.clone(), latest));
        if latest.is_some() { Visit::NewCounts } else { Visit::NewShape }
    }

    pub(super) fn clear(&mut self) {
        if self.len() > KEPT_CAPACITY {
            *self = Self::default();
        } else {
            self.readings.clear();
            self.latest_of_shape.clear();
        }
    }
}
