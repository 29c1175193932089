//! Checking a test in many orders.

mod awaiting;
mod campaign;
mod census;
mod decisions;
mod desk;
mod dice;
mod entry;
mod exploration;
mod faults;
mod options;
mod outages;
mod progress;
mod races;
mod reduction;
mod repeats;
mod reporting;
mod runner;
mod sampler;
mod script;
mod search;
mod session;
mod shifts;
mod shrink;
mod tree;

pub use awaiting::{ExploreAsync, explore_async};
pub use entry::{Explore, explore};
pub use exploration::{BlindSpot, Exploration};
