//! What a reading stands at, and when its event is due.

use std::fmt;

use super::program::{Op, Program};
use super::reading::Reading;
use crate::spec::{Action, Window};

/// What the test has to do for a reading to go on.
#[derive(Clone, Copy)]
pub(crate) enum DueAction<'s> {
    Perform(&'s Action),
    /// Send the responses that `batched` has held back.
    Release,
}

impl DueAction<'_> {
    pub(super) fn is(self, other: Self) -> bool {
        match (self, other) {
            (Self::Perform(a), Self::Perform(b)) => std::ptr::eq(a, b),
            (Self::Release, Self::Release) => true,
            _ => false,
        }
    }
}

impl fmt::Display for DueAction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Perform(action) => action.fmt(f),
            Self::Release => f.write_str("send the batched responses"),
        }
    }
}

impl<'s> Program<'s> {
    /// The reading's own task, not those of its branches.
    #[inline]
    pub(super) fn task_of(&self, reading: &Reading) -> Option<DueAction<'s>> {
        match self.op(reading.position) {
            _ if reading.must_release() => Some(DueAction::Release),
            Op::Act(action) => Some(DueAction::Perform(action)),
            _ => None,
        }
    }

    /// Whether it has a task, or else a branch with one in every combination.
    pub(super) fn always_acts(&self, reading: &Reading) -> bool {
        self.task_of(reading).is_some()
            || reading.interleaving.as_ref().is_some_and(|it| it.sum().always_acts())
    }

    /// Whether it stands at the end of the spec, or of its branch.
    pub(super) fn is_at_end(&self, reading: &Reading) -> bool {
        matches!(self.op(reading.position), Op::Accept | Op::Join) && !reading.must_release()
    }

    /// Whether it has just reached an `interleave`, and has no branches yet.
    pub(super) fn must_open(&self, reading: &Reading) -> bool {
        matches!(self.op(reading.position), Op::Interleave(_))
            && reading.interleaving.is_none()
            && !reading.must_release()
    }

    /// Whether it waits for anything itself, beside its branches.
    pub(super) fn waits_itself(&self, reading: &Reading) -> bool {
        match reading.interleaving {
            Some(_) => reading.must_release() || reading.groups.len() > 0,
            None => !self.is_at_end(reading),
        }
    }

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
