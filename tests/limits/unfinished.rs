//! A test that did not run to its end does not pass.

use futures::FutureExt;
use kompics_testing::prelude::*;

use crate::fixtures::{Job, Jobs, Worker, worker};
use crate::support::{assert_fails, ms};

#[tokio::test]
#[should_panic(expected = "was never checked")]
async fn a_body_that_is_never_checked() {
    TestContext::new().body(());
}

#[tokio::test]
#[should_panic(expected = "was never checked")]
async fn a_check_that_is_never_awaited() {
    drop(TestContext::new().body(()).check());
}

#[tokio::test]
#[should_panic(expected = "was never checked")]
async fn a_second_body_that_is_never_checked() {
    let mut tc = TestContext::new();
    tc.body(()).check().await.unwrap();
    tc.body(());
}

#[tokio::test]
#[should_panic(expected = "the test's own panic")]
async fn an_unchecked_body_does_not_hide_another_panic() {
    let mut tc = TestContext::new();
    tc.body(());
    panic!("the test's own panic");
}

#[tokio::test]
async fn a_shutdown_with_an_unchecked_body() {
    let verdict = TestContext::new().body(()).shutdown().await;
    assert_fails(verdict, FailureKind::InvalidSpec, &["never checked"]);
}

#[tokio::test(start_paused = true)]
async fn a_check_after_a_cancelled_one() {
    let mut tc = TestContext::new();
    assert!(tc.body(quiet(ms(5))).check().now_or_never().is_none());
    assert_fails(tc.body(()).check().await, FailureKind::InvalidSpec, &["cancelled"]);
}

#[tokio::test(start_paused = true)]
async fn a_stuck_handler_whose_events_all_matched() {
    let (mut tc, port) = worker();
    tc.set_timeout(ms(70)).body((trigger(&port, Job::Hang), expect(port.sends_any())));
    assert_fails(tc.check().await, FailureKind::Stuck, &["Worker", "Hang", "70ms"]);
}

#[tokio::test(start_paused = true)]
async fn a_stuck_peer() {
    let mut tc = TestContext::new();
    let port = tc.peer(Worker).provided::<Jobs>();
    assert_fails(tc.body(trigger(&port, Job::Hang)).check().await, FailureKind::Stuck, &["Hang"]);
}

#[tokio::test(start_paused = true)]
async fn a_stuck_handler_before_an_inspection() {
    let mut tc = TestContext::new();
    let worker = tc.under_test(Worker);
    tc.allow(anything()).body((trigger(&worker.provided(), Job::Hang), inspect(&worker, |_| true)));
    assert_fails(tc.check().await, FailureKind::Stuck, &["Hang", "inspect"]);
}
