//! Polling a future from inside its own waker.
//!
//! A task that reads two channels learns only that both have events. A receiver that is polled
//! while the sender wakes it sees each send as it happens, and so in the order of sending. This is
//! for tokio's channels only, which hold no lock while they wake: see `base/tokio_guesses.rs`.

use std::future::poll_fn;
use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::task::Context;

use futures::FutureExt;
use futures::channel::oneshot;
use futures::future::BoxFuture;
use futures::task::{ArcWake, waker_ref};
use tokio::task::coop::unconstrained;

use crate::base::{catch_async, lock};

/// Polls `future` now, and then inside each wake-up. The result resolves when `future` has, and
/// passes its panic on. Dropping the result drops `future`.
pub(super) fn in_waker(
    future: impl Future<Output = ()> + Send + 'static,
) -> impl Future<Output = ()> {
    let (report, outcome) = oneshot::channel();
    // Outside the sender's budget, which is not ours to spend.
    let future = unconstrained(catch_async(future)).map(|outcome| _ = report.send(outcome));
    let poller = InWakerPoller { future: Mutex::new(Some(future.boxed())), is_woken: false.into() };
    let owner = ReaderHandle(Arc::new(poller));
    ArcWake::wake_by_ref(&owner.0);
    async move {
        // `outcome` is dropped first, so that dropping the future does not wake this task.
        let (owner, mut outcome) = (owner, outcome);
        let outcome = poll_fn(|cx| {
            ArcWake::wake_by_ref(&owner.0);
            outcome.poll_unpin(cx)
        });
        if let Ok(Err(panic)) = outcome.await {
            resume_unwind(Box::new(panic));
        }
    }
}

struct InWakerPoller {
    /// `None` once it has ended.
    future: Mutex<Option<BoxFuture<'static, ()>>>,
    is_woken: AtomicBool,
}

impl ArcWake for InWakerPoller {
    fn wake_by_ref(this: &Arc<Self>) {
        // During a poll, a wake-up only sets the flag. Whoever polls looks at it after unlocking.
        this.is_woken.store(true, Ordering::SeqCst);
        while this.is_woken.load(Ordering::SeqCst)
            && let Ok(mut future) = this.future.try_lock()
        {
            this.is_woken.store(false, Ordering::SeqCst);
            future
                .take_if(|it| it.poll_unpin(&mut Context::from_waker(&waker_ref(this))).is_ready());
        }
    }
}

/// Drops the future, which would otherwise keep itself alive through its own waker.
struct ReaderHandle(Arc<InWakerPoller>);

impl Drop for ReaderHandle {
    fn drop(&mut self) {
        let future = lock(&self.0.future).take();
        drop(future);
    }
}
