//! All that the scheduler assumes about tokio beyond its documentation.
//!
//! `tests/strict/tokio_facts.rs` has a test for each assumption, which names the file to change.
//!
//! The library relies on these facts, from tokio 1.47 on. What it guesses about channels is in
//! `base/tokio_guesses.rs`.
//!
//! - `yield_now` and a spent budget put a wake-up off until the thread next polls its drivers. So
//!   after a task suspends, the scheduler waits for those wake-ups.
//! - Dropping a guard of `poll_proceed` restores the cooperative budget. So each turn starts with a
//!   whole one, and a task that spends it keeps its turn.
//! - A current-thread runtime polls a fixed number of tasks between two looks at its timers. So the
//!   probe can count its share.
//! - Tasks that a thread wakes wait in the global queue. So that queue must be empty before and
//!   after the probe counts.
//! - On one thread no task ends during a poll. So counts around each poll show every spawn.
//! - A paused clock advances only when nothing is runnable, and `spawn_blocking` stops it. So the
//!   time limit uses a thread.
//! - Timers round up to a millisecond, and have no order within one. So components' timers are in
//!   the scheduler's queue, and each wait makes up for the rounding of the last.
//! - In a tie, the test's own timer is seen before a task's. So the driver yields at a deadline
//!   before it declares silence.
//! - A `watch` wakes its receivers at random. So its outputs share one waker.
//! - Tokio's channels hold no lock while they wake a receiver. So a strict output is polled inside
//!   its own waker, and sees the order of sending. A `Stream` makes no such promise.
//! - A closed channel still gives the items in it. So a task's fault is queued after its outputs
//!   have been read.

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
pub(super) use time::{NoTimers, may_time_out};
pub(crate) use time::{TICK, is_clock_paused, next_tick, try_sleep_until};
pub(super) use yields::Yields;
