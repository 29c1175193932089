//! `forbid_leaks`.

use std::future::pending;

use kompics_testing::prelude::*;
use tokio::sync::mpsc::channel;
use tokio::time::sleep;

use crate::support::*;

#[tokio::test(start_paused = true)]
async fn a_task_that_never_ends_fails_the_shutdown_by_name() {
    let mut tc = TestContext::strict();
    tc.forbid_leaks().spawn("janitor", pending::<()>());
    assert_fails(tc.shutdown().await, FailureKind::Stuck, &["janitor", "leaks.rs"]);

    let mut tc = TestContext::strict();
    tokio::spawn(pending::<()>());
    assert_fails(tc.forbid_leaks().shutdown().await, FailureKind::Stuck, &["1 task from"]);
}

#[tokio::test(start_paused = true)]
async fn tasks_that_end_with_their_inputs_pass() -> Result<(), Failure> {
    let (mut tc, (sender, mut receiver)) = (TestContext::strict(), channel::<()>(1));
    tc.forbid_leaks().input("jobs", sender);
    tokio::spawn(async move {
        receiver.recv().await;
        sleep(ms(30_000)).await;
    });
    tc.body(()).check().await?;
    tc.shutdown().await
}

#[tokio::test]
async fn it_needs_a_strict_context() {
    let verdict = TestContext::new().forbid_leaks().shutdown().await;
    assert_fails(verdict, FailureKind::InvalidSpec, &["strict", "leaks.rs"]);
}
