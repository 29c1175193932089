//! An `interleave` of hundreds of branches, of which a step visits only a few.

use kompics_testing::interleave;
use kompics_testing::prelude::*;
use tokio::sync::mpsc::channel;
use tokio::time::sleep;

use crate::support::{assert_fails, ms};

const CALLS: u64 = 300;

/// The calls return in a scattered order. An output sends `items` while they run, and its branch
/// is in the middle. The call `wrong` returns something else.
async fn check(
    wrong: Option<u64>,
    items: &'static [u8],
    branch: fn(&Output<u8>) -> Spec,
) -> Result<Report, Failure> {
    let mut tc = TestContext::strict();
    let (client, (sender, receiver)) = (tc.handle("client", ()), channel(1));
    tc.spawn("sender", async move {
        for item in items {
            sleep(ms(7)).await;
            sender.send(*item).await.unwrap();
        }
        std::future::pending::<()>().await
    });
    let call = |n| {
        let call = client.call(async move |_| (sleep(ms(n * 7 % 31)).await, Some(n) == wrong).1);
        repeat(2, call.gives(false))
    };
    let mut branches: Vec<_> = (0..CALLS).map(call).collect();
    branches.insert(270, branch(&tc.output("output", receiver)));
    tc.body(interleave(branches)).check().await
}

#[tokio::test(start_paused = true)]
async fn each_event_finds_its_branch() {
    let pair = |output: &Output<u8>| interleave([1, 2].map(|n| expect(output.sends(n))));
    check(None, &[2, 1], pair).await.unwrap();
    assert_fails(check(None, &[2], pair).await, FailureKind::Missing, &["branch 271 of 301"]);
    assert_fails(check(Some(257), &[2, 1], pair).await, FailureKind::Unexpected, &["call 258"]);
}

#[tokio::test(start_paused = true)]
async fn so_does_one_for_a_constraint_or_a_block_expect() {
    let branch = |output: &Output<u8>| {
        expect(output.sends(1)).allow(output.sends(0)).block_expect(output.sends(2))
    };
    check(None, &[0, 2, 0, 1], branch).await.unwrap();
    assert_fails(check(None, &[2, 1, 0], branch).await, FailureKind::Unexpected, &[]);
}
