//! Telling whether code that a check polls itself, and that is no task, has asked for another turn.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll};

use futures::task::{ArcWake, AtomicWaker, waker_ref};

/// A clone sees the same wake-ups.
#[derive(Clone, Default)]
pub(crate) struct WakeWatch(Arc<WakeFlag>);

#[derive(Default)]
struct WakeFlag {
    was_woken: AtomicBool,
    task: AtomicWaker,
}

impl WakeWatch {
    /// Calls `poll` with a waker that notes each wake-up, and passes it on to that of `cx`.
    pub(crate) fn poll<T>(&self, cx: &Context<'_>, poll: impl FnOnce(&mut Context<'_>) -> T) -> T {
        self.0.task.register(cx.waker());
        poll(&mut Context::from_waker(&waker_ref(&self.0)))
    }

    /// Whether there has been a wake-up since the last call.
    pub(super) fn take(&self) -> bool {
        self.0.was_woken.swap(false, Ordering::AcqRel)
    }
}

/// Polls users' code as tokio would: after `Pending`, only when it has been woken. A check is polled
/// for reasons of its own too, and those must not rescue code that has lost its waker.
#[derive(Default)]
pub(crate) struct WakeGate {
    wakes: WakeWatch,
    is_pending: bool,
}

impl WakeGate {
    pub(crate) fn poll<T>(
        &mut self,
        cx: &Context<'_>,
        poll: impl FnOnce(&mut Context<'_>) -> Poll<T>,
    ) -> Poll<T> {
        let polled = self.wakes.poll(cx, |cx| {
            if self.wakes.take() || !self.is_pending { poll(cx) } else { Poll::Pending }
        });
        self.is_pending = polled.is_pending();
        polled
    }
}

impl ArcWake for WakeFlag {
    fn wake_by_ref(this: &Arc<Self>) {
        this.was_woken.store(true, Ordering::Release);
        this.task.wake();
    }
}
