//! Patterns and specs, as plain values that say nothing about how they are matched.

mod actions;
mod blocks;
mod filter;
mod into_spec;
mod members;
mod node;
mod outline;
mod pattern;
mod port_patterns;
mod slot;
mod steps;
mod times;
mod window;

pub use actions::{Inspection, emit, emit_with, inspect, once, quiet, run, trigger, trigger_with};
pub use blocks::{either, interleave, one_of, repeat, seq};
pub use into_spec::IntoSpec;
pub use members::{Branches, Members, unordered};
pub use node::Spec;
pub use pattern::{AnyEvent, Closed, Pattern, anything, end_of_stream, item, item_if};
pub use slot::Slot;
pub use steps::{answer, answer_on, consume, exchange, expect};
pub use times::Times;
pub use window::Delay;

pub(crate) use actions::Never;
pub(crate) use actions::{Action, Command, Deed, Dispatch, Purpose, Watched, action};
pub(crate) use filter::{Comparators, Filter, Observed, Subject};
pub(crate) use node::{Block, Constraint, Hook, Node, Rule, Shape};
pub(crate) use port_patterns::{direction_patterns, fault_patterns, sending_patterns};
pub(crate) use slot::{Captures, EMPTY_SLOT, Kept, Panic};
pub(crate) use steps::{Effect, Exchange, Step};
pub(crate) use window::Window;
