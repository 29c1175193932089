//! Specs on code built from other people's crates.

#[path = "../support/mod.rs"]
mod support;

mod framed_lines;
mod pairs;
mod ractor_actor;
mod tower_stack;
