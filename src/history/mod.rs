//! `History`: concurrent calls, checked against a sequential model.
//!
//! `linearize.rs` is Wing and Gong's search with a memory of visited states. The `porcupine-rs`
//! crate has the same method, but its model is a type and cannot hold a closure, and its only bound
//! is the wall clock. This search counts its work, so a `Limit` is the same on every machine and
//! also bounds the memory.

mod calls;
mod explanation;
mod linearize;
mod marker;
mod model;
mod recording;
mod watch;

pub use recording::History;

pub(crate) use marker::{Marker, marking_calls};
pub(crate) use watch::HistoryWatch;
