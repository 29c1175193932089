//! Telling whether another task of this thread has yielded between two marks.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Wake, Waker};

use super::deferred::defer;

/// Tokio does not add a waker to its list if that one is the last there already. So marks with no
/// yield between them are woken once.
pub(crate) struct Yields {
    wakes: Arc<Wakes>,
    waker: Waker,
}

struct Wakes(AtomicU64);

impl Wake for Wakes {
    fn wake(self: Arc<Self>) {
        self.0.store(self.0.load(Relaxed) + 1, Relaxed);
    }
}

impl Yields {
    pub(crate) fn new() -> Self {
        let wakes = Arc::new(Wakes(0.into()));
        Self { waker: Arc::clone(&wakes).into(), wakes }
    }

    pub(crate) fn mark(&self) {
        defer(&self.waker);
    }

    /// Sets a mark, and gives whether nothing has come between it and the last one. Unlike
    /// `were_none` it needs no look, and there must have been none since the last mark.
    pub(crate) fn follows_mark(&self) -> bool {
        let copies = Arc::strong_count(&self.wakes);
        self.mark();
        Arc::strong_count(&self.wakes) == copies
    }

    /// Whether there has been a mark since the last look.
    pub(super) fn has_mark(&self) -> bool {
        Arc::strong_count(&self.wakes) > 2
    }

    /// For the marks up to the last look, which it then forgets.
    pub(super) fn were_none(&self) -> bool {
        let wakes = self.wakes.0.load(Relaxed);
        self.forget();
        wakes == 1
    }

    pub(super) fn forget(&self) {
        self.wakes.0.store(0, Relaxed);
    }
}
