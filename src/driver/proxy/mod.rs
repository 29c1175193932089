//! The queue in which every observed event waits for the spec.

mod held;
mod late;
mod ordering;
mod queue;

pub(crate) use held::Held;
pub(crate) use queue::{Delay, Proxy, Router, StoppedReader};
