//! The way an event takes from the port that sends it to the mailboxes that get it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use tokio::sync::mpsc;

use super::boundary::{Crossing, Endpoint, Kind, Recipients};
use super::links::{CopyOnWrite, LinkList};
use super::mailbox::{Dispatcher, Handler, Mail, Mailbox};
use super::route::{Heading, Route};
use crate::base::{Event, Payload, PortInfo};

pub(super) type LinkFilter = Arc<dyn Fn(&dyn Event) -> bool + Send + Sync>;

/// One direction of a channel or of a delegation. Both directions have the same number.
#[derive(Clone)]
pub(super) struct Link {
    pub(super) target: LinkTarget,
    pub(super) filter: Option<LinkFilter>,
    pub(super) copy: fn(&dyn Event) -> Payload,
}

#[derive(Clone)]
pub(super) enum LinkTarget {
    /// The other end of a channel.
    Port(Arc<Port>),
    /// The parent's port that is delegated to this one.
    Parent(Arc<Port>),
    /// The child's port that this one is delegated to.
    Child(Arc<Port>),
    Listener(mpsc::UnboundedSender<Payload>),
}

impl LinkTarget {
    fn port(&self) -> Option<&Arc<Port>> {
        match self {
            Self::Port(port) | Self::Parent(port) | Self::Child(port) => Some(port),
            Self::Listener(_) => None,
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Links {
    /// For what the port sends.
    channels: LinkList<Link>,
    listeners: LinkList<Link>,
    /// For what it receives.
    delegates: LinkList<Link>,
}

type NumberedLink = (u32, Link);

/// The links that an event with this route may leave by.
fn outward<'l>(
    links: Option<&'l Links>,
    route: &Route,
) -> impl Iterator<Item = &'l NumberedLink> + use<'l> {
    let listeners = match route.heading() {
        Heading::Back(_) => None,
        Heading::All | Heading::Outside => links.map(|it| it.listeners.towards(Heading::All)),
    };
    let channels = links.map(|it| it.channels.towards(route.heading()));
    channels.unwrap_or_default().chain(listeners.unwrap_or_default())
}

pub(super) struct Port {
    pub(super) info: Arc<PortInfo>,
    pub(super) mailbox: Arc<Mailbox>,
    this: Weak<Self>,
    handler: Handler,
    provided: bool,
    pub(super) links: CopyOnWrite<Links>,
    /// Whether it was ever linked to a child. Most ports are spared a look at their links.
    faces_children: AtomicBool,
    /// Whether anybody but its own component has asked for it, and so may watch or connect it.
    pub(super) is_exposed: AtomicBool,
}

impl Port {
    pub(super) fn new(
        mailbox: &Arc<Mailbox>,
        port_type: &'static str,
        provided: bool,
        handler: Handler,
    ) -> Arc<Self> {
        let owner = Arc::clone(&mailbox.info.owner);
        Arc::new_cyclic(|this| Self {
            this: Weak::clone(this),
            info: PortInfo::of_type(owner, Some(port_type)),
            mailbox: Arc::clone(mailbox),
            handler,
            provided,
            links: CopyOnWrite::default(),
            faces_children: AtomicBool::new(false),
            is_exposed: AtomicBool::new(false),
        })
    }

    pub(super) fn add(&self, id: u32, link: Link) {
        if self.leads_to_child(&link) {
            self.faces_children.store(true, Ordering::Release);
        } else {
            self.info.has_channel.store(true, Ordering::Release);
        }
        self.links.update(|links| match link.target {
            LinkTarget::Port(_) | LinkTarget::Parent(_) => links.channels.insert(id, link),
            LinkTarget::Child(_) => links.delegates.insert(id, link),
            LinkTarget::Listener(_) => links.listeners.insert(id, link),
        });
    }

    pub(super) fn cut(&self, id: u32) {
        self.links.update(|it| {
            [&mut it.channels, &mut it.delegates, &mut it.listeners].map(|list| list.remove(id))
        });
    }

    /// Drops its own links, and with `both_ends` those that lead to it.
    pub(super) fn cut_all(&self, both_ends: bool) {
        let Some(links) = self.links.take().filter(|_| both_ends) else { return };
        let lists = [&links.channels, &links.delegates];
        for (id, link) in lists.into_iter().flat_map(|list| list.towards(Heading::All)) {
            link.target.port().into_iter().for_each(|other| other.cut(*id));
        }
    }

    fn leads_to_child(&self, link: &Link) -> bool {
        link.target.port().is_some_and(|other| self.info.owner.is_parent_of(&other.info.owner))
    }

    /// Sends an event out of this port. `links` gives its current links, if they are needed.
    pub(super) fn send<L: std::ops::Deref<Target = Links>>(
        self: &Arc<Self>,
        links: impl FnOnce() -> Option<L>,
        payload: Payload,
        route: Route,
    ) {
        if !self.info.owner.observed {
            return self.spread(outward(links().as_deref(), &route), payload, route, None);
        }
        if self.faces_children.load(Ordering::Acquire) {
            // What a parent says to its children is inside the component, and not observed.
            let links = links();
            let inward = outward(links.as_deref(), &route).filter(|it| self.leads_to_child(&it.1));
            let mut inward = inward.peekable();
            if let Some((_, link)) = inward.peek() {
                if route.is_reply() || !self.is_exposed.load(Ordering::Acquire) {
                    return self.spread(inward, payload, route, None);
                }
                let copy = (link.copy)(&*payload);
                self.spread(inward, copy, route.clone(), None);
            }
        }
        let crossing = Crossing::new(Arc::<Self>::clone(self), Kind::Sent, payload);
        self.mailbox.runtime.sink.hold(Crossing { route, ..crossing });
    }

    /// Gives the event to each of the links whose filter accepts it. The last one gets the original.
    fn spread<'l>(
        &self,
        links: impl Iterator<Item = &'l NumberedLink>,
        payload: Payload,
        route: Route,
        mut recipients: Option<&mut Recipients>,
    ) {
        let mut previous: Option<&NumberedLink> = None;
        for numbered @ (_, link) in links {
            if link.filter.as_ref().is_some_and(|passes| !passes(&*payload)) {
                continue;
            }
            if let (Some(recipients), Some(port)) = (&mut recipients, link.target.port()) {
                recipients.push(Arc::clone(&port.info));
            }
            if let Some(earlier) = previous.replace(numbered) {
                self.cross(earlier, (earlier.1.copy)(&*payload), route.clone());
            }
        }
        if let Some(last) = previous {
            self.cross(last, payload, route);
        }
    }

    fn cross(&self, (id, link): &NumberedLink, payload: Payload, route: Route) {
        let route = route.across(*id, matches!(link.target, LinkTarget::Parent(_)));
        match &link.target {
            LinkTarget::Port(port) if port.info.owner.observed => {
                let (runtime, owner) = (&port.mailbox.runtime, &port.info.owner);
                let kind = match owner.is_parent_of(&self.info.owner) {
                    false => Kind::Received,
                    true if runtime.intercepts() => Kind::Internal,
                    true => return port.deliver(payload, route),
                };
                let crossing = Crossing::new(Arc::<Self>::clone(port), kind, payload);
                let origin = Some((*id, Arc::clone(&self.info)));
                runtime.sink.hold(Crossing { route, origin, ..crossing });
            }
            LinkTarget::Port(port) | LinkTarget::Child(port) => port.deliver(payload, route),
            LinkTarget::Parent(port) => port.send(|| port.links.get(), payload, route),
            LinkTarget::Listener(listener) => {
                if listener.send(payload).is_err() {
                    self.cut(*id);
                }
            }
        }
    }

    fn deliver(&self, payload: Payload, route: Route) {
        // `on_start` may yet delegate the port, and later events must not overtake this one.
        if self.mailbox.undispatched.load(Ordering::Acquire) > 0
            && let Some(port) = self.this.upgrade()
        {
            self.mailbox.undispatched.fetch_add(1, Ordering::AcqRel);
            self.mailbox.post(Mail::Early { port, payload, route });
        } else if let Some(mail) = self.dispatch(payload, route) {
            self.mailbox.post(mail);
        }
    }
}

impl Dispatcher for Port {
    fn dispatch(&self, payload: Payload, route: Route) -> Option<Mail> {
        if self.faces_children.load(Ordering::Acquire)
            && let Some(links) = self.links.get().filter(|links| !links.delegates.is_empty())
        {
            self.spread(links.delegates.towards(route.heading()), payload, route, None);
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
        self.send(|| self.links.get(), payload, Route::default());
    }

    fn pass_on(&self, kind: Kind, payload: Payload, route: Route, to: &mut Recipients) {
        if kind != Kind::Sent {
            return self.deliver(payload, route);
        }
        let links = self.links.get();
        let leaving = outward(links.as_deref(), &route).filter(|it| !self.leads_to_child(&it.1));
        self.spread(leaving, payload, route, Some(to));
    }

    fn is_down(&self) -> bool {
        self.mailbox.is_down()
    }

    fn copier(&self, kind: Kind) -> Option<fn(&dyn Event) -> Payload> {
        let links = self.links.get()?;
        let (id, link) = links.channels.towards(Heading::All).next()?;
        if kind == Kind::Sent {
            return Some(link.copy);
        }
        let links_back = link.target.port()?.links.get()?;
        links_back.channels.towards(Heading::Back(*id)).next().map(|(_, back)| back.copy)
    }

    fn reaches(&self, route: &Route, observed: bool) -> bool {
        let is_observed = |link: &Link| matches!(&link.target, LinkTarget::Port(port) if port.info.owner.observed);
        let links = self.links.get();
        outward(links.as_deref(), route)
            .any(|(_, link)| !self.leads_to_child(link) && is_observed(link) == observed)
    }

    fn has_outside_channel(&self) -> bool {
        let links = self.links.get();
        outward(links.as_deref(), &Route::default()).any(|(_, link)| !self.leads_to_child(link))
    }

    fn rank(&self) -> u32 {
        (self.info.owner.kind.1 << 1) | u32::from(self.provided)
    }
}
