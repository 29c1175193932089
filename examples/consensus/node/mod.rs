//! Counters replicated with `omnipaxos`: the servers, their clients, and the component for both.

mod bug;
mod client;
mod counters;
mod disk;
mod host;
mod links;
pub mod machine;
mod packet;
mod server;

pub use bug::Bug;
pub use client::{Client, REQUESTS};
pub use host::{Host, Wire};
pub use machine::TICK;
pub use packet::{CLIENTS, Packet, Request, SERVERS};
pub use server::Server;
