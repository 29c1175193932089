//! `simulate`: an ordinary async test under the search.
//!
//! The search has a thread of its own, which the [`supervisor`] watches. There the [`stage`] builds
//! a runtime for each [`run`]. Tracked futures wait in the [`lineup`], and the [`director`] gives
//! one of them a turn whenever that runtime is idle.
//!
//! The [`census`] notices untracked tasks, and [`spin_watch`] forces turns when those never rest.
//! The [`referee`] says why a run has failed.

mod census;
mod director;
mod entry;
mod lineup;
mod omissions;
mod ready_queue;
mod referee;
mod run;
mod runtime;
mod spin_watch;
mod stage;
mod supervisor;
mod verdict;
mod wakers;

pub use entry::{Simulate, simulate};
pub use verdict::TestOutput;

pub(crate) use runtime::paused_runtime;
