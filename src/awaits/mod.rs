//! Choices that are made inside a poll: values, turns, preemptions, cancellations and short I/O.
//!
//! The wrappers here find their run's [`Execution`] through the thread, and ask its chooser. With no
//! execution they only pass on what they wrap.

mod cancellable;
mod cancellations;
mod carriers;
mod cast;
mod choose;
mod choppy;
mod execution;
mod gate;
mod ledger;
mod narrator;
mod stand_in;
mod timeline;
mod tracked;
mod turn;
mod turnstile;

pub use cancellable::{Cancellable, cancellable};
pub use choose::choose;
pub use choppy::{Choppy, choppy};
pub use tracked::{Tracked, spawn, tracked};

pub(crate) use execution::Execution;
pub(crate) use gate::take_tracked_poll;
pub(crate) use stand_in::StandIns;
pub(crate) use tracked::{tracked_body, tracked_main};
pub(crate) use turn::running_actor;
pub(crate) use turn::{as_host, current_actor};
pub(crate) use turnstile::{Actor, Entrant, Turnstile};
