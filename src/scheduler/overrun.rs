//! The ways in which a check runs away.

use std::sync::Arc;

use super::task::DropPanic;
use crate::base::{PortInfo, TimeUp};

/// Why the scheduler has halted.
#[derive(Clone)]
pub(crate) enum Overrun {
    /// Too many events are waiting here.
    Flood(Arc<PortInfo>),
    /// Tasks keep waking each other.
    Rally,
    /// A panic has ended a task, which nothing can make up for.
    Crashed(DropPanic),
    TimeUp,
    /// A check has to wait, and its runtime was built without timers.
    NoTimers,
}

impl From<TimeUp> for Overrun {
    fn from(_: TimeUp) -> Self {
        Self::TimeUp
    }
}
