//! What all the components of one `System` or `TestContext` share.

use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::boundary::EventSink;
use crate::scheduler::{Scheduler, Until};

/// How long to wait for a component, on tokio's clock and on the wall's.
#[derive(Clone, Copy)]
pub(crate) struct Timeouts {
    pub(crate) timeout: Duration,
    /// The timeout of a wait that is measured in real time.
    pub(crate) real_timeout: Duration,
    pub(crate) time_limit: Duration,
}

impl Default for Timeouts {
    fn default() -> Self {
        let timeout = Duration::from_secs(3);
        Self { timeout, real_timeout: timeout, time_limit: Duration::from_secs(60) }
    }
}

impl Timeouts {
    /// The timeout, in real time where a paused clock cannot move.
    pub(crate) fn on_either_clock(self) -> Until {
        Until::TestOrRealTime(self.timeout, self.real_timeout)
    }
}

pub(crate) struct Runtime {
    pub(crate) id: u64,
    pub(crate) scheduler: Arc<Scheduler>,
    pub(super) sink: Arc<dyn EventSink>,
    pub(crate) timeouts: Mutex<Timeouts>,
    /// Whether a component that stops leaves its channels in place, and counts what they bring.
    pub(crate) counts_undelivered: AtomicBool,
    /// Whether components' own continuations go through the sink.
    pub(super) holds_continuations: AtomicBool,
    /// How many have not been held, since an exploration last looked.
    pub(super) passed_continuations: AtomicU32,
    /// Whether a fault says which event its handler had, which costs the text of every event.
    pub(crate) notes_events: AtomicBool,
    next_party: AtomicU32,
    next_id: AtomicU64,
    next_link: AtomicU32,
}

impl Runtime {
    pub(crate) fn new(sink: Arc<dyn EventSink>, scheduler: Arc<Scheduler>) -> Arc<Self> {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Arc::new(Self {
            holds_continuations: false.into(),
            passed_continuations: 0.into(),
            notes_events: scheduler.is_lock_step().into(),
            next_party: AtomicU32::new(0),
            id: NEXT.fetch_add(1, Ordering::Relaxed),
            scheduler,
            sink,
            timeouts: Mutex::default(),
            counts_undelivered: false.into(),
            next_id: AtomicU64::new(0),
            next_link: AtomicU32::new(0),
        })
    }

    pub(crate) fn next_party(&self) -> u32 {
        self.next_party.fetch_add(1, Ordering::Relaxed)
    }

    pub(crate) fn next_id(&self) -> u64 {
        self.next_id.fetch_add(1, Ordering::Relaxed)
    }

    /// Channels are numbered on their own, so that timers do not change a schedule's meaning.
    pub(crate) fn next_link(&self) -> u32 {
        self.next_link.fetch_add(1, Ordering::Relaxed)
    }
}
