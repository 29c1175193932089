//! Rows go out in threes, or 50 ms after the first of a batch, and the rest when the input closes.

use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Poll;

use futures::{StreamExt, stream};
use kompics_testing::prelude::*;
use tokio::sync::mpsc::{Receiver, Sender, channel};
use tokio::time::Instant;
use tokio_stream::wrappers::ReceiverStream;

use super::soon;
use crate::support::ms;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bug {
    BatchesTooLarge,
    LingersTooLong,
    NeverLingers,
    NeverFlushes,
    LosesTheLastBatch,
}

pub const BUGS: &[Bug] = &[
    Bug::BatchesTooLarge,
    Bug::LingersTooLong,
    Bug::NeverLingers,
    Bug::NeverFlushes,
    Bug::LosesTheLastBatch,
];

async fn batch(rows: Receiver<u32>, out: Sender<Vec<u32>>, bug: Option<Bug>) {
    let size = if bug == Some(Bug::BatchesTooLarge) { 4 } else { 3 };
    let linger = ms(if bug == Some(Bug::LingersTooLong) { 500 } else { 50 });
    let has_closed = &AtomicBool::new(false);
    let closing = stream::poll_fn(|_| {
        has_closed.store(true, Ordering::Relaxed);
        Poll::Ready(None)
    });
    let rows = ReceiverStream::new(rows).chain(closing);
    let mut batches = match bug {
        Some(Bug::NeverLingers) => rows.ready_chunks(size).boxed(),
        Some(Bug::NeverFlushes) => rows.chunks(size).boxed(),
        _ => tokio_stream::StreamExt::chunks_timeout(rows, size, linger).boxed(),
    };
    while let Some(batch) = batches.next().await {
        let is_lost = bug == Some(Bug::LosesTheLastBatch) && has_closed.load(Ordering::Relaxed);
        if is_lost || out.send(batch).await.is_err() {
            return;
        }
    }
}

pub async fn with_spec(bug: Option<Bug>) -> Result<Report, Failure> {
    let mut tc = TestContext::strict();
    let ((rows, row_rx), (batch_tx, batches)) = (channel(8), channel(8));
    tc.spawn("batcher", batch(row_rx, batch_tx, bug));
    let (rows, batches) = (tc.input("rows", rows), tc.output("batches", batches));
    tc.body((
        [1, 2, 3, 4].map(|row| trigger(&rows, row)),
        expect(batches.sends(vec![1, 2, 3])).after(ms(0)),
        expect(batches.sends(vec![4])).after(ms(50)),
        (trigger(&rows, 5), close(&rows)),
        expect(batches.sends(vec![5])).after(ms(0)),
        expect(batches.closes()),
    ));
    tc.check().await
}

pub async fn by_hand(bug: Option<Bug>) {
    let ((rows, row_rx), (batch_tx, mut batches)) = (channel(8), channel(8));
    let batcher = tokio::spawn(batch(row_rx, batch_tx, bug));
    let start = Instant::now();
    for row in [1, 2, 3, 4] {
        rows.send(row).await.unwrap();
    }
    assert_eq!((soon(batches.recv()).await, start.elapsed()), (Some(vec![1, 2, 3]), ms(0)));
    assert_eq!((soon(batches.recv()).await, start.elapsed()), (Some(vec![4]), ms(50)));
    rows.send(5).await.unwrap();
    drop(rows);
    assert_eq!((soon(batches.recv()).await, start.elapsed()), (Some(vec![5]), ms(50)));
    assert_eq!(soon(batches.recv()).await, None);
    soon(batcher).await.unwrap();
}
