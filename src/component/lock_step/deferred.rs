//! Waiting for the wake-ups that tokio puts off.
//!
//! `yield_now` and the cooperative budget do not wake a task at once: they put its waker on a list
//! of the current thread, so the task looks parked. Yielding ourselves is not enough to outlast
//! that list, as another thread may resume us while the first is half-way through it. So a waker of
//! ours goes on the list before and after the task's, and we wait until both are gone.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Wake, Waker};

use futures::channel::oneshot;

use crate::base::yield_in_place;

/// Its only job is to be dropped.
struct Marker {
    _gone: oneshot::Sender<()>,
}

impl Wake for Marker {
    fn wake(self: Arc<Self>) {}
}

pub(super) struct Deferred {
    marker: Waker,
    gone: oneshot::Receiver<()>,
}

impl Deferred {
    /// Puts the first marker on the list.
    pub(super) fn watch() -> Self {
        let (sender, gone) = oneshot::channel();
        let this = Self { marker: Arc::new(Marker { _gone: sender }).into(), gone };
        this.mark();
        this
    }

    fn mark(&self) {
        let _ = pin!(tokio::task::yield_now()).poll(&mut Context::from_waker(&self.marker));
    }

    /// Yields at least once, and until every wake-up put off since `watch` has happened.
    pub(super) async fn flush(self) {
        self.mark();
        let Self { marker, mut gone } = self;
        drop(marker);
        if gone.try_recv().is_err() {
            // Outside tokio's schedulers nothing is put off.
            return yield_in_place().await;
        }
        let _ = gone.await;
    }
}
