//! Holding the first event of a block to the block's `.after`.

use std::time::Duration;

use super::interleave::Strand;
use super::program::Program;
use super::reading::Reading;
use super::ways::{Taker, Way};
use crate::spec::{Observed, Window};

/// When an event comes.
#[derive(Clone, Copy)]
pub(crate) struct Timing {
    /// How long the step has waited for it, which `within` limits.
    pub(crate) waited: Duration,
    /// How long after the last step it was sent, which `after` limits. `None` if it was sent before.
    pub(crate) since_step: Option<Duration>,
    /// How long ago it came. It may have waited behind another branch's action.
    pub(crate) age: Duration,
}

impl Timing {
    pub(crate) fn after(waited: Duration) -> Self {
        Self { waited, since_step: Some(waited), age: Duration::ZERO }
    }

    /// How long a strand has waited for the event. `clock` is the time of the last step of any.
    #[inline]
    pub(super) fn wait_of(self, strand: &Strand<'_>, clock: Duration) -> Duration {
        let Some(began) = strand.timed_from else { return self.waited };
        let until_now = (clock - began.time().min(clock)).saturating_add(self.waited);
        until_now.saturating_sub(self.age).max(self.waited)
    }
}

/// The steps that fitted the last event, which came outside their windows.
#[derive(Default)]
pub(super) struct Mistimed(Vec<Miss>);

struct Miss {
    taker: Taker,
    serial: u64,
    window: Window,
}

impl Mistimed {
    /// Takes the ways that are early or late out of `ways`.
    pub(super) fn set_aside(
        &mut self,
        ways: &mut Vec<(Taker, Way<'_>)>,
        program: &Program<'_>,
        readings: &[Reading],
        event: Observed<'_>,
        since_step: Option<Duration>,
    ) {
        self.0.clear();
        ways.retain(|(taker, way)| {
            let root = &readings[taker.root];
            let Some(own) = program.window(root) else { return true };
            let is_in_branch = taker.position != root.position;
            let depth = if is_in_branch { root.frames.len() } else { way.depth(root) };
            // A `block_expect` further out has no window, but cannot revive an overdue reading.
            let Some(window) = program.window_at(root, depth) else {
                return since_step <= Some(own.latest);
            };
            let window = Window { latest: own.latest, ..window };
            let is_in_time =
                since_step.is_some_and(|it| (window.earliest..=window.latest).contains(&it));
            if !is_in_time {
                self.0.push(Miss { taker: *taker, serial: event.serial, window });
            }
            is_in_time
        });
    }

    pub(super) fn window_missed_by(&self, event: Observed<'_>) -> Option<Window> {
        self.0.first().filter(|it| it.serial == event.serial).map(|it| it.window)
    }

    pub(super) fn takers(&self) -> impl Iterator<Item = &Taker> {
        self.0.iter().map(|it| &it.taker)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
