//! Hosts, in plain checks and under `explore`.

#![cfg(feature = "simulate")]

#[path = "../support/mod.rs"]
mod support;

mod fixtures;

mod blind_spots;
mod blocking;
mod brute_force;
mod choices;
mod crashes;
mod disks;
mod faults;
mod finding;
mod latency;
mod leaks;
mod limits;
mod misuse;
mod one_way;
mod rpc;
mod sockets;
mod tasks;
mod time;
mod tokio_facts;
mod views;
