//! Hosts: async nodes that own their tasks, each on a paused runtime that a crash drops.
//!
//! `block_on` does not nest, so the runtimes live on a thread of their own, which runs only while the
//! check waits for it. The [`fleet`] is the check's end of that thread, and the [`worker`] its loop.
//! There each boot of a host is a [`process`], on a [`stepped`] runtime. What both threads know of a
//! host is its [`machine`].
//!
//! The scheduler sees them all as `Hosts`. Conditions and restarts see each as a `Node`, as they do
//! a component.
//!
//! Tokio does not tell a runtime's next timer, and a clock cannot go back. So the clocks advance
//! together, a millisecond at a time. A host that waits only for packets needs no ticks, and one
//! that is alone with its timers jumps.

mod blocking;
mod current;
mod devices;
mod disk;
mod fleet;
mod handle;
mod journal;
mod machine;
mod main_future;
mod node;
mod outbox;
mod output;
mod port;
mod power;
mod process;
mod resident;
mod rpc;
mod show;
mod socket;
mod stepped;
mod thread;
mod wakers;
mod watchers;
mod worker;

pub use disk::Disk;
pub use handle::Host;
pub use output::HostOutput;
pub use rpc::{Responder, Rpc, RpcPacket};
pub use show::show;
pub use socket::Socket;
