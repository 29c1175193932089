//! What the `Readings` limit allows: live readings, and the time and memory of one step.

use super::Halt;

/// The readings and frames passed in one step may be this many times the limit.
const WORK_PER_READING: usize = 100;

/// The readings inside the branches of an `interleave` may be this many times the limit.
const STRANDS_PER_READING: usize = 4;

/// One step may allocate this many bytes for each reading that the limit allows.
const BYTES_PER_READING: usize = 600;

/// A limit below this one does not lower the bounds on memory.
const LEAST_FOR_MEMORY: usize = 100_000;

pub(super) struct Budget {
    max_readings: usize,
    work: usize,
    bytes: usize,
}

fn allow(is_within: bool) -> Result<(), Halt> {
    if is_within { Ok(()) } else { Err(Halt::TooManyReadings) }
}

impl Budget {
    pub(super) fn new(max_readings: usize) -> Self {
        Self { max_readings, work: 0, bytes: 0 }
    }

    /// Begins the next step.
    #[inline]
    pub(super) fn renew(&mut self) {
        *self = Self::new(self.max_readings);
    }

    pub(super) fn check_readings(&self, count: usize) -> Result<(), Halt> {
        allow(count <= self.max_readings)
    }

    pub(super) fn check_strands(&self, count: usize) -> Result<(), Halt> {
        allow(count <= self.max_readings.saturating_mul(STRANDS_PER_READING))
    }

    /// How long a working list may get, with this many entries for each reading.
    pub(super) fn room(&self, per_reading: usize) -> usize {
        self.max_readings.max(LEAST_FOR_MEMORY).saturating_mul(per_reading)
    }

    pub(super) fn check_room(&self, length: usize, per_reading: usize) -> Result<(), Halt> {
        allow(length <= self.room(per_reading))
    }

    pub(super) fn spend_work(&mut self, work: usize) -> Result<(), Halt> {
        self.work += work;
        self.check_readings(self.work / WORK_PER_READING)
    }

    pub(super) fn spend_bytes(&mut self, bytes: usize) -> Result<(), Halt> {
        self.bytes += bytes;
        self.check_room(self.bytes, BYTES_PER_READING)
    }
}
