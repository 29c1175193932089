//! A limit on wall-clock time.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;
use std::time::{Duration, Instant};

use super::{Alarm, FOREVER};

/// The wall-clock limit has passed.
#[derive(Debug)]
pub(crate) struct TimeUp;

pub(crate) struct WallLimit {
    ends: Instant,
    alarm: Alarm,
}

impl WallLimit {
    pub(crate) fn new(allowed: Duration) -> Self {
        Self { ends: Instant::now() + allowed.min(FOREVER), alarm: Alarm::default() }
    }

    pub(crate) fn restart(&mut self, allowed: Duration) {
        self.ends = Instant::now() + allowed.min(FOREVER);
    }

    pub(crate) fn ends(&self) -> Instant {
        self.ends
    }

    pub(crate) fn check(&self) -> Result<(), TimeUp> {
        if Instant::now() < self.ends { Ok(()) } else { Err(TimeUp) }
    }

    /// Awaits `work` up to the limit.
    pub(crate) async fn guard<T>(&mut self, work: impl Future<Output = T>) -> Result<T, TimeUp> {
        let mut work = pin!(work);
        poll_fn(|cx| match work.as_mut().poll(cx) {
            Poll::Ready(value) => Poll::Ready(Ok(value)),
            Poll::Pending => self.alarm.poll_until(self.ends, cx).map(|()| Err(TimeUp)),
        })
        .await
    }
}
