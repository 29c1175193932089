//! `History`: concurrent calls, checked against a sequential model.

mod calls;
mod explanation;
mod linearize;
mod model;
mod recording;
mod watch;

pub use recording::History;

pub(crate) use watch::HistoryWatch;
