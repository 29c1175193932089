//! The task that reads an output. The kinds of channel and of context differ only in when it runs.

use std::future::{pending, poll_fn};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::task::{Context, Poll};
use std::time::Duration;

use futures::FutureExt;
use futures::future::BoxFuture;
use futures::task::{ArcWake, AtomicWaker, waker_ref};

use super::in_waker::in_waker;
use super::output_port::{OutputPort, READING};
use super::receivers::WhenFull;
use super::tracker::Tracker;
use crate::base::WallLimit;
use crate::component::Endpoint;
use crate::scheduler::{Role, Start};
use crate::world::Proxy;

/// A stream may start a timer when it is first read, which must not come before the check. So it is
/// read ahead only when the test has been at something else for this long, and may be blocked.
const STREAM_DELAY: Duration = Duration::from_millis(500);

const NOT_WOKEN: u64 = u64::MAX;

/// Starts to read `port`. `may_await` says that the test may await something before its check.
pub(super) fn start_reader(
    port: &Arc<OutputPort>,
    tracker: &Tracker,
    when_full: WhenFull,
    may_await: bool,
) {
    let track = |task: BoxFuture<'static, ()>, role, start| {
        tracker.track(task.map(Ok).boxed(), port.info(), role, start, READING);
    };
    let port = Arc::clone(port);
    if when_full.can_block() && may_await && !tracker.rules().is_strict() {
        track(prefetch(Arc::clone(&port), when_full).boxed(), Role::ReadAhead, Start::BeforeCheck);
    }
    let task = match (tracker.rules().is_strict(), when_full) {
        (true, WhenFull::Unknown) => {
            read_in_wake_order(port, Arc::downgrade(&tracker.proxy)).boxed()
        }
        (true, _) => read_in_waker(port).boxed(),
        (false, _) => poll_fn(move |cx| port.poll_read(cx, None)).boxed(),
    };
    // A channel that loses no events is first read by the check, so that the order is the same on
    // any runtime.
    let is_lossy = matches!(when_full, WhenFull::Lags | WhenFull::Overwrites);
    let start = if tracker.rules().is_strict() || is_lossy { Start::Now } else { Start::WithCheck };
    track(task, Role::Output { can_lag: when_full == WhenFull::Lags }, start);
}

/// Keeps the code from blocking on the output before the check.
async fn prefetch(port: Arc<OutputPort>, when_full: WhenFull) {
    if when_full == WhenFull::Unknown {
        let _ = WallLimit::new(STREAM_DELAY).guard(pending::<()>()).await;
    }
    poll_fn(|cx| port.poll_prefetch(cx)).await;
}

fn read_in_waker(port: Arc<OutputPort>) -> impl Future<Output = ()> {
    let mut is_first = true;
    in_waker(poll_fn(move |cx| {
        if std::mem::take(&mut is_first) {
            port.listen(cx);
            return Poll::Pending;
        }
        port.poll_read(cx, None)
    }))
}

/// A stream may hold a lock while it wakes its reader, so it is read later, and its events go where
/// the queue ended at that moment.
fn read_in_wake_order(port: Arc<OutputPort>, proxy: Weak<Proxy>) -> impl Future<Output = ()> {
    let wake = Arc::new(FirstWake { proxy, serial: NOT_WOKEN.into(), task: AtomicWaker::new() });
    poll_fn(move |cx| {
        wake.task.register(cx.waker());
        let serial = wake.serial.swap(NOT_WOKEN, Ordering::AcqRel);
        let sent_before = (serial != NOT_WOKEN).then_some(serial);
        port.poll_read(&mut Context::from_waker(&waker_ref(&wake)), sent_before)
    })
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
