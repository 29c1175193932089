//! Putting a failure into words. Everything here only reads a check that has ended.

mod causes;
mod clock_hints;
mod hints;
mod lateness;
mod problems;
mod replays;

pub(crate) use causes::{
    fault, for_bare_stream, halt, leaks, of_event, overrun, panicked, stuck, with_views,
};
pub(crate) use problems::{Ending, QUEUED_SHOWN, diagnose};
pub(crate) use replays::{mismatch, with_story};
