//! One order of a run, as its departures from the plain order.

mod choice;
mod departure;
mod text;

pub use departure::Schedule;
pub use text::ParseScheduleError;

pub(crate) use choice::{ChannelKey, Choice, MessageId, Mishap, PointId};
pub(crate) use departure::Departure;
