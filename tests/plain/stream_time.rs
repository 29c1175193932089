//! Timeouts, `within` and `quiet` on a bare stream.

use futures::{Stream, StreamExt, stream};
use kompics_testing::prelude::*;
use tokio::task::{coop::consume_budget, yield_now};
use tokio::time::{Instant, sleep};

use crate::fixtures::*;
use crate::support::{assert_fails, ms};

#[tokio::test(start_paused = true)]
async fn each_step_has_the_timeout() {
    let report = after_delays([3000, 3000]).satisfies(items(1..=2)).await.unwrap();
    assert_eq!(report.elapsed(), ms(6000));
    let late = after_delays([3000, 3001]).satisfies(items(1..=2)).await;
    assert_fails(late, FailureKind::Missing, &["waited for 3s"]);
}

#[tokio::test(start_paused = true)]
async fn the_timeout_can_be_set() {
    let check = |delay| after_delays([delay]).satisfies(items([1])).with_timeout(ms(10_000));
    check(10_000).await.unwrap();
    assert_fails(check(10_001).await, FailureKind::Missing, &["waited for 10s"]);
}

#[tokio::test(start_paused = true)]
async fn a_timeout_suggests_what_a_stream_can_do() {
    let verdict = stream::pending::<u32>().satisfies(items([1])).await;
    let failure = assert_fails(verdict, FailureKind::Missing, &["with_timeout"]);
    assert!(!failure.to_plain_text().contains("tc."), "{failure}");
}

#[tokio::test(start_paused = true)]
async fn within_replaces_the_timeout() {
    let check = |delay| after_delays([delay]).satisfies(items([1]).within(ms(50)));
    check(50).await.unwrap();
    assert_fails(check(51).await, FailureKind::Missing, &["within 50ms"]);
}

#[tokio::test(start_paused = true)]
async fn tolerated_items_do_not_restart_the_wait() {
    let spec = items([3]).allow(anything()).within(ms(50));
    after_delays([20, 20, 10]).satisfies(spec.clone()).await.unwrap();
    let late = after_delays([20, 20, 11]).satisfies(spec).await;
    assert_fails(late, FailureKind::Missing, &["waited for 50ms"]);
}

#[tokio::test(start_paused = true)]
async fn quiet_and_within_pin_an_item_to_the_millisecond() {
    let spec = (items([1]), quiet(ms(50)), items([2]).within(ms(0))).into_spec();
    let check = |delay| after_delays([5, delay]).satisfies(spec.clone());
    check(50).await.unwrap();
    assert_fails(check(49).await, FailureKind::Unexpected, &["quiet for 50ms"]);
    assert_fails(check(51).await, FailureKind::Missing, &["within 0ns"]);
}

#[tokio::test(start_paused = true)]
async fn an_item_that_is_ready_already_breaks_quiet() {
    let verdict = stream::iter([1_u32]).satisfies((quiet(ms(50)), items([1]))).await;
    assert_fails(verdict, FailureKind::Unexpected, &["quiet for 50ms"]);
}

#[tokio::test(start_paused = true)]
async fn quiet_lets_its_time_pass_after_the_end() {
    let began = Instant::now();
    after_delays([10]).satisfies((items([1]), quiet(ms(3_600_000)))).await.unwrap();
    assert_eq!(began.elapsed(), ms(3_600_010));
}

#[tokio::test(start_paused = true)]
async fn the_end_is_silence_at_once() {
    let began = Instant::now();
    let verdict = after_delays([10]).satisfies(items(1..=2)).await;
    assert_fails(verdict, FailureKind::Missing, &["the stream has ended"]);
    after_delays([10]).satisfies(items([1])).await.unwrap();
    assert_eq!(began.elapsed(), ms(20));
}

#[tokio::test(start_paused = true)]
async fn an_end_in_the_middle_of_a_wait_cuts_it_short() {
    let began = Instant::now();
    let ends_late = after_delays([500]).filter(|_| async { false });
    assert_fails(ends_late.satisfies(items([1])).await, FailureKind::Missing, &["has ended"]);
    assert_eq!(began.elapsed(), ms(500));
}

#[tokio::test(start_paused = true)]
async fn an_open_stream_passes_after_the_quiet_period() {
    let report = after_delays([0, 101]).satisfies(items([1])).await.unwrap();
    assert_eq!(report.elapsed(), ms(100));
    let stray = after_delays([0, 100]).satisfies(items([1])).await;
    assert_fails(stray, FailureKind::Unexpected, &["2"]);
    let stray = after_delays([0, 500]).satisfies(items([1])).with_quiet_period(ms(500)).await;
    assert_fails(stray, FailureKind::Unexpected, &["2"]);
}

/// Gives a 1 after `delay`, and after it has yielded and spent tokio's budget many times.
fn dawdler(delay: u64) -> impl Stream<Item = u32> + Send {
    left_open(stream::once(async move {
        sleep(ms(delay)).await;
        for _ in 0..500 {
            yield_now().await;
        }
        for _ in 0..5000 {
            consume_budget().await;
        }
        1
    }))
}

#[tokio::test(start_paused = true)]
async fn a_stream_has_as_many_turns_at_a_deadline_as_it_needs() {
    for spec in [items([1]).within(ms(100)), items([1]).after(ms(100))] {
        dawdler(100).satisfies(&spec).await.unwrap();
        dawdler(100).satisfies(&spec).strict().await.unwrap();
        assert_fails(dawdler(101).satisfies(&spec).await, FailureKind::Missing, &[]);
        assert_fails(dawdler(101).satisfies(&spec).strict().await, FailureKind::Missing, &[]);
    }
    assert_fails(dawdler(100).satisfies(()).await, FailureKind::Unexpected, &[]);
}

#[tokio::test(start_paused = true)]
async fn so_have_a_paced_stream_and_the_future_of_a_run() {
    for mut tc in [TestContext::new(), TestContext::strict()] {
        let out = tc.stream("out", dawdler(100));
        tc.body((expect(out.sends(1)).within(ms(100)), out.hang_up())).check().await.unwrap();
        let dawdle = run(|| dawdler(100).take(1).for_each(|_| async {}));
        tc.body(dawdle.within(ms(100))).check().await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_stream_that_yields_for_ever_at_a_deadline_is_late() {
    let spinner = stream::poll_fn(|cx| {
        cx.waker().wake_by_ref();
        std::task::Poll::<Option<u32>>::Pending
    });
    assert_fails(spinner.satisfies(items([1]).within(ms(0))).await, FailureKind::Missing, &[]);
}

async fn a_silent_stream_times_out() {
    let silent = || left_open(stream::iter([1_u32]));
    silent().satisfies(items([1])).with_quiet_period(ms(1)).await.unwrap();
    let verdict = silent().satisfies(items(1..=2)).with_timeout(ms(5)).await;
    assert_fails(verdict, FailureKind::Missing, &["waited for 5ms"]);
}

on_every_runtime!(a_silent_stream_times_out);
