//! A waker that counts its wake-ups and its clones.

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::task::{Context, Poll, Wake};

#[derive(Default)]
pub struct Counter(AtomicU32);

impl Wake for Counter {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, SeqCst);
    }
}

impl Counter {
    pub fn new() -> Arc<Self> {
        Arc::default()
    }

    pub fn wakes(&self) -> u32 {
        self.0.load(SeqCst)
    }

    pub fn clones(self: &Arc<Self>) -> usize {
        Arc::strong_count(self) - 1
    }

    pub fn poll<F: Future>(self: &Arc<Self>, future: Pin<&mut F>) -> Poll<F::Output> {
        future.poll(&mut Context::from_waker(&Arc::clone(self).into()))
    }

    pub fn is_pending(self: &Arc<Self>, future: impl Future) -> bool {
        self.poll(pin!(future)).is_pending()
    }
}
