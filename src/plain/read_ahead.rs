//! How far a strict context has read an output ahead of the spec, and how far it may.

use std::sync::atomic::{AtomicUsize, Ordering};

/// The limit for a bounded `mpsc` or a stream, whose sender then has to wait.
const MOST: usize = 1024;

/// The limit in a shutdown, which only an endless producer should run into.
const MOST_AT_SHUTDOWN: usize = 100_000;

pub(super) struct ReadAhead {
    /// The output's events that wait in the proxy.
    events: AtomicUsize,
    most: AtomicUsize,
}

impl ReadAhead {
    pub(super) fn unlimited() -> Self {
        Self { events: 0.into(), most: usize::MAX.into() }
    }

    pub(super) fn limit(&self) {
        self.most.store(MOST, Ordering::Release);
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
        self.events.fetch_update(Ordering::AcqRel, Ordering::Acquire, one_fewer) == Ok(MOST / 2)
    }

    /// By how many events it is past the limit, if it has reached that.
    pub(super) fn excess(&self) -> Option<usize> {
        self.events.load(Ordering::Acquire).checked_sub(self.most.load(Ordering::Acquire))
    }
}
