//! How a runtime hands events to whoever owns it, and gets them back.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use super::fault::Fault;
use super::route::Route;
use crate::base::{Event, Line, Payload, PortInfo};

/// What happened at a boundary.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Sent,
    Received,
    /// A spawned future's output, or a child's event for its parent. No spec sees it.
    Internal,
    /// The payload is a `Fault`.
    Fault,
    /// A task or a call has ended. The payload is its output.
    Returned,
    /// A plain output has ended.
    Closed,
    /// A plain channel has lost an event. The payload is a `String` that says how.
    Broken,
}

/// An event stopped at a boundary.
pub(crate) struct Crossing {
    pub(crate) endpoint: Arc<dyn Endpoint>,
    pub(crate) kind: Kind,
    pub(crate) payload: Payload,
    pub(crate) route: Route,
    /// For a received event, the channel that brought it and the port at the other end.
    pub(crate) origin: Option<(u32, Arc<PortInfo>)>,
}

impl Crossing {
    pub(crate) fn new(endpoint: Arc<dyn Endpoint>, kind: Kind, payload: Payload) -> Self {
        Self { endpoint, kind, payload, route: Route::default(), origin: None }
    }

    /// The same in all but its payload.
    pub(crate) fn with_payload(&self, payload: Payload) -> Self {
        let (endpoint, route, origin) =
            (Arc::clone(&self.endpoint), self.route.clone(), self.origin.clone());
        Self { endpoint, kind: self.kind, payload, route, origin }
    }

    pub(crate) fn fault(endpoint: Arc<dyn Endpoint>, fault: Fault) -> Self {
        Self::new(endpoint, Kind::Fault, Box::new(fault))
    }
}

/// The owner of a runtime. It gets unhandled faults, and the events of observed components.
pub(crate) trait EventSink: Send + Sync {
    fn hold(&self, crossing: Crossing);
}

/// Collects the ports that an event went on to.
pub(crate) type Recipients = Vec<Arc<PortInfo>>;

/// A port or component as its sink sees it. Each method's default is for one that has no such side.
pub(crate) trait Endpoint: Any + Send + Sync {
    fn info(&self) -> &Arc<PortInfo>;

    /// Hands an event to the owner, unobserved.
    fn inject(&self, _payload: Payload) {}

    /// Sends an event as if the owner had.
    fn emit(self: Arc<Self>, _payload: Payload) {}

    /// Lets a held event go on.
    fn pass_on(&self, _kind: Kind, _payload: Payload, _route: Route, _to: &mut Recipients) {}

    /// Lets the owner carry on after a fault.
    fn resume(&self) {}

    /// Ends the owner, after the events that it has been given.
    fn stop(&self) {}

    /// Tells it from other endpoints of the same name, in the same way in every run.
    fn rank(&self) -> u32 {
        0
    }

    /// The `ask` that it takes the reply to. Its closing means that the reply never comes.
    fn asked_at(&self) -> Option<Line> {
        None
    }

    /// Whether its owner has crashed, and loses what arrives.
    fn is_down(&self) -> bool {
        false
    }

    /// A way to clone the events of this kind that it passes on, if its channels have one.
    fn copier(&self, _kind: Kind) -> Option<fn(&dyn Event) -> Payload> {
        None
    }

    /// Whether an event that it sends by this route goes on to a component that is `observed`, or
    /// else to anything that is not.
    fn reaches(&self, _route: &Route, _observed: bool) -> bool {
        false
    }

    /// Whether it has a channel to a port that is not a child's.
    fn has_outside_channel(&self) -> bool {
        false
    }

    /// One of its events has left the proxy for good.
    fn note_taken(&self) {}

    /// Whether passing a sent event on only drops it.
    fn is_dead_end(&self) -> bool {
        false
    }

    /// Whether passing a sent event on delivers it to code under test, with no second observation.
    fn is_piped(&self) -> bool {
        false
    }
}

/// An `Endpoint` in a form that sealed public traits may name.
#[derive(Clone)]
pub struct Site(pub(crate) Arc<dyn Endpoint>);

impl fmt::Debug for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.0.info())
    }
}
