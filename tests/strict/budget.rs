//! Each turn of a tracked task has as much of tokio's cooperative budget as a poll by tokio.

use std::iter::from_fn;

use futures::{FutureExt, StreamExt, stream};
use kompics_testing::{once, prelude::*};
use tokio::sync::mpsc;
use tokio::task::coop::consume_budget;

use crate::fixtures::{NewContext, in_any_context};

in_any_context!(every_turn_has_a_whole_budget, a_batch_is_not_split);

/// Spends up to this many units, and gives how many there were.
fn spend(most: usize) -> usize {
    from_fn(|| consume_budget().now_or_never()).take(most).count()
}

async fn every_turn_has_a_whole_budget(new: NewContext) {
    let whole = tokio::spawn(async { spend(10_000) }).await.unwrap();
    let mut tc = new();
    for most in [1, whole / 2, 10_000].repeat(50) {
        let call = tc.handle("spender", ()).call(async move |_| spend(most));
        tc.body((once(|| _ = spend(3)), call.gives(most.min(whole))));
    }
    tc.check().await.unwrap();
}

async fn a_batch_is_not_split(new: NewContext) {
    let ((items, mut inbox), (sizes, sent)) =
        (mpsc::unbounded_channel(), mpsc::unbounded_channel());
    let mut tc = new();
    let out = tc.output("sizes", sent);
    tc.spawn("batcher", async move {
        let mut batches = stream::poll_fn(|cx| inbox.poll_recv(cx)).ready_chunks(100);
        while let Some(batch) = batches.next().await {
            sizes.send(batch.len()).unwrap();
        }
    });
    for items in vec![items.clone(); 10] {
        let burst = once(move || (0..50).try_for_each(|item| items.send(item)).unwrap());
        tc.body((burst, expect(out.sends(50))));
    }
    tc.check().await.unwrap();
}
