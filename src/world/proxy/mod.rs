//! The queue in which every observed event waits for the spec.
//!
//! A `Crossing` is an event at an observed port, which the proxy holds. Every event that does not
//! go last in a queue, such as a fault, is placed by `insert_in_place`.

mod held;
mod notes;
mod placement;
mod routers;
mod stopped;
mod stream;

pub(crate) use held::{FaultPlace, Held};
pub(crate) use notes::PostedNote;
pub(crate) use placement::{Queued, insert_in_place};
pub(crate) use routers::{Passage, Router};
pub(crate) use stopped::{StopKey, StoppedReader};
pub(crate) use stream::{Proxy, Recall, Reports};
