//! Lock-step: tracked tasks take turns, one at a time, in the order in which they were woken.
//!
//! The tasks are polled through wakers of this module's own, by one poller at a time. On a
//! current-thread runtime that is whoever asks the system to settle. On a multi-thread runtime,
//! and between checks, it is a tokio task called the pump.

mod clock;
mod deferred;
mod pump;
mod scheduler;
mod task;
mod turns;

pub(crate) use clock::{Deadline, Timer};
pub(crate) use scheduler::{Overrun, Scheduler, Start};
pub(crate) use task::{Role, Task};
