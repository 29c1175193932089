//! Holding the first event of a block to the block's `.after`.

use std::time::Duration;

use super::Matcher;
use super::program::Program;
use super::reading::Reading;
use super::readings::Mistimed;
use crate::spec::{Observed, Window};

/// When an event comes.
#[derive(Clone, Copy)]
pub(crate) struct Timing {
    /// How long the step has waited for it, which `within` limits.
    pub(crate) waited: Duration,
    /// How long after the last step it was sent, which `after` limits. `None` if it was sent before.
    pub(crate) since_step: Option<Duration>,
}

impl Timing {
    pub(crate) fn after(waited: Duration) -> Self {
        Self { waited, since_step: Some(waited) }
    }
}

impl Program<'_> {
    /// The windows that the reading has yet to meet, innermost first, each with its block's depth.
    fn open_windows(&self, reading: &Reading) -> impl Iterator<Item = (usize, Window)> {
        let depths = (reading.timed_depth as usize..=reading.frames.len()).rev();
        let frames = depths.zip(reading.frames.iter()).take_while(|_| reading.is_timed());
        frames.filter_map(|(depth, it)| Some((depth, self.block_at(it.enter).block.window?)))
    }

    /// When an event is due that the reading takes inside its outermost `depth` blocks.
    pub(super) fn window_at(&self, reading: &Reading, depth: usize) -> Option<Window> {
        let around = self.open_windows(reading).filter(|(own, _)| *own <= depth);
        around.map(|(_, window)| window).reduce(Window::intersect)
    }

    /// When the event of the reading's own statement is due.
    pub(super) fn window(&self, reading: &Reading) -> Option<Window> {
        self.window_at(reading, reading.frames.len())
    }

    /// Records that the reading has taken an event inside its outermost `depth` blocks.
    pub(super) fn meet_windows(&self, reading: &mut Reading, depth: usize) {
        if reading.is_timed() {
            let inside = self.open_windows(reading).take_while(|(own, _)| *own > depth);
            reading.timed_depth = inside.last().map_or(0, |(own, _)| own as u32);
        }
    }
}

impl Matcher<'_> {
    /// Moves the ways that are early or late from `self.ways` to `self.mistimed`.
    pub(super) fn set_aside_mistimed(&mut self, event: Observed<'_>, since_step: Option<Duration>) {
        let Self { program, readings, ways, mistimed, .. } = self;
        mistimed.clear();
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
                mistimed.push(Mistimed { taker: *taker, serial: event.serial, window });
            }
            is_in_time
        });
    }

    /// The window that this event missed, if it was the last one offered and a step fitted it.
    pub(crate) fn missed_window(&self, event: Observed<'_>) -> Option<Window> {
        self.mistimed.first().filter(|it| it.serial == event.serial).map(|it| it.window)
    }

    /// The window that ends last, if every reading waits for an event in one.
    pub(crate) fn last_window(&self) -> Option<Window> {
        if !self.readings.iter().all(Reading::is_timed) || self.can_act() {
            return None;
        }
        self.readings.iter().filter_map(|it| self.program.window(it)).max_by_key(|it| it.latest)
    }
}
