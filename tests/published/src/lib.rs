//! Ordinary tests under `simulate`, against releases that have a known race and their fixes.
//!
//! `cargo test -- --nocapture` prints the runs that each seed needed, and one report for each race.

#![cfg(test)]

mod delay_queue;
mod pool;
mod pools;
mod search;
