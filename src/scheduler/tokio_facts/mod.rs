//! All that the scheduler assumes about tokio beyond its documentation.
//!
//! `tests/strict/tokio_facts.rs` has a test for each assumption, which names the file to change.

mod budget;
mod deferred;
mod interval;
mod probe;
mod time;
mod yields;

pub(super) use budget::Spender;
pub(super) use deferred::Deferred;
pub(super) use interval::YIELDS_FOR_EVER;
pub(super) use probe::Probe;
pub(crate) use time::is_clock_paused;
pub(super) use time::{TICK, may_time_out};
pub(super) use yields::Yields;
