//! Plain tasks and streams to test, and a way to run a scenario on each kind of runtime.

use std::sync::{Arc, Mutex};

use futures::{Stream, StreamExt, stream};
use kompics_testing::prelude::*;
use tokio::sync::mpsc;
use tokio::time::sleep;

use crate::support::ms;

/// Makes three tests of each async function.
macro_rules! on_every_runtime {
    ($($scenario:ident),+ $(,)?) => {$(
        mod $scenario {
            #[tokio::test(start_paused = true)]
            async fn paused() {
                super::$scenario().await
            }

            #[tokio::test]
            async fn real_clock() {
                super::$scenario().await
            }

            #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
            async fn threads() {
                super::$scenario().await
            }
        }
    )+};
}
pub(crate) use on_every_runtime;

/// A context that passes without a long wait on a real clock.
pub fn context() -> TestContext {
    let mut tc = TestContext::new();
    tc.set_quiet_period(ms(1)).set_timeout(ms(30_000));
    tc
}

/// For a check that must time out. With only tracked tasks, a slow machine cannot change why.
pub fn impatient_context() -> TestContext {
    let mut tc = context();
    tc.set_timeout(ms(5));
    tc
}

/// Neither `Clone` nor `PartialEq`.
#[derive(Debug)]
pub struct Parcel(pub u32);

pub fn double(n: u32) -> u32 {
    2 * n
}

/// Right up to 2, so a spec has to get past the first events to catch it.
pub fn faulty_double(n: u32) -> u32 {
    if n > 2 { 2 * n + 1 } else { 2 * n }
}

/// Sends on what `convert` makes of each number.
pub async fn converter(
    mut numbers: mpsc::Receiver<u32>,
    results: mpsc::Sender<u32>,
    convert: fn(u32) -> u32,
) {
    while let Some(n) = numbers.recv().await {
        results.send(convert(n)).await.unwrap();
    }
}

/// An input called "numbers", and the code's end of it.
pub fn numbers(tc: &mut TestContext, capacity: usize) -> (Input<u32>, mpsc::Receiver<u32>) {
    let (sender, receiver) = mpsc::channel(capacity);
    (tc.input("numbers", sender), receiver)
}

/// The code's end of an output called "results", and that output.
pub fn results(tc: &mut TestContext, capacity: usize) -> (mpsc::Sender<u32>, Output<u32>) {
    let (sender, receiver) = mpsc::channel(capacity);
    (sender, tc.output("results", receiver))
}

pub fn triggers(input: &Input<u32>, values: impl IntoIterator<Item = u32>) -> Spec {
    seq(values.into_iter().map(|n| trigger(input, n)).collect::<Vec<_>>())
}

pub fn expects(output: &Output<u32>, values: impl IntoIterator<Item = u32>) -> Spec {
    seq(values.into_iter().map(|n| expect(output.sends(n))).collect::<Vec<_>>())
}

pub fn items(values: impl IntoIterator<Item = u32>) -> Spec {
    seq(values.into_iter().map(|n| expect(item(n))).collect::<Vec<_>>())
}

/// Yields 1, 2 and so on, each after its delay in milliseconds, and ends. It is `!Unpin`.
pub fn after_delays<const N: usize>(delays: [u64; N]) -> impl Stream<Item = u32> {
    stream::iter(delays.into_iter().zip(1..)).then(|(delay, n)| async move {
        sleep(ms(delay)).await;
        n
    })
}

pub fn left_open<S: Stream>(items: S) -> impl Stream<Item = S::Item> {
    items.chain(stream::pending())
}

/// What a task has seen, for the test to look at afterwards.
#[derive(Clone, Default)]
pub struct Seen(Arc<Mutex<Vec<u32>>>);

impl Seen {
    pub fn push(&self, n: u32) {
        self.0.lock().unwrap().push(n);
    }

    pub fn all(&self) -> Vec<u32> {
        self.0.lock().unwrap().clone()
    }
}
