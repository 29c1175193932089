//! Every check ends, never passes falsely, and leaves nothing behind.

#[path = "../reports/child.rs"]
mod child;
#[path = "../reports/fixtures.rs"]
mod fixtures;
#[path = "../support/mod.rs"]
mod support;

mod counts;
mod event_panics;
mod huge_specs;
mod invalid;
mod isolation;
mod leaks;
mod panics;
mod pitfalls;
mod time_factor;
mod time_limit;
mod unfinished;
