//! Choices that are made inside a poll: values, turns, preemptions, cancellations and short I/O.
//!
//! The wrappers here find their run's [`Execution`] through the thread, and ask its chooser. With no
//! execution they only pass on what they wrap.
//!
//! A large range is asked digit by digit, so the search treats each digit like the fate of a
//! message, and never lists the values.
//!
//! - A tracked future's `Gate` is its waker. A wake-up puts it in line at a [`Turnstile`], and its
//!   turn wakes whatever polls it.
//! - In the turnstile of a check, each future has a stand-in among the scheduler's plain tasks.
//! - In that of `simulate`, the runtime's `on_thread_park` shows that no task can run, and picks
//!   the next turn.
//! - For a preemption, the turn begins with only `k` units of tokio's budget, so it ends at its
//!   await `k + 1`. What a turn has spent shows which awaits there are.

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
