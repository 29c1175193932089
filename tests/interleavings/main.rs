//! The search over turns, preemptions, cancellations and values, held against brute force.

#[path = "../support/mod.rs"]
mod support;

mod blind_spots;
mod enumerator;
mod explored;
mod harness;
mod head_starts;
mod program;
mod simulated;
mod values;
