//! All that the scheduler assumes about tokio beyond its documentation.
//!
//! `tests/strict/tokio_facts.rs` has a test for each assumption, which names the file to change.

mod budget;
mod deferred;
mod interval;
mod probe;
mod spawns;
mod time;
mod yields;

pub(super) use budget::Budgets;
pub(crate) use budget::{SpentBudget, budget_left, spend_budget, with_whole_budget};
pub(super) use deferred::Deferred;
pub(super) use interval::YIELDS_FOR_EVER;
pub(super) use probe::Probe;
pub(crate) use spawns::{could_miss_spawns, live_tasks, noting_spawns};
pub(super) use spawns::{has_threads, spawn_helper};
pub(super) use time::{NoTimers, TICK, may_time_out};
pub(crate) use time::{is_clock_paused, next_tick, try_sleep_until};
pub(super) use yields::Yields;
