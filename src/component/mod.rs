//! The component model: ports, channels, mailboxes, children, faults and later messages.

mod boundary;
mod cell;
mod channel;
mod children;
mod context;
mod continuation;
mod crash;
mod creation;
mod fault;
mod handlers;
mod idle;
mod links;
mod mailbox;
mod node;
mod port;
mod reference;
mod registry;
mod route;
mod routing;
mod runner;
mod runtime;
mod scheduled;
mod sending;
mod shutdown;
mod state_lock;

pub use boundary::Site;
pub use channel::Channel;
pub use context::Context;
pub use fault::Fault;
pub use handlers::{Component, Handled, PortType, Provide, Receive, Require, Supervision};
pub use port::{Inlet, Outlet, Provided, Required};
pub use reference::ComponentRef;
pub use scheduled::Scheduled;

pub(crate) use boundary::{Crossing, Endpoint, EventSink, Kind, Recipients};
pub(crate) use cell::{Actor, Cell, Watcher};
pub(crate) use channel::{Filters, connect, listen};
pub(crate) use crash::CrashError;
pub(crate) use idle::until_idle;
pub(crate) use mailbox::Instance;
pub(crate) use node::Node;
pub(crate) use port::sealed;
pub(crate) use registry::Registry;
pub(crate) use route::Route;
pub(crate) use runtime::{Runtime, Timeouts};
pub(crate) use shutdown::stop_in_order;

pub(crate) use crate::base::PortInfo;
