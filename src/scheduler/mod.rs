//! Tracked tasks and their turns, the clock, the timer queue, and waiting until work is done.
//!
//! In a test, tasks run in *lock-step*: one at a time, in the order in which they were woken, each
//! polled through a waker of the scheduler's. While a check runs, its [`Control`] decides when they
//! do and when time passes. At other times a background task of tokio's does. A `System` has the
//! same clock and timers, but its tasks are tokio's and run in parallel.

mod activity;
mod background;
mod clock;
mod control;
mod handle;
mod host_clocks;
mod hosts;
mod overrun;
mod parallel;
mod polling;
mod run_queue;
mod state;
mod step_wait;
mod task;
mod task_list;
mod task_table;
mod timekeeper;
mod timers;
mod tokio_facts;
mod turns;
mod untracked;
mod wake_watch;
mod work;

pub(crate) use activity::{Activity, StoppedAt};
pub(crate) use control::{Control, Outside, Waited};
pub(crate) use handle::Scheduler;
pub(crate) use hosts::Hosts;
pub(crate) use overrun::Overrun;
pub(crate) use run_queue::Start;
pub(crate) use state::Stepping;
pub(crate) use step_wait::Until;
pub(crate) use task::{DropPanic, Role, TaskName, TurnWrapper};
pub(crate) use timers::Timer;
pub(crate) use tokio_facts::next_tick;
pub(crate) use tokio_facts::{
    SpentBudget, budget_left, could_miss_spawns, is_clock_paused, live_tasks, noting_spawns,
    spend_budget, try_sleep_until, with_whole_budget,
};
pub(crate) use wake_watch::{WakeGate, WakeWatch};
pub(crate) use work::{IdleWatch, Work};
