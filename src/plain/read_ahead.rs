//! How far a strict context has read an output ahead of the spec, and how far it may.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::receivers::Fill;
use crate::world::StoppedReader;

/// The limit for a bounded `mpsc` or a stream, whose sender then has to wait.
pub(super) const MOST: usize = 1024;

/// The limit in a shutdown, which only an endless producer should run into.
const MOST_AT_SHUTDOWN: usize = 100_000;

pub(super) type Readers = Vec<Arc<dyn StoppedReader>>;

pub(super) struct ReadAhead {
    /// The output's events that wait in the proxy.
    events: AtomicUsize,
    most: AtomicUsize,
    /// How many more events it reads past its limit before it displaces a stopped reader.
    patience: AtomicUsize,
}

impl ReadAhead {
    pub(super) fn new(is_limited: bool) -> Self {
        let most = if is_limited { MOST } else { usize::MAX };
        Self { events: 0.into(), most: most.into(), patience: 0.into() }
    }

    pub(super) fn relax_for_shutdown(&self) {
        self.most.fetch_max(MOST_AT_SHUTDOWN, Ordering::AcqRel);
    }

    pub(super) fn add(&self) {
        self.events.fetch_add(1, Ordering::AcqRel);
    }

    pub(super) fn reset(&self) {
        self.events.store(0, Ordering::Release);
    }

    /// True when it is time to read on. That is at half the limit, so that an endless producer is
    /// not woken, and waited for, at each event.
    pub(super) fn remove(&self) -> bool {
        let one_fewer = |events: usize| events.checked_sub(1);
        let before = self.events.fetch_update(Ordering::AcqRel, Ordering::Acquire, one_fewer);
        let is_at_half = before == Ok(MOST / 2);
        if is_at_half {
            self.reset_patience();
        }
        is_at_half
    }

    pub(super) fn reset_patience(&self) {
        self.patience.store(0, Ordering::Release);
    }

    pub(super) fn is_at_limit(&self) -> bool {
        self.events.load(Ordering::Acquire) >= self.most.load(Ordering::Acquire)
    }

    pub(super) fn excess(&self) -> usize {
        self.events.load(Ordering::Acquire).saturating_sub(self.most.load(Ordering::Acquire))
    }

    /// If a reader that is `excess` events past its limit may stop, gives those of the `stopped`
    /// ones that then must read on.
    ///
    /// A channel that is not read tells how many events it has, and not when each came. That places
    /// them among the events of other channels only if no two unread channels grow at once. So the
    /// reader goes on while another stopped channel may still fill up, and in the end displaces it.
    pub(super) fn may_stop(
        &self,
        own: &Fill,
        excess: usize,
        mut stopped: Readers,
    ) -> Option<Readers> {
        stopped.retain(|other| own.has_room() && other.capacity_if_growing().is_some());
        let patience = self.patience.load(Ordering::Acquire);
        let mut capacities = stopped.iter().filter_map(|other| other.capacity_if_growing());
        capacities.all(|it| excess > it.saturating_add(patience)).then_some(stopped)
    }

    pub(super) fn note_displaced(&self, own: &Fill, excess: usize) {
        // Doubled, or two readers could displace each other for ever with neither channel full.
        self.patience.store(2 * (excess + own.unread), Ordering::Release);
    }
}
