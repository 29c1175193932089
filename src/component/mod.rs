//! The component model: ports, channels, components as tasks, timers, and the two ways to run them.

mod boundary;
mod cell;
mod channel;
mod children;
mod context;
mod fault;
mod handlers;
mod identity;
mod links;
mod lock_step;
mod port;
mod reference;
mod route;
mod routing;
mod runner;
mod runtime;
mod scheduled;
mod system;
mod tenure;

pub use boundary::Site;
pub use channel::Channel;
pub use context::Context;
pub use fault::Fault;
pub use handlers::{Component, Handled, PortType, Provide, Receive, Require, Supervision};
pub use port::{Inlet, Outlet, Provided, Required};
pub use reference::ComponentRef;
pub use scheduled::Scheduled;
pub use system::{Listener, ShutdownError, System};

pub(crate) use boundary::{Crossing, Endpoint, Host, Kind, Recipients};
pub(crate) use cell::{Cell, WorkCount};
pub(crate) use channel::{Filters, connect};
pub(crate) use identity::{Identity, PortInfo};
pub(crate) use lock_step::{Deadline, Overrun, Role, Scheduler, Start, Task};
pub(crate) use port::sealed;
pub(crate) use route::Route;
pub(crate) use runtime::{Patience, Runtime};
