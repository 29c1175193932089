//! The stream combinators hold one item at a time, however long the stream.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use futures::{Stream, StreamExt, stream};
use kompics_testing::prelude::*;

use crate::support::assert_fails;

const LENGTH: usize = 10_000;

#[derive(Debug, Default)]
struct Census {
    made: AtomicUsize,
    alive: AtomicUsize,
    peak: AtomicUsize,
}

#[derive(Debug)]
struct Counted(Arc<Census>);

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.alive.fetch_sub(1, Relaxed);
    }
}

impl Census {
    fn items(self: &Arc<Self>) -> impl Stream<Item = Counted> {
        stream::iter(0..LENGTH).map(|_| {
            self.made.fetch_add(1, Relaxed);
            self.peak.fetch_max(self.alive.fetch_add(1, Relaxed) + 1, Relaxed);
            Counted(Arc::clone(self))
        })
    }

    fn made_alive_and_peak(&self) -> [usize; 3] {
        [&self.made, &self.alive, &self.peak].map(|count| count.load(Relaxed))
    }
}

#[tokio::test]
async fn satisfies_holds_one_item_and_a_bounded_trace() {
    let any = || expect(anything());
    let specs = [
        repeat(.., any()),
        repeat(LENGTH, any()),
        (repeat(.., any()), repeat(100, any())).into_spec(),
        ().allow(anything()),
        ().drop(anything()),
    ];
    for spec in specs {
        let census = Arc::<Census>::default();
        let report = census.items().satisfies(spec).await.unwrap();
        assert_eq!(census.made_alive_and_peak(), [LENGTH, 0, 1]);
        assert_eq!((report.trace().len(), report.trace().left_out()), (256, LENGTH - 256));
    }
}

#[tokio::test]
async fn monitored_never_reads_ahead_of_its_consumer() {
    let census = Arc::<Census>::default();
    let mut monitor = census.items().monitored(repeat(.., expect(anything())));
    for taken in 1..=LENGTH {
        drop(monitor.next().await.unwrap().unwrap());
        assert_eq!(census.made_alive_and_peak(), [taken, 0, 1]);
    }
    assert!(monitor.next().await.is_none());
}

#[tokio::test]
async fn a_failure_stops_reading_and_keeps_no_item() {
    let census = Arc::<Census>::default();
    let verdict = census.items().satisfies(repeat(3, expect(anything()))).await;
    let _kept = assert_fails(verdict, FailureKind::Unexpected, &["Counted"]);
    assert_eq!(census.made_alive_and_peak(), [4, 0, 1]);
}
