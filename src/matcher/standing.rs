//! What a reading stands at.

use std::fmt;
use std::time::Duration;

use super::program::{Op, Program};
use super::reading::Reading;
use crate::spec::Action;

/// What the test has to do for a reading to go on.
#[derive(Clone, Copy)]
pub(crate) enum Task<'s> {
    Perform(&'s Action),
    /// Send the responses that `batched` has held back.
    Release,
}

impl Task<'_> {
    pub(super) fn is(self, other: Self) -> bool {
        match (self, other) {
            (Self::Perform(a), Self::Perform(b)) => std::ptr::eq(a, b),
            (Self::Release, Self::Release) => true,
            _ => false,
        }
    }
}

impl fmt::Display for Task<'_> {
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
    pub(super) fn task_of(&self, reading: &Reading) -> Option<Task<'s>> {
        match self.op(reading.position) {
            _ if reading.must_release() => Some(Task::Release),
            Op::Act(action) => Some(Task::Perform(action)),
            _ => None,
        }
    }

    /// Whether it has a task, or else a branch with one in every combination.
    pub(super) fn always_acts(&self, reading: &Reading) -> bool {
        self.task_of(reading).is_some()
            || reading.interleaving.as_ref().is_some_and(|it| it.always_acts)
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

    #[inline]
    pub(super) fn is_in_time(&self, reading: &Reading, waited: Duration) -> bool {
        self.within(reading.position).is_none_or(|limit| waited <= limit)
    }
}
