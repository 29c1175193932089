//! What a handler can do with its component's children.

use std::panic::Location;
use std::sync::Arc;

use super::boundary::Endpoint;
use super::channel::{Channel, Filters, connect, join};
use super::context::Context;
use super::handlers::{Component, PortType, Provide, Require};
use super::port::{Provided, Required};
use super::reference::ComponentRef;
use super::routing::{LinkTarget, Port};
use crate::base::{Event, Identity};

/// # Children
///
/// The methods here panic, which makes it a fault, when given a port or a component that is not
/// this component's own or its child's.
impl<C: Component> Context<C> {
    /// Creates a child, which starts when the current handler returns.
    pub fn create<D: Component>(&mut self, child: D) -> ComponentRef<D> {
        let (child, task) = self.registry.create(child, Some(&self.cell), false);
        self.cell.start_child_later(Arc::clone(&child.cell), task);
        child
    }

    /// Stops a child and its descendants, after the events already delivered to it.
    #[track_caller]
    pub fn stop<D>(&mut self, child: &ComponentRef<D>) {
        self.require_child("stop", &child.cell.info.owner);
        child.cell.mailbox.stop();
    }

    /// This component's own provided port, to [`connect`](Self::connect) to a child.
    pub fn provided<P: PortType>(&self) -> Provided<P>
    where
        C: Provide<P>,
    {
        Provided::of::<C>(&self.cell)
    }

    /// This component's own required port, to [`connect`](Self::connect) to a child.
    pub fn required<P: PortType>(&self) -> Required<P>
    where
        C: Require<P>,
    {
        Required::of::<C>(&self.cell)
    }

    /// Connects two children, or a child and this component. No spec observes such a channel.
    #[track_caller]
    pub fn connect<P>(&mut self, provided: &Provided<P>, required: &Required<P>) -> Channel
    where
        P: PortType<Request: Clone, Indication: Clone>,
    {
        self.connect_inside(provided, required, Filters::none())
    }

    /// Like [`connect`](Self::connect), but carries only the events that the filters accept.
    #[track_caller]
    pub fn connect_filtered<P>(
        &mut self,
        provided: &Provided<P>,
        required: &Required<P>,
        requests: impl Fn(&P::Request) -> bool + Send + Sync + 'static,
        indications: impl Fn(&P::Indication) -> bool + Send + Sync + 'static,
    ) -> Channel
    where
        P: PortType<Request: Clone, Indication: Clone>,
    {
        self.connect_inside(provided, required, Filters::new(requests, indications))
    }

    #[track_caller]
    fn connect_inside<P>(
        &self,
        provided: &Provided<P>,
        required: &Required<P>,
        filters: Filters<P>,
    ) -> Channel
    where
        P: PortType<Request: Clone, Indication: Clone>,
    {
        for end in [&provided.port.info.owner, &required.port.info.owner] {
            if !Arc::ptr_eq(end, &self.cell.info.owner) {
                self.require_child("connect", end);
            }
        }
        connect(self.registry.runtime.id, provided, required, filters)
            .expect("a family shares its runtime")
    }

    /// Lets a child serve this component's port: it gets the requests in place of `handle`, and its
    /// indications leave by this component's port.
    #[track_caller]
    pub fn delegate_provided<P>(&mut self, child: &Provided<P>) -> Channel
    where
        P: PortType<Request: Clone, Indication: Clone>,
        C: Provide<P>,
    {
        self.delegate::<P::Request, P::Indication>(&self.provided::<P>().port, &child.port)
    }

    /// Lets a child use this component's port: its requests leave by it, and it gets the
    /// indications in place of `handle`.
    #[track_caller]
    pub fn delegate_required<P>(&mut self, child: &Required<P>) -> Channel
    where
        P: PortType<Request: Clone, Indication: Clone>,
        C: Require<P>,
    {
        self.delegate::<P::Indication, P::Request>(&self.required::<P>().port, &child.port)
    }

    #[track_caller]
    fn delegate<In: Event + Clone, Out: Event + Clone>(
        &self,
        own: &Arc<Port>,
        child: &Arc<Port>,
    ) -> Channel {
        self.require_child("delegate", &child.info.owner);
        let down = (LinkTarget::Child(Arc::clone(child)), None);
        let up = (LinkTarget::Parent(Arc::clone(own)), None);
        join::<In, Out>(own, down, child, up)
    }

    #[track_caller]
    fn require_child(&self, verb: &str, other: &Identity) {
        let (parent, line) = (&self.cell.info.owner, Location::caller());
        assert!(
            parent.is_parent_of(other),
            "cannot {verb} at {line}: {other} is not a child of {parent}"
        );
    }
}
