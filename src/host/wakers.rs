//! The wakers of a host's `main` and of its `LocalSet`, which are no tasks of its runtime.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Wake, Waker};

/// A waker that only notes that it has been woken. The check looks at it whenever it settles.
pub(super) struct Latch {
    bell: Arc<LatchBell>,
    waker: Waker,
}

struct LatchBell(Arc<AtomicBool>);

impl Wake for LatchBell {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::Release);
    }
}

impl Latch {
    pub(super) fn new() -> Self {
        Self::of(Arc::default())
    }

    fn of(is_set: Arc<AtomicBool>) -> Self {
        let bell = Arc::new(LatchBell(is_set));
        Self { waker: Arc::clone(&bell).into(), bell }
    }

    /// Another waker for the same latch, whose clones are counted apart.
    pub(super) fn twin(&self) -> Self {
        Self::of(Arc::clone(&self.bell.0))
    }

    pub(super) fn waker(&self) -> &Waker {
        &self.waker
    }

    pub(super) fn set(&self) {
        self.waker.wake_by_ref();
    }

    pub(super) fn is_set(&self) -> bool {
        self.bell.0.load(Ordering::Acquire)
    }

    pub(super) fn take(&self) -> bool {
        self.is_set() && self.bell.0.swap(false, Ordering::AcqRel)
    }

    /// Whether anything, such as a timer, has kept a clone of its waker.
    pub(super) fn is_awaited(&self) -> bool {
        Arc::strong_count(&self.bell) > 2
    }
}

pub(super) struct MainWakers {
    pub(super) main: Latch,
    /// Takes the place of `main` in a wait for a packet. So if nothing has kept `main`, the host has no
    /// timer, and its clock needs no ticks.
    pub(super) network: Latch,
    pub(super) local: Latch,
}

impl MainWakers {
    pub(super) fn new() -> Self {
        let main = Latch::new();
        Self { network: main.twin(), main, local: Latch::new() }
    }

    pub(super) fn is_any_set(&self) -> bool {
        self.main.is_set() || self.local.is_set()
    }
}
