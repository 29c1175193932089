//! The choices of one run: what they are, who makes them, and how they are written down.
//!
//! Wherever more than one thing could come next, the code that knows lists the *offers*, the plain
//! one first, and the run's [`Chooser`] has a [`Policy`] pick one. The [`Log`] keeps the offers,
//! what each step touched and which steps caused each message. A search learns only from that log.
//!
//! The chooser is a shared handle on the policy and the log, and exists before the test is set up.
//!
//! - A `Point` is a place where an explored run can go several ways, and an `Offer` is one of those
//!   ways.
//! - A `Footprint` is what a step has touched. Two steps commute if their footprints do not
//!   overlap.
//! - A *departure* is one way in which a run differs from the plain order. A `Schedule` is a list
//!   of them.
//!
//! Each kind of choice is one row of the table in `kind.rs`: its letter in a schedule, its bound,
//! its words in a report, and how it is sampled and shrunk.

mod blind_spot;
mod budget;
mod chooser;
mod kind;
mod log;
mod message_id;
mod names;
mod policy;
mod question;
mod replay;
mod schedule;
mod spelling;
mod text;

pub use blind_spot::BlindSpot;
pub use schedule::Schedule;
pub use text::ParseScheduleError;

pub(crate) use budget::Budget;
pub(crate) use chooser::Chooser;
pub(crate) use kind::{ChoiceKind, Sampling, Shrinking, Version};
pub(crate) use log::{Arrival, LetOut, Log, StepRecord};
pub(crate) use message_id::{ChannelKey, MessageId};
pub(crate) use names::{Choice, PointId};
pub(crate) use policy::{
    LastToRun, Mismatch, Offer, Pick, Point, Policy, Site, Stretch, Surroundings,
};
pub(crate) use question::Question;
pub(crate) use replay::Replay;
pub(crate) use schedule::Departure;
