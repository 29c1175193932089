//! Checking a test in many orders.
//!
//! `explore` and `simulate` are two [`Stage`]s under one search.
//!
//! - `search.rs` decides which of the next three drives the next run.
//! - [`sampler`] gives messages random priorities, and keeps one link slow for long, as deep bugs
//!   need.
//! - [`tree`] remembers the orders that have run, so that none runs twice and the search knows when
//!   it is done.
//! - [`reduction`] is for `assume_isolated`. It is dynamic partial order reduction, with source
//!   sets and sleep sets.
//! - [`shrink`] looks for the same failure with fewer departures.
//!
//! # How it searches
//!
//! The first run is the plain order. Each later run gives random priorities to messages, and slows
//! one channel from a random step on, as in probabilistic concurrency testing (PCT). Every fourth
//! run first keeps the plain order for a while. A reply counts as in flight from the moment its
//! request is sent. A tree of the orders so far keeps any from running twice, and tells when all
//! are done.
//!
//! With `assume_isolated`, dynamic partial order reduction with source sets and sleep sets picks
//! one order of each class. A class is a set of orders in which each node receives the same
//! messages in the same order. Nearly half of the first few thousand runs are samples, and one in
//! thirteen after that.
//!
//! # Sampling faults
//!
//! When the runs do not all fit, most sampled runs have every kind of fault that the test allows.
//! Half of them put their faults close together. Half of the faults are as likely on a quiet
//! channel as on a busy one, so that heartbeats do not crowd out a vote. Some restarts are aimed
//! just after a step that the node could forget, such as one that changed a view: a third for each
//! sort of such step. See [`fault_sites`].
//!
//! # Shrinking faults
//!
//! Shrinking leaves out each fault in turn. A schedule names a message by its number, which the
//! missing fault may change, so shrinking also tries the neighbouring numbers. If several
//! departures remain and one is a partition or a restart, it tries others of each kind that it has
//! as the only one ([`single_faults`]). Once one departure is enough, it stops within 100 runs.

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
