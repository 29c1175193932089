//! Protocols as pure state machines, so that every checker runs the same code.

#![allow(dead_code, reason = "each benchmark and test uses a part")]

pub mod abd;
pub mod chain_replication;
pub mod late_message;
pub mod leader_vote;
pub mod lock_server;
mod machine;
pub mod paxos;
pub mod request_reply;
pub mod termination_detection;
pub mod two_phase_commit;

pub use machine::*;
