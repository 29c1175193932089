//! Waking the receivers of one `watch` channel in a fixed order, where tokio draws one at random.
//!
//! The receivers that wait for the same change give tokio one waker between them. Its first
//! wake-up wakes them all, oldest first.

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::task::{Context, Poll, Wake, Waker};

use tokio::sync::watch;

use super::sync::lock;

/// Those who wait for the next change of each channel, by the address of its value.
static WAITING: Mutex<BTreeMap<usize, Weak<Waiters>>> = Mutex::new(BTreeMap::new());

static NEXT_RANK: AtomicU64 = AtomicU64::new(0);

pub(crate) struct OrderedWatch<T> {
    receiver: watch::Receiver<T>,
    channel: usize,
    rank: u64,
}

impl<T: Clone> OrderedWatch<T> {
    pub(crate) fn new(receiver: watch::Receiver<T>) -> Self {
        let channel = std::ptr::from_ref::<T>(&receiver.borrow()).addr();
        Self { receiver, channel, rank: NEXT_RANK.fetch_add(1, Ordering::Relaxed) }
    }

    /// The value after the next change, or `None` if the channel has closed.
    pub(crate) async fn next(&mut self) -> Option<T> {
        loop {
            if let Some(is_open) = self.wait_once().await {
                return is_open.then(|| self.receiver.borrow_and_update().clone());
            }
        }
    }

    /// Whether the channel is open, if it has changed. If not, `None` at the next poll: only a new
    /// `changed()` sees a change that tokio has not yet woken this receiver for.
    async fn wait_once(&mut self) -> Option<bool> {
        let (mut changed, mut is_first) = (pin!(self.receiver.changed()), true);
        poll_fn(|cx| {
            if !std::mem::take(&mut is_first) {
                return Poll::Ready(None);
            }
            let shared = Waker::from(Waiters::join(self.channel, self.rank, cx.waker().clone()));
            changed.as_mut().poll(&mut Context::from_waker(&shared)).map(|it| Some(it.is_ok()))
        })
        .await
    }
}

struct Waiters {
    channel: usize,
    /// By rank.
    wakers: Mutex<BTreeMap<u64, Waker>>,
}

impl Waiters {
    fn join(channel: usize, rank: u64, waker: Waker) -> Arc<Self> {
        let mut waiting = lock(&WAITING);
        let entry = waiting.entry(channel).or_default();
        let this =
            entry.upgrade().unwrap_or_else(|| Arc::new(Self { channel, wakers: Mutex::default() }));
        *entry = Arc::downgrade(&this);
        let replaced = lock(&this.wakers).insert(rank, waker);
        // Released first, because dropping a waker can drop a task.
        drop(waiting);
        drop(replaced);
        this
    }

    /// From now on nobody joins these.
    fn close(&self) {
        let mut waiting = lock(&WAITING);
        if waiting.get(&self.channel).is_some_and(|it| std::ptr::eq(it.as_ptr(), self)) {
            waiting.remove(&self.channel);
        }
    }
}

impl Wake for Waiters {
    fn wake(self: Arc<Self>) {
        self.close();
        let wakers = std::mem::take(&mut *lock(&self.wakers));
        for waker in wakers.into_values() {
            waker.wake();
        }
    }
}

impl Drop for Waiters {
    fn drop(&mut self) {
        self.close();
    }
}
