//! The traits that make a struct a component.

use std::any::type_name;
use std::error::Error;
use std::fmt::Debug;

use async_trait::async_trait;

use super::context::Context;
use super::fault::Fault;
use crate::base::short_type_name;

/// What every handler returns. An `Err`, like a panic, becomes a [`Fault`].
pub type Handled = Result<(), Box<dyn Error + Send + Sync>>;

/// A two-way interface between components.
///
/// A port with several kinds of event carries an enum. An event is `Debug + Send + 'static`. It
/// needs `Clone` only to cross a channel, or to be held by a step such as
/// [`trigger`](crate::trigger).
///
/// ```
/// # use kompics_testing::prelude::*;
/// #[derive(Debug, Clone)]
/// enum Command { Get, Set(u32) }
///
/// struct Register;
/// impl PortType for Register {
///     type Request = Command;
///     type Indication = u32;
/// }
/// ```
pub trait PortType: 'static {
    /// What the component that provides the port receives.
    type Request: Debug + Send + 'static;
    /// What the component that provides the port sends.
    type Indication: Debug + Send + 'static;
}

/// A struct whose handlers run one at a time.
///
/// Its ports are its impls of [`Provide`] and [`Require`].
///
/// Its mailbox is unbounded, so a send never waits and there is no back-pressure.
///
/// # In a test
///
/// - Components start at the next check, in the order of creation, and handle nothing before
///   `on_start` has returned.
/// - After a pass they keep running, and a further check goes on from their state. After a failure,
///   queued events stay undelivered.
/// - A spec does not observe a component's messages to itself. It observes a component with
///   children at that component's own ports only. A port that joins the component to a child is
///   observed only if the test has asked for that port too.
/// - A component has no tokio task of its own. On a current-thread runtime, `check` polls the
///   handlers itself. On several threads, and between checks, one background task polls them all.
///   So a handler must not rely on `tokio::task::id()` or task-local values, and one that blocks
///   its thread holds up every component.
/// - Components take turns, in the order in which they were woken. A test therefore sees one order
///   of events, on a current-thread and on a multi-thread runtime alike. Wake-ups from threads,
///   sockets, untracked tasks and `tokio::time::sleep` on a real clock are outside that promise.
///   [`explore`](crate::explore()) tries the other orders.
/// - [`TestContext::shutdown`](crate::TestContext::shutdown) runs each `on_stop`. Dropping the
///   context skips it.
///
/// # Example
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// struct Greeter;
///
/// #[async_trait]
/// impl Component for Greeter {
///     async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
///         ctx.request::<PingPong>(Ping(1));
///         Ok(())
///     }
/// }
///
/// #[async_trait]
/// impl Require<PingPong> for Greeter {
///     async fn handle(&mut self, _: Pong, _: &mut Context<Self>) -> Handled {
///         Ok(())
///     }
/// }
/// # fn main() { with_context(|tc| {
/// let port = tc.under_test(Greeter).required::<PingPong>();
/// tc.body(expect(port.sends(Ping(1))));
/// # }) }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a component",
    note = "add `impl Component for {Self} {{}}`"
)]
#[async_trait]
pub trait Component: Sized + Send + 'static {
    /// Runs before any other handler, and before the component's children start.
    async fn on_start(&mut self, _ctx: &mut Context<Self>) -> Handled {
        Ok(())
    }

    /// Runs after every other handler, and before the component's children stop.
    async fn on_stop(&mut self, _ctx: &mut Context<Self>) -> Handled {
        Ok(())
    }

    /// Decides what becomes of a child that faulted, which handles nothing meanwhile.
    ///
    /// The default escalates.
    async fn on_child_fault(&mut self, _fault: &Fault, _ctx: &mut Context<Self>) -> Supervision {
        Supervision::Escalate
    }
}

/// A parent's answer to a child's fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Supervision {
    /// The child goes on with its next event.
    Resume,
    /// The child stops, with its own children, and the events behind the fault are lost. To restart
    /// it, create another.
    Stop,
    /// The fault becomes the parent's own. The child resumes or stops when the parent does.
    Escalate,
}

/// The component offers the service `P`: it handles requests and sends indications.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not provide the port `{P}`",
    label = "this needs `impl Provide<{P}> for {Self}`",
    note = "a component that implements `Require<{P}>` uses `.required()` and `ctx.request`"
)]
#[async_trait]
pub trait Provide<P: PortType>: Component {
    /// Handles one request.
    ///
    /// Leave it out only for a port that is [delegated](Context::delegate_provided) to a child:
    /// the default is a fault.
    async fn handle(&mut self, _event: P::Request, _ctx: &mut Context<Self>) -> Handled {
        no_handler::<P>()
    }
}

/// The component uses the service `P`: it sends requests and handles indications.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not require the port `{P}`",
    label = "this needs `impl Require<{P}> for {Self}`",
    note = "a component that implements `Provide<{P}>` uses `.provided()` and `ctx.indicate`"
)]
#[async_trait]
pub trait Require<P: PortType>: Component {
    /// Handles one indication.
    ///
    /// Leave it out only for a port that is [delegated](Context::delegate_required) to a child:
    /// the default is a fault.
    async fn handle(&mut self, _event: P::Indication, _ctx: &mut Context<Self>) -> Handled {
        no_handler::<P>()
    }
}

/// The component gets `M` from its own timers and spawned futures.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot receive `{M}` from a timer or a spawned future",
    label = "this needs `impl Receive<{M}> for {Self}`"
)]
#[async_trait]
pub trait Receive<M: Send + 'static>: Component {
    /// Handles one message.
    async fn receive(&mut self, message: M, ctx: &mut Context<Self>) -> Handled;
}

fn no_handler<P>() -> Handled {
    let port = short_type_name(type_name::<P>());
    Err(format!("the port {port} has no `handle` method and is not delegated to a child").into())
}
