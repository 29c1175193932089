//! One check: the driver lets the tasks settle, offers the next event to the matcher, acts, and waits.

mod actions;
mod admitting;
mod check;
mod choices;
mod choosing;
mod clock_hints;
mod conditions;
mod disrupting;
mod events;
mod explain;
mod feed;
mod hints;
mod last_progress;
mod lateness;
mod main_loop;
mod problem;
mod proxy;
mod recording;
mod settings;
mod shutdown;
mod story;
mod turns;
mod validate;
mod verdict;
mod waiting;
mod world;

pub use settings::Limit;

pub(crate) use check::{Driver, Setup};
pub(crate) use choices::{
    Allowed, Arrival, Limits, Log, MessageRule, Mismatch, Offer, Partitionable, Pick, Plan, Point,
    Policy, Replay, Restartable, Sighted, Site, StepRecord, Treatment,
};
pub(crate) use conditions::with_views;
pub(crate) use explain::{
    fault as explain_fault, mismatch as explain_mismatch, panicked as explain_panic,
};
pub(crate) use feed::Feed;
pub(crate) use proxy::{Proxy, Router, StoppedReader};
pub(crate) use settings::{Rules, Settings};
pub(crate) use shutdown::{outlast_own_tasks, shut_down};
pub(crate) use validate::{Target, invalid};
pub(crate) use world::{Part, TaskSite, World};
