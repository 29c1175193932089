//! The limit on wall-clock time ends what no timeout can.

use std::sync::mpsc;
use std::time::Duration;

use kompics_testing::prelude::*;

use crate::fixtures::{Job, worker};
use crate::support::{assert_fails, ms};

/// Blocks its thread when it starts, until the test hangs up.
struct Blocker(mpsc::Receiver<()>);

#[async_trait]
impl Component for Blocker {
    async fn on_start(&mut self, _: &mut Context<Self>) -> Handled {
        Ok(self.0.recv()?)
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_handler_that_blocks_a_worker_thread() {
    let (release, released) = mpsc::channel();
    let mut tc = TestContext::new();
    tc.under_test(Blocker(released));
    let verdict = tc.set_time_limit(ms(50)).body(()).check().await;
    // The context must not wait for the handler either.
    drop(tc);
    drop(release);
    let failure = assert_fails(verdict, FailureKind::Limit, &["time limit of 50ms", "Blocker"]);
    assert!(!failure.to_plain_text().contains("paused"), "{failure}");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_handler_that_yields_for_ever_on_a_real_clock() {
    let (mut tc, port) = worker();
    tc.set_time_limit(ms(50)).allow(anything()).body(trigger(&port, Job::Spin));
    assert_fails(tc.check().await, FailureKind::Limit, &["time limit of 50ms"]);
}

#[tokio::test]
async fn a_wait_that_is_longer_than_the_limit() {
    let mut tc = TestContext::new();
    tc.set_time_limit(ms(20)).body(quiet(Duration::MAX));
    let phrases = ["time limit of 20ms", "set_time_limit", "KOMPICS_TESTING_TIME_FACTOR"];
    assert_fails(tc.check().await, FailureKind::Limit, &phrases);
}

#[tokio::test(start_paused = true)]
async fn endless_actions_that_never_wait() {
    let (mut tc, port) = worker();
    tc.set_time_limit(ms(20)).body(repeat(usize::MAX, trigger(&port, Job::Burst(0))));
    assert_fails(tc.check().await, FailureKind::Limit, &["time limit of 20ms"]);
}

#[tokio::test(start_paused = true)]
async fn endless_heartbeats_on_a_paused_clock() {
    let (mut tc, port) = worker();
    tc.set_time_limit(ms(20));
    tc.body((trigger(&port, Job::Every(ms(1))), repeat(.., expect(port.sends_any()))));
    assert_fails(tc.check().await, FailureKind::Limit, &["time limit of 20ms"]);
}

#[tokio::test(start_paused = true)]
async fn virtual_time_does_not_count() -> Result<(), Failure> {
    let day = Duration::from_secs(86_400);
    assert_eq!(TestContext::new().body(quiet(day)).check().await?.elapsed(), day);
    Ok(())
}

#[tokio::test]
async fn the_time_limit_is_seen_when_no_task_takes_a_turn() {
    let once = futures::stream::iter([1]).satisfies(expect(item(1)));
    let verdict = once.with_time_limit(std::time::Duration::ZERO).await;
    assert_fails(verdict, FailureKind::Limit, &["time limit"]);
}
