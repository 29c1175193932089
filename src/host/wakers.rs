//! What tells that a host has been woken. Its `main` and its `LocalSet` are no tasks of its runtime.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Context, Wake, Waker};

use tokio::runtime::RuntimeMetrics;

use crate::base::lock;

/// A waker that only notes that it has been woken. The check looks at it whenever it settles.
pub(super) struct Latch {
    shared: Arc<LatchWaker>,
    waker: Waker,
}

struct LatchWaker(Arc<AtomicBool>);

impl Wake for LatchWaker {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::Release);
    }
}

impl Latch {
    fn new() -> Self {
        Self::of(Arc::default())
    }

    fn of(is_set: Arc<AtomicBool>) -> Self {
        let shared = Arc::new(LatchWaker(is_set));
        Self { waker: Arc::clone(&shared).into(), shared }
    }

    /// Another waker for the same latch, whose clones are counted apart.
    fn twin(&self) -> Self {
        Self::of(Arc::clone(&self.shared.0))
    }

    pub(super) fn waker(&self) -> &Waker {
        &self.waker
    }

    pub(super) fn set(&self) {
        self.waker.wake_by_ref();
    }

    pub(super) fn is_set(&self) -> bool {
        self.shared.0.load(Ordering::Acquire)
    }

    pub(super) fn take(&self) -> bool {
        self.is_set() && self.shared.0.swap(false, Ordering::AcqRel)
    }

    /// Whether anything, such as a timer, has kept a clone of its waker.
    pub(super) fn is_awaited(&self) -> bool {
        Arc::strong_count(&self.shared) > 2
    }
}

pub(super) struct HostWakers {
    pub(super) main: Latch,
    /// Takes the place of `main` in a wait for a packet. So if nothing has kept `main`, the host has no
    /// timer, and its clock needs no ticks.
    network: Latch,
    /// That of its `LocalSet`.
    pub(super) local: Latch,
    /// Set when it has orders, or a new watcher.
    pub(super) attention: Latch,
    /// Those of its runtime, while it has one.
    metrics: Mutex<Option<RuntimeMetrics>>,
}

impl HostWakers {
    pub(super) fn new() -> Self {
        let (main, local, attention) = (Latch::new(), Latch::new(), Latch::new());
        Self { network: main.twin(), main, local, attention, metrics: Mutex::default() }
    }

    pub(super) fn set_runtime(&self, metrics: Option<RuntimeMetrics>) {
        *lock(&self.metrics) = metrics;
    }

    /// Whether the host could do something without time passing.
    pub(super) fn has_work(&self) -> bool {
        let is_woken = |runtime: &RuntimeMetrics| {
            self.main.is_set() || self.local.is_set() || runtime.global_queue_depth() > 0
        };
        self.attention.is_set() || lock(&self.metrics).as_ref().is_some_and(is_woken)
    }

    /// Awaits something that only a packet can end.
    pub(super) async fn await_packet<T>(&self, wait: impl Future<Output = T>) -> T {
        let mut wait = pin!(wait);
        poll_fn(|cx| match cx.waker().will_wake(self.main.waker()) {
            true => wait.as_mut().poll(&mut Context::from_waker(self.network.waker())),
            false => wait.as_mut().poll(cx),
        })
        .await
    }
}
