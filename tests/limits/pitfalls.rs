//! Slow machines and stopped clocks.

use kompics_testing::prelude::*;
use tokio::sync::mpsc;
use tokio::task;

use crate::fixtures::{Job, worker};
use crate::support::{assert_fails, ms};
use crate::time_factor::with_each_factor;

const STOPPED_CLOCK: [&str; 3] = ["time limit of 50ms", "clock is paused", "`spawn_blocking`"];

#[test]
fn scaling_for_slow_ci_leaves_a_silence_as_long_as_it_was() {
    with_each_factor(&["10"], async {
        let (mut tc, port) = worker();
        let pong = expect(port.sends_any()).within(ms(100));
        tc.body((trigger(&port, Job::After(ms(1_000), 1)), quiet(ms(900)), pong));
        assert_eq!(tc.check().await.unwrap().elapsed(), ms(1_000));
    });
}

async fn wait_for_a_missing_event() -> Result<Report, Failure> {
    let mut tc = TestContext::new();
    let (_sender, receiver) = mpsc::channel::<u32>(1);
    let replies = tc.output("replies", receiver);
    tc.set_time_limit(ms(50)).body(expect(replies.sends(1))).check().await
}

#[tokio::test(start_paused = true)]
async fn spawn_blocking_stops_the_paused_clock_but_not_the_check() {
    let (_release, released) = std::sync::mpsc::channel::<()>();
    task::spawn_blocking(move || released.recv());
    let failure =
        assert_fails(wait_for_a_missing_event().await, FailureKind::Limit, &STOPPED_CLOCK);
    assert!(failure.to_plain_text().contains("replies sends 1"), "{failure}");
}

#[tokio::test(start_paused = true)]
async fn a_yielding_task_stops_the_paused_clock_but_not_the_check() {
    task::spawn(async {
        loop {
            task::yield_now().await;
        }
    });
    assert_fails(wait_for_a_missing_event().await, FailureKind::Limit, &STOPPED_CLOCK);
}

#[tokio::test(start_paused = true)]
async fn a_yielding_handler_stops_the_paused_clock_but_not_the_check() {
    let (mut tc, port) = worker();
    tc.set_time_limit(ms(50));
    tc.body((trigger(&port, Job::Spin), repeat(2, expect(port.sends_any()))));
    assert_fails(tc.check().await, FailureKind::Limit, &STOPPED_CLOCK);
}
