//! The networks of a context, as the proxy sees them.

use std::mem;
use std::sync::{Arc, Mutex};

use super::held::Held;
use crate::base::{Event, Payload, PortInfo, lock};
use crate::component::Crossing;
use crate::report::Diagnosis;

#[derive(Clone, Copy)]
pub(crate) enum Passage {
    Instant,
    Slow,
    /// A partition loses it.
    CutOff,
}

/// A network, as it turns what a member sends into what another receives.
pub(crate) trait Router: Send + Sync {
    fn place(&self) -> &Arc<PortInfo>;

    /// The packet as it arrives, and how it gets there.
    fn route(&self, sender: usize, packet: Crossing)
    -> Result<(Crossing, Passage), Box<Diagnosis>>;

    /// Keeps a packet whose passage is slow, until it arrives.
    fn carry(&self, packet: Held);

    fn copier(&self) -> fn(&dyn Event) -> Payload;
}

#[derive(Default)]
pub(super) struct Routers(Mutex<Vec<Arc<dyn Router>>>);

impl Routers {
    pub(super) fn add(&self, router: Arc<dyn Router>) {
        lock(&self.0).push(router);
    }

    pub(super) fn len(&self) -> usize {
        lock(&self.0).len()
    }

    /// The network that this port has joined, and its number among the members.
    pub(super) fn of(&self, member: &PortInfo) -> Option<(Arc<dyn Router>, usize)> {
        let ((network, number), routers) = (member.membership.get()?, lock(&self.0));
        Some((Arc::clone(routers.iter().find(|it| Arc::ptr_eq(it.place(), network))?), *number))
    }

    pub(super) fn clear(&self) {
        // Dropped after the lock, as a network holds users' closures.
        let _routers = mem::take(&mut *lock(&self.0));
    }
}
