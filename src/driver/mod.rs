//! One check: the driver lets the tasks settle, offers the next event to the matcher, acts, and waits.
//!
//! It asks its [`Order`] what comes next, and knows nothing of how that is decided.
//!
//! Start reading at [`drive`]. Two rules hold here:
//!
//! - The driver never asks whether a run is explored. It tells its `Order` what it does, and lets
//!   that interpose at a few junctures.
//! - Views are taken again after each settling, and before a verdict. See [`view_watch`].

mod actions;
mod check;
mod last_progress;
mod main_loop;
mod order;
mod paced;
mod problem;
mod run_limit;
mod silence;
mod stepper;
mod view_watch;
mod waiter;

pub(crate) use check::{Check, Setup};
pub(crate) use main_loop::drive;
pub(crate) use order::{Juncture, LateEvents, News, Next, Order, PlainOrder};
pub(crate) use problem::{CheckResult, Problem, Refusal};
