//! A network with its types erased, as a host's code holds it.

use std::sync::{Arc, Weak};

use crate::base::{Event, PortInfo};
use crate::report::Diagnosis;
use crate::world::Proxy;

/// The number of the call that a packet answers, if it is a reply.
pub(crate) type ReplyTo = fn(&dyn Event) -> Option<u64>;

#[derive(Clone)]
pub(crate) struct NetworkLink {
    place: Arc<PortInfo>,
    proxy: Weak<Proxy>,
    pub(crate) reply_to: ReplyTo,
}

impl NetworkLink {
    pub(super) fn new(place: &Arc<PortInfo>, proxy: &Arc<Proxy>, reply_to: ReplyTo) -> Self {
        Self { place: Arc::clone(place), proxy: Arc::downgrade(proxy), reply_to }
    }

    pub(crate) fn place(&self) -> &Arc<PortInfo> {
        &self.place
    }

    /// Fails its context's check, or else the next one.
    pub(crate) fn fail(&self, failure: Diagnosis) {
        if let Some(proxy) = self.proxy.upgrade() {
            proxy.fail(failure.into());
        }
    }
}
