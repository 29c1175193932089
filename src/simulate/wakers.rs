//! The wakers of a run's main future, which is the one that its runtime blocks on.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Wake, Waker};

use futures::task::AtomicWaker;

/// Wakes the main future. It exists before the runtime does.
#[derive(Default)]
pub(super) struct MainWaker(AtomicWaker);

impl MainWaker {
    pub(super) fn register(&self, waker: &Waker) {
        self.0.register(waker);
    }

    pub(super) fn notify(&self) {
        self.0.wake();
    }
}

impl Wake for MainWaker {
    fn wake(self: Arc<Self>) {
        self.notify();
    }
}

/// The waker of one part of the main future, so that the part is polled only when it is woken.
pub(super) struct WakeMark {
    main: Arc<MainWaker>,
    is_set: AtomicBool,
}

impl WakeMark {
    pub(super) fn new(main: &Arc<MainWaker>) -> Arc<Self> {
        Arc::new(Self { main: Arc::clone(main), is_set: false.into() })
    }

    pub(super) fn is_set(&self) -> bool {
        self.is_set.load(Ordering::Acquire)
    }

    /// The waker for a poll, if the part has been woken since the last call.
    pub(super) fn take(self: &Arc<Self>) -> Option<Waker> {
        self.is_set.swap(false, Ordering::AcqRel).then(|| Arc::clone(self).into())
    }
}

impl Wake for WakeMark {
    fn wake(self: Arc<Self>) {
        self.is_set.store(true, Ordering::Release);
        self.main.notify();
    }
}
