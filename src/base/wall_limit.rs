//! A limit on wall-clock time that fires even when tokio's timers cannot.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use futures::task::AtomicWaker;

use super::FOREVER;

/// The wall-clock limit has passed.
#[derive(Debug)]
pub(crate) struct TimeUp;

pub(crate) struct WallLimit {
    allowed: Duration,
    ends: Instant,
    alarm: Option<Alarm>,
}

impl WallLimit {
    pub(crate) fn new(allowed: Duration) -> Self {
        let allowed = allowed.min(FOREVER);
        Self { allowed, ends: Instant::now() + allowed, alarm: None }
    }

    /// Grants the whole allowance again.
    pub(crate) fn restart(&mut self) {
        self.ends = Instant::now() + self.allowed;
    }

    pub(crate) fn check(&self) -> Result<(), TimeUp> {
        if Instant::now() < self.ends { Ok(()) } else { Err(TimeUp) }
    }

    pub(crate) fn has_waited(&self) -> bool {
        self.alarm.is_some()
    }

    /// Awaits `work` up to the limit. The alarm's thread starts only if `work` has to wait.
    pub(crate) async fn guard<T>(&mut self, work: impl Future<Output = T>) -> Result<T, TimeUp> {
        let mut work = pin!(work);
        poll_fn(|cx| match work.as_mut().poll(cx) {
            Poll::Ready(value) => Poll::Ready(Ok(value)),
            Poll::Pending => self.poll_passed(cx).map(Err),
        })
        .await
    }

    fn poll_passed(&mut self, cx: &Context<'_>) -> Poll<TimeUp> {
        loop {
            let alarm = self.alarm.get_or_insert_with(|| Alarm::set(self.ends));
            alarm.waker.register(cx.waker());
            let now = Instant::now();
            if now >= self.ends {
                return Poll::Ready(TimeUp);
            }
            if now < alarm.rings {
                return Poll::Pending;
            }
            // It rang for an end that `restart` has moved since.
            self.alarm = None;
        }
    }
}

/// A thread that wakes a task at an instant. Dropping it ends the thread.
struct Alarm {
    rings: Instant,
    waker: Arc<AtomicWaker>,
    cancel: mpsc::Sender<()>,
    thread: Option<JoinHandle<()>>,
}

impl Alarm {
    fn set(rings: Instant) -> Self {
        let waker = Arc::new(AtomicWaker::new());
        let to_wake = Arc::clone(&waker);
        let (cancel, cancelled) = mpsc::channel();
        let wait = move || {
            while let Some(left) = rings.checked_duration_since(Instant::now()) {
                if cancelled.recv_timeout(left).is_ok() {
                    return;
                }
            }
            to_wake.wake();
        };
        let thread = thread::Builder::new()
            .name("kompics-limit".to_owned())
            .spawn(wait)
            .expect("the thread that enforces the time limit could not start");
        Self { rings, waker, cancel, thread: Some(thread) }
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        // Both fail only if the thread is gone already, which is the goal.
        let _ = self.cancel.send(());
        if let Some(thread) = self.thread.take()
            && thread.thread().id() != thread::current().id()
        {
            let _ = thread.join();
        }
    }
}
