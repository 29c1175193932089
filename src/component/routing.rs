//! The way an event takes from the port that sends it to the mailboxes that get it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use tokio::sync::mpsc;

use super::cell::{Cell, Handler, Mail};
use super::links::Links;
use super::{Crossing, Endpoint, Kind, PortInfo, Recipients, Route};
use crate::base::{Event, Payload};

pub(super) type Filter = Arc<dyn Fn(&dyn Event) -> bool + Send + Sync>;

/// One direction of a channel or of a delegation. Both directions have the same number.
#[derive(Clone)]
pub(super) struct Link {
    pub(super) id: u32,
    pub(super) target: Target,
    pub(super) filter: Option<Filter>,
    pub(super) copy: fn(&dyn Event) -> Payload,
}

#[derive(Clone)]
pub(super) enum Target {
    /// The other end of a channel.
    Port(Arc<Port>),
    /// The parent's port that is delegated to this one.
    Parent(Arc<Port>),
    /// The child's port that this one is delegated to.
    Child(Arc<Port>),
    Listener(mpsc::UnboundedSender<Payload>),
}

impl Target {
    fn port(&self) -> Option<&Arc<Port>> {
        match self {
            Self::Port(port) | Self::Parent(port) | Self::Child(port) => Some(port),
            Self::Listener(_) => None,
        }
    }
}

pub(super) struct Port {
    pub(super) info: Arc<PortInfo>,
    pub(super) cell: Arc<Cell>,
    this: Weak<Self>,
    handler: Handler,
    provided: bool,
    pub(super) links: Links,
    /// Whether it was ever linked to a child. Most ports are spared a look at their links.
    faces_children: AtomicBool,
    /// Whether anybody but its own component has asked for it, and so may watch or connect it.
    pub(super) is_exposed: AtomicBool,
}

impl Port {
    pub(super) fn new(
        cell: &Arc<Cell>,
        port_type: &'static str,
        provided: bool,
        handler: Handler,
    ) -> Arc<Self> {
        let owner = Arc::clone(&cell.info.owner);
        Arc::new_cyclic(|this| Self {
            this: Weak::clone(this),
            info: Arc::new(PortInfo { owner, port_type: Some(port_type) }),
            cell: Arc::clone(cell),
            handler,
            provided,
            links: Links::default(),
            faces_children: AtomicBool::new(false),
            is_exposed: AtomicBool::new(false),
        })
    }

    pub(super) fn add(&self, link: Link) {
        if self.is_inward(&link) {
            self.faces_children.store(true, Ordering::Release);
        }
        self.links.replace(|old| old.iter().cloned().chain([link]).collect());
    }

    pub(super) fn cut(&self, id: u32) {
        self.links.replace(|old| old.iter().filter(|link| link.id != id).cloned().collect());
    }

    pub(super) fn cut_all(&self) {
        for link in self.links.replace(|_| Arc::default()).iter() {
            if let Some(other) = link.target.port() {
                other.cut(link.id);
            }
        }
    }

    fn is_inward(&self, link: &Link) -> bool {
        link.target.port().is_some_and(|other| self.cell.is_parent_of(&other.cell))
    }

    fn is_outward(&self, link: &Link) -> bool {
        !matches!(link.target, Target::Child(_))
    }

    /// Sends an event out of this port, whose current `links` the caller has at hand.
    pub(super) fn send(self: &Arc<Self>, links: &[Link], payload: Payload, route: Route) {
        if !self.info.owner.observed {
            return self.spread(links, payload, route, None, |link| self.is_outward(link));
        }
        if self.faces_children.load(Ordering::Acquire) {
            // What a parent says to its children is inside the component, and not observed.
            let to_child = |link: &Link| self.is_outward(link) && self.is_inward(link);
            if let Some(link) = links.iter().find(|link| to_child(link) && route.admits(link)) {
                if route.is_reply() || !self.is_exposed.load(Ordering::Acquire) {
                    return self.spread(links, payload, route, None, to_child);
                }
                self.spread(links, (link.copy)(&*payload), route.clone(), None, to_child);
            }
        }
        let crossing = Crossing::new(Arc::<Self>::clone(self), Kind::Sent, payload);
        self.cell.runtime.host.hold(Crossing { route, ..crossing });
    }

    /// Gives the event to each chosen link that admits it. The last one gets the original.
    fn spread(
        &self,
        links: &[Link],
        payload: Payload,
        route: Route,
        mut recipients: Option<&mut Recipients>,
        chosen: impl Fn(&Link) -> bool,
    ) {
        let mut previous: Option<&Link> = None;
        for link in links.iter().filter(|link| chosen(link) && route.admits(link)) {
            if link.filter.as_ref().is_some_and(|passes| !passes(&*payload)) {
                continue;
            }
            if let (Some(recipients), Some(port)) = (&mut recipients, link.target.port()) {
                recipients.push(Arc::clone(&port.info));
            }
            if let Some(earlier) = previous.replace(link) {
                self.cross(earlier, (earlier.copy)(&*payload), route.clone());
            }
        }
        if let Some(last) = previous {
            self.cross(last, payload, route);
        }
    }

    fn cross(&self, link: &Link, payload: Payload, route: Route) {
        let route = route.across(link);
        match &link.target {
            Target::Port(port)
                if port.info.owner.observed && !port.cell.is_parent_of(&self.cell) =>
            {
                let crossing = Crossing::new(Arc::<Self>::clone(port), Kind::Received, payload);
                let origin = Some((link.id, Arc::clone(&self.info)));
                port.cell.runtime.host.hold(Crossing { route, origin, ..crossing });
            }
            Target::Port(port) | Target::Child(port) => port.deliver(payload, route),
            Target::Parent(port) => port.send(&port.links.get(), payload, route),
            Target::Listener(listener) => {
                if listener.send(payload).is_err() {
                    self.cut(link.id);
                }
            }
        }
    }

    fn deliver(&self, payload: Payload, route: Route) {
        // `on_start` may yet delegate the port, and later events must not overtake this one.
        if self.cell.undispatched.load(Ordering::Acquire) > 0
            && let Some(port) = self.this.upgrade()
        {
            self.cell.undispatched.fetch_add(1, Ordering::AcqRel);
            self.cell.post(Mail::Early { port, payload, route });
        } else if let Some(mail) = self.dispatch(payload, route) {
            self.cell.post(mail);
        }
    }

    /// Hands an event to the children that the port is delegated to, or else addresses it to the
    /// port's handler.
    pub(super) fn dispatch(&self, payload: Payload, route: Route) -> Option<Mail> {
        let delegates = |link: &Link| !self.is_outward(link);
        if self.faces_children.load(Ordering::Acquire)
            && let links = self.links.get()
            && links.iter().any(delegates)
        {
            self.spread(&links, payload, route, None, delegates);
            return None;
        }
        let reply_route = self.provided.then_some(route);
        Some(Mail::Event { handler: self.handler, payload, reply_route, scheduled: None })
    }
}

impl Endpoint for Port {
    fn info(&self) -> &Arc<PortInfo> {
        &self.info
    }

    fn inject(&self, payload: Payload) {
        self.deliver(payload, Route::default());
    }

    fn emit(self: Arc<Self>, payload: Payload) {
        self.send(&self.links.get(), payload, Route::default());
    }

    fn pass_on(&self, kind: Kind, payload: Payload, route: Route, to: &mut Recipients) {
        match kind {
            Kind::Sent => self
                .spread(&self.links.get(), payload, route, Some(to), |link| !self.is_inward(link)),
            _ => self.deliver(payload, route),
        }
    }

    fn rank(&self) -> u32 {
        (self.info.owner.kind.1 << 1) | u32::from(self.provided)
    }
}
