//! Checking a test in many orders.

mod awaiting;
mod context_stage;
mod decisions;
mod entry;
mod exploration;
mod explorer;
mod fault_sites;
mod faults;
mod handover;
mod options;
mod progress;
mod races;
mod reduction;
mod repeats;
mod reporting;
mod rng;
mod runner;
mod sampler;
mod script;
mod search;
mod session;
mod shifts;
mod shrink;
mod single_faults;
mod stage;
mod survivors;
mod symptom;
mod tree;

pub use awaiting::{ExploreAsync, explore_async};
pub use entry::{Explore, explore};
pub use exploration::Exploration;

pub(crate) use explorer::search;
pub(crate) use options::{Options, SearchEntry};
pub(crate) use stage::Stage;
