//! `History`: concurrent calls, checked against a sequential model.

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
