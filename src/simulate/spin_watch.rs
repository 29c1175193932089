//! Giving out turns when the runtime is never idle.

use std::mem;
use std::task::Context;

use super::director::Director;

/// How many rounds of the runtime's loop the untracked tasks get before a turn is forced.
const ROUNDS_PER_TURN: u32 = 256;

/// How many turns are forced before the runtime has another chance to be idle.
const FORCED_TURNS: u32 = 16;

/// An untracked task may yield until a tracked future has run, which waits for it to stop.
///
/// Counting the runtime's rounds keeps it from being idle. So the count starts only when the run
/// has had no turn between two looks of its supervisor.
#[derive(Default)]
pub(super) struct SpinWatch {
    looks: u32,
    /// How many turns there had been at the last look.
    turns: Option<u32>,
    rounds_left: u32,
}

impl SpinWatch {
    /// For each poll of the main future.
    pub(super) fn poll(&mut self, director: &Director, looks: u32, cx: &Context<'_>) {
        if self.rounds_left > 0 {
            self.rounds_left -= 1;
            if self.rounds_left.is_multiple_of(ROUNDS_PER_TURN) {
                director.force_turn();
            }
            cx.waker().wake_by_ref();
        } else if mem::replace(&mut self.looks, looks) < looks {
            let is_unchanged = self.turns.replace(director.turns()) == Some(director.turns());
            if is_unchanged && director.lineup().has_ready() {
                self.rounds_left = FORCED_TURNS * ROUNDS_PER_TURN;
                cx.waker().wake_by_ref();
            }
        }
    }
}
