//! Tracked tasks and their turns, the clock, the timer queue, and waiting until work is done.
//!
//! In a test, tasks run in *lock-step*: one at a time, in the order in which they were woken, each
//! polled through a waker of the scheduler's. While a check runs, its [`Control`] decides when they
//! do and when time passes. At other times a background task of tokio's does. A `System` has the
//! same clock and timers, but its tasks are tokio's and run in parallel.

mod background;
mod census;
mod clock;
mod control;
mod deferred;
mod interval;
mod parallel;
mod probe;
mod queues;
mod run_queue;
mod spawning;
mod stepping;
mod task;
mod timers;
mod turns;
mod waiting;
mod wake_watch;
mod watch;
mod work;
mod yields;

pub(crate) use census::{live_tasks, next_task_number};
pub(crate) use clock::is_clock_paused;
pub(crate) use control::Control;
pub(crate) use queues::{Overrun, Scheduler};
pub(crate) use run_queue::Start;
pub(crate) use stepping::Stepping;
pub(crate) use task::{DropPanic, Role};
pub(crate) use timers::Timer;
pub(crate) use waiting::Until;
pub(crate) use wake_watch::WakeWatch;
pub(crate) use watch::Sightings;
pub(crate) use work::{IdleWatch, Work};
