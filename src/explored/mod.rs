//! Running a check in an order that a policy picks.
//!
//! [`ExploredOrder`] is the driver's [`Order`](crate::driver::Order) for a search or a replay. It
//! takes events from the proxy into a store of messages in flight, lists what could come next, and
//! does what the run's chooser picks. Which points it asks at is part of the format of a schedule.
//!
//! In the plain order, events reach the spec first in, first out. An outgoing event at the head of
//! the queue is no choice. One further back goes early only if a policy waits for what it causes.

mod admission;
mod allowed;
mod alternatives;
mod channels;
mod coverage;
mod deliveries;
mod head_start;
mod in_flight;
mod late;
mod message;
mod order;
mod outages;
mod own_tasks;
mod permissions;
mod plan;
mod queue;
mod run;
mod steps;
mod story;
mod turns;

pub(crate) use allowed::{Allowed, MessageRule, Partitionable, Restartable, Treatment};
pub(crate) use order::ExploredOrder;
pub(crate) use plan::Plan;
