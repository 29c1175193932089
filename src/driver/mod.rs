//! One check: the driver lets the tasks settle, offers the next event to the matcher, acts, and waits.

mod actions;
mod check;
mod events;
mod explain;
mod feed;
mod hints;
mod lateness;
mod main_loop;
pub(crate) mod order;
mod problem;
mod proxy;
mod settings;
mod shutdown;
mod validate;
mod verdict;
mod waiting;
mod world;

pub use settings::Limit;

pub(crate) use check::{Driver, Setup};
pub(crate) use explain::{fault as explain_fault, misfit as explain_misfit};
pub(crate) use feed::Feed;
pub(crate) use proxy::{Proxy, StoppedReader};
pub(crate) use settings::{Rules, Settings};
pub(crate) use shutdown::shut_down;
pub(crate) use validate::{Target, invalid};
pub(crate) use world::{Part, TaskSite, World};
