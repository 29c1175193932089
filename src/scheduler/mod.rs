//! Tracked tasks and their turns, the clock, the timer queue, and waiting until work is done.
//!
//! In a test, tasks run in *lock-step*: one at a time, in the order in which they were woken, each
//! polled through a waker of the scheduler's. While a check runs, its [`Control`] decides when they
//! do and when time passes. At other times a background task of tokio's does. A `System` has the
//! same clock and timers, but its tasks are tokio's and run in parallel.
//!
//! # Terms
//!
//! - A *tracked task* is a future that the scheduler polls: a component, a plain task, a call, an
//!   input or an output. Tasks from `tokio::spawn` are *untracked*.
//! - A *turn* is one poll of a tracked task.
//! - To *settle* is to give turns, and fire due timers, until nothing is runnable.
//! - A [`Control`] is a check's or a shutdown's hold on the scheduler. While it lives, tasks run
//!   and time passes only through it.
//! - `Rules` says whether a context is strict. The scheduler holds the one value.
//!
//! # Who polls the tasks
//!
//! - In a check on a current-thread runtime, the check's own future does. That saves a task switch
//!   for each step.
//! - In a check on several threads, one background task does, as a handler that blocks must not
//!   stop the time limit.
//! - Between checks the same background task does, as set-up code and timers have to make progress.
//!
//! A strict check also has to know when the untracked tasks have settled, which tokio does not
//! tell. It finds that out with the probe in [`tokio_facts`].
//!
//! # Rules
//!
//! - A check calls users' code only through `Control::call_user`, so the next settling waits for
//!   whatever that woke. Patterns and `Debug` only read an event, and are taken to wake nothing.
//! - During a check, test time passes only in `Control::wait`, and the clock runs only in
//!   `Control::pass_time`.
//! - A task is in one of the [`run_queue`]'s lists exactly when its `TaskState` is `Queued`.
//! - After `Pending`, a bare stream or a `run` is polled only when it has been woken. See
//!   [`wake_watch`].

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
pub(crate) use tokio_facts::{
    SpentBudget, TICK, budget_left, could_miss_spawns, is_clock_paused, live_tasks, next_tick,
    noting_spawns, spend_budget, try_sleep_until, with_whole_budget,
};
pub(crate) use wake_watch::{WakeGate, WakeWatch};
pub(crate) use work::{IdleWatch, Work};
