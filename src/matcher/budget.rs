//! What the `Readings` limit allows: live readings, their memory, and the time of one step.

use super::Halt;

/// The readings and frames passed in one step may be this many times the limit.
const WORK_PER_READING: usize = 100;

/// The readings inside the branches of an `interleave` may be this many times the limit.
const STRANDS_PER_READING: usize = 4;

/// The `interleave`s that one step copies may have this many branches between them, for each reading
/// that the limit allows. A copy is cheap, but comparing it with the others is not.
const COPIED_BRANCHES_PER_READING: usize = 75;

/// One step may allocate this many bytes for each reading that the limit allows.
const BYTES_PER_READING: usize = 600;

/// With the program, and what the readings hold from earlier steps, it may come to this many.
const TOTAL_BYTES_PER_READING: usize = 1_200;

/// A program counts towards that total up to here. `Size` is the limit that bounds it.
const MOST_FOR_PROGRAM: usize = 80_000_000;

/// What the readings hold is counted again once steps have allocated this much.
const BYTES_PER_CENSUS: usize = 4_000_000;

/// A limit below this one does not lower the bounds on memory.
const LEAST_FOR_MEMORY: usize = 100_000;

pub(super) struct WorkBudget {
    max_readings: usize,
    work: usize,
    copied_branches: usize,
    bytes: usize,
    program_bytes: usize,
    /// What the readings held at the last census.
    held_bytes: usize,
    bytes_since_census: usize,
}

fn allow(is_within: bool) -> Result<(), Halt> {
    if is_within { Ok(()) } else { Err(Halt::TooManyReadings) }
}

impl WorkBudget {
    pub(super) fn new(max_readings: usize, program_bytes: usize) -> Self {
        let program_bytes = program_bytes.min(MOST_FOR_PROGRAM);
        Self {
            max_readings,
            work: 0,
            copied_branches: 0,
            bytes: 0,
            program_bytes,
            held_bytes: 0,
            bytes_since_census: 0,
        }
    }

    /// Begins the next step.
    #[inline]
    pub(super) fn renew(&mut self) {
        self.bytes_since_census += self.bytes;
        (self.work, self.copied_branches, self.bytes) = (0, 0, 0);
    }

    /// A large count is never left to go stale, as it would take room from later steps.
    #[inline]
    pub(super) fn needs_census(&self) -> bool {
        self.bytes_since_census > BYTES_PER_CENSUS || self.held_bytes > self.bytes_for_a_step() / 2
    }

    pub(super) fn note_census(&mut self, held_bytes: usize) -> Result<(), Halt> {
        (self.held_bytes, self.bytes_since_census) = (held_bytes, 0);
        self.check_total(0)
    }

    /// Whether there is room for these bytes beside all that has been counted.
    pub(super) fn check_total(&self, more: usize) -> Result<(), Halt> {
        let total = self.program_bytes + self.held_bytes + self.bytes + more;
        self.check_room(total, TOTAL_BYTES_PER_READING)
    }

    pub(super) fn bytes_for_a_step(&self) -> usize {
        self.room(BYTES_PER_READING)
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

    pub(super) fn spend_branches(&mut self, count: usize) -> Result<(), Halt> {
        self.copied_branches += count;
        self.check_room(self.copied_branches, COPIED_BRANCHES_PER_READING)
    }

    pub(super) fn spend_bytes(&mut self, bytes: usize) -> Result<(), Halt> {
        self.bytes += bytes;
        allow(self.bytes <= self.bytes_for_a_step())?;
        self.check_total(0)
    }
}
