//! Code that loses its waker hangs on tokio, so no poll of the check's own may rescue it.

use std::future::poll_fn;
use std::task::Poll;

use futures::{StreamExt, stream};
use kompics_testing::prelude::*;
use tokio::time::{Instant, sleep};

use crate::support::{assert_fails, ms};

/// It is ready after 50 ms, and never says so.
fn forgetful() -> impl Future<Output = ()> + Send {
    let ready = Instant::now() + ms(50);
    poll_fn(move |_| if Instant::now() >= ready { Poll::Ready(()) } else { Poll::Pending })
}

#[tokio::test(start_paused = true)]
async fn such_a_stream_is_silent() {
    let items = || stream::iter([()]).chain(stream::once(forgetful()));
    let spec = repeat(2, expect(item(())));
    assert_fails(items().satisfies(&spec).await, FailureKind::Missing, &[]);
    assert_fails(items().satisfies(&spec).strict().await, FailureKind::Missing, &[]);
    let seen: Vec<_> = items().monitored(&spec).collect().await;
    assert!(matches!(seen[..], [Ok(()), Err(_)]));
}

#[tokio::test(start_paused = true)]
async fn a_later_step_does_not_rescue_it() {
    let spec = (quiet(ms(60)), expect(item(())));
    assert_fails(stream::once(forgetful()).satisfies(spec).await, FailureKind::Missing, &[]);
}

#[tokio::test(start_paused = true)]
async fn such_a_run_is_stuck_whatever_else_wakes_the_check() {
    for mut tc in [TestContext::new(), TestContext::strict()] {
        tc.spawn("sleeper", async { sleep(ms(70)).await });
        tc.body(run(forgetful).within(ms(100)));
        assert_fails(tc.check().await, FailureKind::Stuck, &["100ms"]);
    }
}

#[tokio::test(start_paused = true)]
async fn such_a_paced_stream_is_silent() {
    for mut tc in [TestContext::new(), TestContext::strict()] {
        let out = tc.stream("out", stream::once(forgetful()));
        tc.body((expect(out.sends(())), out.hang_up()));
        assert_fails(tc.check().await, FailureKind::Missing, &[]);
    }
}
