//! On a paused clock, a busy machine does not fail a `run` step. Blocking the thread plays one.

use std::future::pending;

use kompics_testing::prelude::*;
use tokio::task::yield_now;
use tokio::time::sleep;

use crate::support::{assert_fails, ms};

async fn work_and_sleep(nap: u64) {
    for _ in 0..4 {
        std::thread::sleep(ms(15));
        yield_now().await;
        std::thread::sleep(ms(15));
        sleep(ms(nap)).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_slow_future_that_sleeps_is_in_time() {
    for (mut tc, nap) in [(TestContext::new(), 1), (TestContext::strict(), 3_600_000)] {
        tc.set_timeout(ms(10)).body(run(move || work_and_sleep(nap))).check().await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_future_that_never_ends_beside_a_timer_is_stuck() {
    let mut tc = TestContext::new();
    tokio::spawn(async {
        loop {
            sleep(ms(1)).await;
        }
    });
    tc.set_timeout(ms(10)).set_time_limit(ms(2000)).body(run(pending));
    assert_fails(tc.check().await, FailureKind::Stuck, &["`run` step did not finish"]);
}
