//! The value that a handler acts through.

use std::any::TypeId;
use std::fmt::{self, Debug};
use std::marker::PhantomData;
use std::sync::Arc;

use super::cell::{Cell, PortKey};
use super::links::Cached;
use super::mailbox::Instance;
use super::registry::Registry;
use super::route::Route;
use super::routing::{Links, Port};

/// A handler's way to send events, set timers and manage children.
///
/// A component can send only through this borrowed value, so the runtime always knows whether more
/// events can come.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// struct SlowPonger;
/// impl Component for SlowPonger {}
///
/// #[async_trait]
/// impl Provide<PingPong> for SlowPonger {
///     async fn handle(&mut self, Ping(n): Ping, ctx: &mut Context<Self>) -> Handled {
///         ctx.after(Duration::from_secs(1), Pong(n));
///         Ok(())
///     }
/// }
///
/// #[async_trait]
/// impl Receive<Pong> for SlowPonger {
///     async fn receive(&mut self, pong: Pong, ctx: &mut Context<Self>) -> Handled {
///         ctx.indicate::<PingPong>(pong);
///         Ok(())
///     }
/// }
/// # fn main() { with_context(|tc| {
/// let port = tc.under_test(SlowPonger).provided::<PingPong>();
/// tc.body((
///     trigger(&port, Ping(1)),
///     quiet(Duration::from_secs(1)),
///     expect(port.sends(Pong(1))).within(Duration::ZERO),
/// ));
/// # }) }
/// ```
pub struct Context<C> {
    pub(super) cell: Arc<Cell>,
    pub(super) registry: Arc<Registry>,
    /// The ports used so far, which spares each send a lock.
    pub(super) ports: Vec<(PortKey, Arc<Port>, Cached<Links>)>,
    /// The port type of the request being handled, and the way that it came.
    pub(super) request: Option<(TypeId, Route)>,
    component: PhantomData<fn() -> C>,
}

/// A component together with its context.
pub(super) struct WithContext<C> {
    component: C,
    ctx: Context<C>,
}

const OWN_TYPE: &str = "a handler is called only on its own component";

impl<C: 'static> WithContext<C> {
    pub(super) fn new(component: C, cell: &Arc<Cell>, registry: &Arc<Registry>) -> Self {
        let (cell, registry) = (Arc::clone(cell), Arc::clone(registry));
        let ctx =
            Context { cell, registry, ports: Vec::new(), request: None, component: PhantomData };
        Self { component, ctx }
    }

    /// The two arguments of a handler.
    pub(super) fn enter(
        instance: &mut Instance,
        request: Option<(TypeId, Route)>,
    ) -> (&mut C, &mut Context<C>) {
        let this: &mut Self = instance.downcast_mut().expect(OWN_TYPE);
        this.ctx.request = request;
        (&mut this.component, &mut this.ctx)
    }

    pub(super) fn component(instance: &Instance) -> &C {
        &instance.downcast_ref::<Self>().expect(OWN_TYPE).component
    }
}

impl<C> Debug for Context<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Context({})", self.cell.info.owner)
    }
}
