//! Tests whose cost must grow no faster than their number of plain outputs.

use futures::FutureExt;
use kompics_testing::prelude::*;
use tokio::sync::mpsc::{Sender, channel};

use super::Work;

/// Each output gets one event: half of them before they are observed, and the rest from a task.
fn with_outputs(count: usize, capacity: usize) -> (TestContext, Vec<Output<usize>>) {
    let mut tc = TestContext::strict();
    let (senders, receivers): (Vec<Sender<usize>>, Vec<_>) =
        (0..count).map(|_| channel(capacity)).unzip();
    for (n, sender) in senders.iter().enumerate().take(count / 2) {
        sender.try_send(n).unwrap();
    }
    let outputs = receivers.into_iter().map(|receiver| tc.output("out", receiver)).collect();
    tc.spawn("producer", async move {
        for (n, sender) in senders.iter().enumerate().skip(count / 2) {
            sender.send(n).await.unwrap();
        }
        std::future::pending::<()>().await
    });
    (tc, outputs)
}

async fn many_outputs(count: usize) {
    let (mut tc, outputs) = with_outputs(count, 4);
    let last = Slot::new();
    for out in &outputs {
        tc.body(expect(out.sends_any().capture(&last, |n| *n)));
    }
    tc.check().await.unwrap();
}

async fn many_held_outputs(count: usize) {
    let (mut tc, outputs) = with_outputs(count, 4);
    for (n, out) in outputs.into_iter().map(Output::held).enumerate().rev() {
        tc.body((out.read(1), expect(out.sends(n))));
    }
    tc.check().await.unwrap();
}

async fn many_outputs_that_hang_up(count: usize) {
    let (mut tc, outputs) = with_outputs(count, 1);
    for (n, out) in outputs.iter().enumerate() {
        tc.body((expect(out.sends(n)), out.hang_up()));
    }
    tc.check().await.unwrap();
}

/// They need a paused clock.
pub const OUTPUTS: [(&str, Work); 3] = [
    ("many outputs", |n| many_outputs(n).boxed_local()),
    ("many held outputs", |n| many_held_outputs(n).boxed_local()),
    ("many outputs that hang up", |n| many_outputs_that_hang_up(n).boxed_local()),
];
