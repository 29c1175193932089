//! Waiting for the wake-ups that tokio puts off.
//!
//! `yield_now` and the cooperative budget do not wake a task at once: they put its waker on a list
//! of the current thread, so the task looks parked. Yielding ourselves is not enough to outlast
//! that list, as we may be polled for another reason, or by another thread while the first is
//! half-way through it. So a waker of ours goes on the list too, and we wait until it is gone.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll, Wake, Waker};

use futures::task::AtomicWaker;

use crate::base::yield_in_place;

/// Puts a waker on tokio's list, or wakes it at once outside tokio's schedulers.
pub(super) fn defer(waker: &Waker) {
    let _ = pin!(tokio::task::yield_now()).poll(&mut Context::from_waker(waker));
}

#[derive(Default)]
struct Marks {
    pending: AtomicUsize,
    waiter: AtomicWaker,
}

/// One entry on tokio's list. It counts as gone when it is dropped, woken or not.
struct ListEntry(Arc<Marks>);

impl Wake for ListEntry {
    fn wake(self: Arc<Self>) {}
}

impl Drop for ListEntry {
    fn drop(&mut self) {
        if self.0.pending.fetch_sub(1, Ordering::AcqRel) == 1 {
            self.0.waiter.wake();
        }
    }
}

pub(crate) struct Deferred {
    marks: Option<Arc<Marks>>,
    on_threads: bool,
    is_marked: bool,
}

impl Deferred {
    pub(crate) fn new(on_threads: bool) -> Self {
        Self { marks: None, on_threads, is_marked: false }
    }

    /// On several threads, a mark on each side of the task's waker outlasts it whichever way
    /// tokio goes through the list.
    pub(crate) fn before_turn(&mut self) {
        if self.on_threads && !std::mem::replace(&mut self.is_marked, true) {
            self.mark();
        }
    }

    fn mark(&mut self) -> &Marks {
        let marks = self.marks.get_or_insert_default();
        marks.pending.fetch_add(1, Ordering::AcqRel);
        defer(&Arc::new(ListEntry(Arc::clone(marks))).into());
        marks
    }

    /// Yields at least once, and until every wake-up that has been put off has happened.
    pub(crate) async fn flush(&mut self) {
        self.is_marked = false;
        let marks = self.mark();
        let is_flushed = || marks.pending.load(Ordering::Acquire) == 0;
        if is_flushed() {
            return yield_in_place().await;
        }
        poll_fn(|cx| {
            if !is_flushed() {
                marks.waiter.register(cx.waker());
            }
            if is_flushed() { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
    }
}
