//! Joining two ports.

use std::any::Any;
use std::fmt;
use std::marker::PhantomData;
use std::sync::{Arc, Weak};

use tokio::sync::mpsc;

use super::boundary::Site;
use super::handlers::PortType;
use super::port::{Provided, Required};
use super::routing::{Link, LinkFilter, LinkTarget, Port};
use crate::base::{Event, Payload, view};

/// A FIFO connection between two ports of one type. A port can have any number of them. Dropping
/// the handle leaves it connected.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # fn main() { with_context(|tc| {
/// let server = tc.under_test(Ponger::default()).provided::<PingPong>();
/// let client = tc.peer(Pinger::default()).required::<PingPong>();
/// let channel = tc.connect(&server, &client);
/// channel.disconnect();
/// tc.body(emit(&client, Ping(1))); // Nothing arrives.
/// # }) }
/// ```
#[derive(Clone)]
pub struct Channel {
    id: u32,
    ends: [Weak<Port>; 2],
}

impl Channel {
    /// Stops carrying events in both directions. Those that have crossed it are still handled.
    pub fn disconnect(&self) {
        for port in self.ends.iter().filter_map(Weak::upgrade) {
            port.cut(self.id);
        }
    }

    /// Stands in for a channel that could not be made.
    pub(crate) fn unconnected() -> Self {
        Self { id: 0, ends: [Weak::new(), Weak::new()] }
    }
}

impl fmt::Debug for Channel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Channel").field("id", &self.id).finish_non_exhaustive()
    }
}

/// Which events a channel carries.
pub(crate) struct Filters<P> {
    requests: Option<LinkFilter>,
    indications: Option<LinkFilter>,
    port_type: PhantomData<fn(P)>,
}

impl<P: PortType> Filters<P> {
    pub(crate) fn none() -> Self {
        Self { requests: None, indications: None, port_type: PhantomData }
    }

    pub(crate) fn new(
        requests: impl Fn(&P::Request) -> bool + Send + Sync + 'static,
        indications: impl Fn(&P::Indication) -> bool + Send + Sync + 'static,
    ) -> Self {
        Self {
            requests: Some(Arc::new(move |event| requests(view(event)))),
            indications: Some(Arc::new(move |event| indications(view(event)))),
            port_type: PhantomData,
        }
    }
}

fn copy<E: Event + Clone>(event: &dyn Event) -> Payload {
    Box::new(view::<E>(event).clone())
}

/// Fails, with the reason, unless both ports belong to the runtime with this id.
pub(crate) fn connect<P: PortType<Request: Clone, Indication: Clone>>(
    runtime: u64,
    provided: &Provided<P>,
    required: &Required<P>,
    filters: Filters<P>,
) -> Result<Channel, String> {
    let (provided, required) = (&provided.port, &required.port);
    if let Some(foreign) = [provided, required].iter().find(|end| end.info.owner.runtime != runtime)
    {
        let port = &foreign.info;
        return Err(format!("cannot connect {port}: it belongs to another test context or system"));
    }
    let to_provider = (LinkTarget::Port(Arc::clone(provided)), filters.requests);
    let to_requirer = (LinkTarget::Port(Arc::clone(required)), filters.indications);
    Ok(join::<P::Request, P::Indication>(required, to_provider, provided, to_requirer))
}

/// Links `sender` to `receiver` for events of type `Forth`, and the other way for `Back`.
pub(super) fn join<Forth: Event + Clone, Back: Event + Clone>(
    sender: &Arc<Port>,
    forth: (LinkTarget, Option<LinkFilter>),
    receiver: &Arc<Port>,
    back: (LinkTarget, Option<LinkFilter>),
) -> Channel {
    let id = sender.mailbox.runtime.next_link();
    receiver.add(id, Link { target: back.0, filter: back.1, copy: copy::<Back> });
    sender.add(id, Link { target: forth.0, filter: forth.1, copy: copy::<Forth> });
    let channel = Channel { id, ends: [Arc::downgrade(sender), Arc::downgrade(receiver)] };
    // Nothing would ever cut a link to a component that has stopped already.
    if ![sender, receiver].iter().all(|end| end.mailbox.is_alive()) {
        channel.disconnect();
    }
    channel
}

/// Gives a copy of each event of type `E` that leaves a component's port.
pub(crate) fn listen<E: Event + Clone>(port: Site) -> mpsc::UnboundedReceiver<Payload> {
    let port: Arc<dyn Any + Send + Sync> = port.0;
    let port: Arc<Port> = port.downcast().expect("a system's ports are components' ports");
    let (sender, events) = mpsc::unbounded_channel();
    if port.mailbox.is_alive() {
        let link = Link { target: LinkTarget::Listener(sender), filter: None, copy: copy::<E> };
        port.add(port.mailbox.runtime.next_link(), link);
    }
    events
}
