//! The other end of a channel, with no code behind it.

use async_trait::async_trait;

use super::test_context::TestContext;
use crate::component::{
    Component, Context, Handled, PortType, Provide, Provided, Require, Required,
};

/// Ignores whatever it gets.
struct StandIn;

impl Component for StandIn {}

#[async_trait]
impl<P: PortType> Provide<P> for StandIn {
    async fn handle(&mut self, _: P::Request, _: &mut Context<Self>) -> Handled {
        Ok(())
    }
}

#[async_trait]
impl<P: PortType> Require<P> for StandIn {
    async fn handle(&mut self, _: P::Indication, _: &mut Context<Self>) -> Handled {
        Ok(())
    }
}

pub trait Sealed {}

/// One side of a port whose events are `Clone`: [`Provided`] or [`Required`]. This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a component's port with `Clone` events",
    note = "for plain code, `trigger` on an input, or `emit` from an output that has a pipe"
)]
pub trait Connectable: Sealed {
    /// The other side.
    type Opposite;

    #[doc(hidden)]
    #[track_caller]
    fn connect_to_stand_in(&self, context: &mut TestContext) -> Self::Opposite;
}

impl<P> Sealed for Provided<P> {}

impl<P: PortType<Request: Clone, Indication: Clone>> Connectable for Provided<P> {
    type Opposite = Required<P>;

    fn connect_to_stand_in(&self, context: &mut TestContext) -> Required<P> {
        let other = context.peer(StandIn).required();
        context.connect(self, &other);
        other
    }
}

impl<P> Sealed for Required<P> {}

impl<P: PortType<Request: Clone, Indication: Clone>> Connectable for Required<P> {
    type Opposite = Provided<P>;

    fn connect_to_stand_in(&self, context: &mut TestContext) -> Provided<P> {
        let other = context.peer(StandIn).provided();
        context.connect(&other, self);
        other
    }
}

/// # Stand-ins
impl TestContext {
    /// The other side of a port, with a channel to it and no component behind it.
    ///
    /// What a spec [`emit`](crate::emit)s from it races every other incoming event in an
    /// exploration, where a [`trigger`](crate::trigger) keeps its place.
    ///
    /// ```
    /// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
    /// # #[tokio::main] async fn main() -> Result<(), Failure> {
    /// let exploration = explore(100, |tc| {
    ///     let port = tc.under_test(Ponger::default()).provided::<PingPong>();
    ///     let (left, right) = (tc.stand_in(&port), tc.stand_in(&port));
    ///     tc.allow(anything()).body((emit(&left, Ping(1)), emit(&right, Ping(2))));
    /// });
    /// assert_eq!(exploration.await?.runs(), 2);
    /// # Ok(()) }
    /// ```
    #[track_caller]
    pub fn stand_in<P: Connectable>(&mut self, port: &P) -> P::Opposite {
        port.connect_to_stand_in(self)
    }
}
