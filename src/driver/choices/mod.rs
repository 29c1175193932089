//! Running a check in an order other than the plain one.
//!
//! Wherever more than one thing could come next, the driver lists them as the *offers* of a
//! [`Point`], the plain one first, and a [`Policy`] picks one. A point is a *step* of the run, such
//! as a delivery, a turn or a restart, or else the sending of a message, which may meet a mishap.
//! The [`Log`] keeps the offers, what each step touched and which steps caused each message, and
//! that is all that a search learns from.
//!
//! In the plain order, events reach the spec first in, first out. An outgoing event at the head of
//! the queue is no choice. One further back goes early only if a policy waits for what it causes.

mod allowed;
mod channels;
mod chooser;
mod log;
mod policy;
mod replay;
mod spelling;

pub(crate) use allowed::{Allowed, Limits, MessageRule, Partitionable, Restartable, Treatment};
pub(crate) use log::{Arrival, Log, Sighted, StepRecord};
pub(crate) use policy::{Mismatch, Offer, Pick, Plan, Point, Policy, Site};
pub(crate) use replay::Replay;

pub(super) use channels::Ticket;
pub(super) use chooser::Chooser;
