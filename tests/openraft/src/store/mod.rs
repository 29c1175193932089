//! A counter that three servers replicate with openraft, and its clients.

mod bug;
mod client;
mod log_store;
mod messages;
mod peers;
mod platform;
mod server;
mod state_machine;
mod status;
mod timing;

use std::io::Cursor;

pub use bug::Bug;
pub use client::{Client, Counter, counter};
pub use log_store::Files;
pub use messages::{Increment, Op, Reply, Request};
pub use platform::{Storage, Transport};
pub use server::Server;
pub use status::Status;
pub use timing::{LATENCY, election_timeouts};

/// The address of a server or a client.
pub type Id = u8;

pub const SERVERS: [Id; 3] = [0, 1, 2];

/// Each client with its calls. The second only reads: a write would wait at a deposed leader, and
/// hold up the reads behind it.
pub const CLIENTS: [(Id, &[Op]); 2] = [
    (3, &[Op::Increment, Op::Increment, Op::Get, Op::Increment, Op::Increment]),
    (4, &[Op::Get; 7]),
];

openraft::declare_raft_types!(
    pub Types: D = Increment, R = u64, NodeId = Id, Node = openraft::EmptyNode
);

type Raft = openraft::Raft<Types>;
type Entry = openraft::Entry<Types>;
type LogId = openraft::LogId<Id>;
type StorageResult<T> = Result<T, openraft::StorageError<Id>>;
