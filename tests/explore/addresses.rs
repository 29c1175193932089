//! What differs between runs only as memory does is no difference between their events.

use std::fmt::Debug;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use kompics_testing::BlindSpot;
use kompics_testing::prelude::*;
use tokio::sync::mpsc;

/// The events are kept to the end, so that no two have the same address.
async fn blind_spots_of<T: Debug + Send + 'static>(make: fn() -> T) -> Vec<BlindSpot> {
    let (kept, _events) = std::sync::mpsc::channel();
    let exploring = explore(10, |tc| {
        let ((sender, mut receiver), kept) = (mpsc::channel(1), kept.clone());
        let inbox = tc.input("inbox", sender);
        tc.spawn("actor", async move { kept.send(receiver.recv().await).is_ok() });
        tc.body(trigger_with(&inbox, make));
    });
    exploring.strict().await.unwrap().blind_spots().to_vec()
}

#[tokio::test(start_paused = true)]
async fn the_ends_of_channels_are_alike() {
    assert_eq!(blind_spots_of(|| mpsc::channel::<u8>(1)).await, []);
    assert_eq!(blind_spots_of(|| vec![mpsc::unbounded_channel::<u8>().0; 20]).await, []);
}

#[tokio::test(start_paused = true)]
async fn other_addresses_are_alike() {
    let with_address = || {
        let value = Box::new(7_u64);
        (format!("{value:p}"), value)
    };
    assert_eq!(blind_spots_of(with_address).await, []);
}

#[tokio::test(start_paused = true)]
async fn a_value_beside_a_sender_still_differs() {
    static COUNT: AtomicU64 = AtomicU64::new(0x1000_0000);
    let with_count = || (mpsc::channel::<u8>(1).0, format!("{:#x}", COUNT.fetch_add(1, SeqCst)));
    assert_eq!(blind_spots_of(with_count).await, [BlindSpot::RunsDiffer]);
}
