//! The tasks that read an output, which differ by the kind of channel and of context.

use std::future::{pending, poll_fn};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use futures::FutureExt;
use futures::task::{ArcWake, AtomicWaker, waker_ref};

use super::in_waker::InWaker;
use super::intake::Intake;
use super::reader::{OutputPort, READING};
use super::receivers::{Source, WhenFull};
use crate::base::{WallLimit, lock, remember_waker};
use crate::driver::Proxy;
use crate::scheduler::{Role, Start};

/// A stream may start a timer when it is first read, which must not come before the check. So it is
/// read ahead only when the test has been at something else for this long, and may be blocked.
const STREAM_DELAY: Duration = Duration::from_millis(500);

const NOT_WOKEN: u64 = u64::MAX;

impl OutputPort {
    /// Starts to read `source`. `may_await` says that the test may await something before its check.
    pub(super) fn read_from(self: &Arc<Self>, source: Source, may_await: bool) {
        let (when_full, keeps_order) = (source.when_full, self.tracker.keeps_order);
        let can_block = matches!(when_full, WhenFull::Blocks | WhenFull::Unknown);
        lock(&self.state).intake = Intake::of(source);
        if keeps_order && can_block {
            self.read_ahead.limit();
        } else if can_block && may_await {
            let task = Arc::clone(self).fill_buffer(when_full).map(Ok).boxed();
            self.tracker.track(task, &self.info, Role::ReadAhead, Start::BeforeCheck, READING);
        }
        let this = Arc::clone(self);
        let task = match (keeps_order, when_full) {
            (true, WhenFull::Unknown) => this.read_in_wake_order().map(Ok).boxed(),
            (true, _) => this.read_in_waker().map(Ok).boxed(),
            (false, _) => poll_fn(move |cx| this.poll_all(cx, None)).map(Ok).boxed(),
        };
        // A channel that loses no events is first read by the check, so that the order is the same on
        // any runtime.
        let is_lossy = matches!(when_full, WhenFull::Lags | WhenFull::Overwrites);
        let start = if keeps_order || is_lossy { Start::Now } else { Start::WithCheck };
        let role = Role::Output { can_lag: when_full == WhenFull::Lags };
        self.tracker.track(task, &self.info, role, start, READING);
    }

    /// Keeps the code from blocking on this output before the check, and keeps the events for it.
    async fn fill_buffer(self: Arc<Self>, when_full: WhenFull) {
        if when_full == WhenFull::Unknown {
            let _ = WallLimit::new(STREAM_DELAY).guard(pending::<()>()).await;
        }
        let scheduler = &self.tracker.scheduler;
        poll_fn(|cx| {
            let mut state = lock(&self.state);
            // Once the check's own reader has run, the channel is that one's to wake.
            while state.intake.may_read()
                && state.reader.is_none()
                && !scheduler.is_halted()
                && ready!(state.intake.poll_buffer(&self, cx))
            {
                scheduler.note_backlog(state.intake.buffer.len(), &self.info);
            }
            Poll::Ready(())
        })
        .await;
    }

    fn read_in_waker(self: Arc<Self>) -> InWaker {
        let mut is_first = true;
        InWaker::start(poll_fn(move |cx| {
            if std::mem::take(&mut is_first) {
                self.listen(cx);
                return Poll::Pending;
            }
            self.poll_all(cx, None)
        }))
    }

    /// Asks to be woken by the next send, and makes no room, as `.held()` may yet follow. A channel
    /// that would notice the reading of its events wakes nobody while it has some.
    fn listen(self: &Arc<Self>, cx: &mut Context<'_>) {
        self.tracker.proxy.note_unread();
        let state = &mut *lock(&self.state);
        let intake = &mut state.intake;
        while intake.fill().unread == 0 && intake.poll_buffer(self, cx) == Poll::Ready(true) {}
        if intake.fill().unread == 0 {
            intake.note_unread(true, || self.tracker.proxy.reserve_serial());
        } else {
            remember_waker(&mut state.reader, cx.waker());
            self.leave_unread(state);
        }
    }

    /// A stream may hold a lock while it wakes its reader, so it is read later, and its events go
    /// where the queue ended at that moment.
    async fn read_in_wake_order(self: Arc<Self>) {
        let proxy = Arc::downgrade(&self.tracker.proxy);
        let wake =
            Arc::new(FirstWake { proxy, serial: NOT_WOKEN.into(), task: AtomicWaker::new() });
        poll_fn(|cx| {
            wake.task.register(cx.waker());
            let serial = wake.serial.swap(NOT_WOKEN, Ordering::AcqRel);
            let sent_before = (serial != NOT_WOKEN).then_some(serial);
            self.poll_all(&mut Context::from_waker(&waker_ref(&wake)), sent_before)
        })
        .await;
    }
}

/// Notes where the queue ended when a stream first woke its reader.
struct FirstWake {
    proxy: Weak<Proxy>,
    serial: AtomicU64,
    task: AtomicWaker,
}

impl ArcWake for FirstWake {
    fn wake_by_ref(this: &Arc<Self>) {
        if let Some(proxy) = this.proxy.upgrade() {
            this.serial.fetch_min(proxy.serial(), Ordering::AcqRel);
        }
        this.task.wake();
    }
}
