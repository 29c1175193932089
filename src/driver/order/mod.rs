//! Running one check in an order other than the plain one.
//!
//! The *plain order* is first in, first out. A *delivery point* comes whenever the head of the
//! queue is an incoming event, and there a schedule may take the next event of another channel
//! instead. That event may not exist yet, if it is the reply to an outgoing event that is further
//! back in the queue, so the outgoing events then go first.
//!
//! An event's *epoch* is the number of deliveries that its causes needed. From the epochs of one
//! run, the search reads which channels could have been chosen at each point.

mod channels;
mod chooser;
mod plan;

pub(crate) use chooser::{Choice, Chooser};
pub(crate) use plan::{Checkpoint, Delivery, Dice, Log, Losable, Misfit, Plan};
