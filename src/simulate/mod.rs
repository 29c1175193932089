//! `simulate`: an ordinary async test under the search.

mod director;
mod entry;
mod lineup;
mod runtime;
mod stage;
mod supervisor;
mod verdict;

pub use entry::{Simulate, simulate};
pub use verdict::TestOutput;
