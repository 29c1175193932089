//! Telling a check that is busy from one that stands still.

use std::time::{Duration, Instant};

/// Reading the wall clock at every step would slow a round down.
const STEPS_PER_READING: u32 = 32;

/// When, on the wall clock, the spec or test time last moved on.
#[derive(Default)]
pub(super) struct LastProgress {
    steps: u32,
    instant: Option<Instant>,
}

impl LastProgress {
    pub(super) fn note_step(&mut self) {
        self.steps = self.steps.wrapping_add(1);
        if self.steps.is_multiple_of(STEPS_PER_READING) {
            self.note();
        }
    }

    pub(super) fn is_within(&self, time: Duration) -> bool {
        self.instant.is_some_and(|it| it.elapsed() <= time)
    }

    pub(super) fn note(&mut self) {
        self.instant = Some(Instant::now());
    }
}
