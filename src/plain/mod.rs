//! Ports and tracked tasks for tokio code that knows nothing of components.

mod ask;
mod ends;
mod input;
mod output;
mod task;

pub use ask::ask;
pub use ends::{ChannelReceiver, ChannelSender};
pub use input::{Input, close};
pub use output::Output;
pub use task::Spawned;
