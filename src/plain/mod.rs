//! Ports, tracked tasks and calls for tokio code that knows nothing of components.

mod ask;
mod burst;
mod call;
mod cancellation;
mod demand;
mod handle;
mod in_waker;
mod input;
mod intake;
mod output;
mod output_port;
mod read_ahead;
mod reader;
mod receivers;
mod senders;
mod task;
mod tracker;

pub use ask::ask;
pub use call::Call;
pub use handle::{Handle, HandleMut, HandleRef};
pub use input::{Input, close};
pub use output::Output;
pub use receivers::ChannelReceiver;
pub use senders::ChannelSender;
pub use task::{Spawned, Task};
