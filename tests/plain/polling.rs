//! The stream combinators, poll by poll: wake-ups, cancellation, and life with no runtime.

use std::sync::Arc;
use std::task::Poll;

use futures::channel::mpsc::unbounded;
use futures::executor::block_on;
use futures::{StreamExt, stream};
use kompics_testing::prelude::*;
use tokio::runtime::Handle;
use tokio::time::advance;
use tokio_test::stream_mock::StreamMockBuilder;
use tokio_test::task::{self, Spawn};
use tokio_test::{assert_pending, assert_ready, assert_ready_ok};

use crate::fixtures::*;
use crate::support::{assert_fails, ms, paused_runtime};

/// Makes two tests of each function.
macro_rules! with_and_without_a_runtime {
    ($($scenario:ident),+ $(,)?) => {$(
        mod $scenario {
            #[test]
            fn no_runtime() {
                super::$scenario()
            }

            #[tokio::test(start_paused = true)]
            async fn in_a_runtime() {
                super::$scenario()
            }
        }
    )+};
}

fn satisfies_is_woken_by_each_item_and_by_the_end() {
    let (sender, receiver) = unbounded();
    let mut check = task::spawn(receiver.satisfies(items(1..=2)));
    for n in 1..=2_u32 {
        // One spare wake-up is harmless.
        assert_pending!(check.poll());
        assert_pending!(check.poll());
        assert!(!check.is_woken(), "it must not spin");
        sender.unbounded_send(n).unwrap();
        assert!(check.is_woken());
    }
    assert_pending!(check.poll());
    assert_pending!(check.poll());
    assert!(!check.is_woken());
    drop(sender);
    assert!(check.is_woken());
    assert_ready_ok!(check.poll());
}

fn satisfies_fails_in_the_poll_that_brings_the_item() {
    let (sender, receiver) = unbounded();
    let mut check = task::spawn(receiver.satisfies(items([1])));
    assert_pending!(check.poll());
    sender.unbounded_send(7_u32).unwrap();
    assert_fails(assert_ready!(check.poll()), FailureKind::Unexpected, &["7"]);
}

fn needless_polls_change_nothing() {
    let (sender, receiver) = unbounded();
    let mut check = task::spawn(receiver.satisfies(items([1])));
    for _ in 0..100 {
        assert_pending!(check.poll());
    }
    sender.unbounded_send(1_u32).unwrap();
    drop(sender);
    assert_ready_ok!(check.poll());
}

fn the_latest_waker_is_the_one_woken() {
    let (sender, receiver) = unbounded::<u32>();
    let mut check = receiver.satisfies(items([1]));
    assert_pending!(task::spawn(&mut check).poll());
    let mut second = task::spawn(&mut check);
    assert_pending!(second.poll());
    drop(sender);
    assert!(second.is_woken());
    assert_fails(assert_ready!(second.poll()), FailureKind::Missing, &["the stream has ended"]);
}

fn monitored_is_pending_exactly_when_its_stream_is() {
    let (sender, receiver) = unbounded();
    let mut monitor = task::spawn(receiver.monitored(items(1..=2)));
    for n in 1..=2_u32 {
        assert_pending!(monitor.poll_next());
        assert!(!monitor.is_woken(), "it must not spin");
        sender.unbounded_send(n).unwrap();
        assert!(monitor.is_woken());
        assert_eq!(assert_ready!(monitor.poll_next()).unwrap().unwrap(), n);
    }
    assert_pending!(monitor.poll_next());
    drop(sender);
    assert!(monitor.is_woken());
    assert!(assert_ready!(monitor.poll_next()).is_none());
}

fn a_stream_is_not_polled_after_its_end() {
    let mut has_ended = false;
    let strict = stream::poll_fn(move |_| {
        assert!(!std::mem::replace(&mut has_ended, true), "polled after its end");
        Poll::Ready(None::<u32>)
    });
    let mut monitor = task::spawn(strict.monitored(()));
    for _ in 0..3 {
        assert!(assert_ready!(monitor.poll_next()).is_none());
    }
}

/// A spec that holds a clone of `token`.
fn holding(token: &Arc<()>) -> Spec {
    let held = Arc::clone(token);
    repeat(2, expect(item_if(move |_: &u32| Arc::strong_count(&held) > 1)))
}

fn dropping_it_unpolled_is_no_unchecked_body() {
    let token = Arc::new(());
    drop(stream::pending::<u32>().satisfies(holding(&token)));
    drop(stream::pending::<u32>().monitored(holding(&token)));
    assert_eq!(Arc::strong_count(&token), 1);
}

fn dropping_it_half_way_frees_the_stream_and_the_spec() {
    let (token, (sender, receiver)) = (Arc::new(()), unbounded());
    let mut check = task::spawn(receiver.satisfies(holding(&token)));
    sender.unbounded_send(1_u32).unwrap();
    assert_pending!(check.poll());
    drop(check);
    assert!(sender.is_closed());
    assert_eq!(Arc::strong_count(&token), 1);
    assert_eq!(Handle::try_current().map_or(0, |it| it.metrics().num_alive_tasks()), 0);
}

fn a_cancelled_monitor_leaves_the_rest_in_the_stream() {
    let mut numbers = stream::iter(1..=3_u32);
    let mut monitor = task::spawn((&mut numbers).monitored(items(1..=3)));
    assert_eq!(assert_ready!(monitor.poll_next()).unwrap().unwrap(), 1);
    drop(monitor);
    assert_eq!(block_on(numbers.collect::<Vec<_>>()), [2, 3]);
}

fn an_endless_stream_lets_other_tasks_run() {
    let mut check = task::spawn(stream::repeat(0).satisfies(repeat(.., expect(anything()))));
    assert_pending!(check.poll());
    assert!(check.is_woken());
}

with_and_without_a_runtime!(
    satisfies_is_woken_by_each_item_and_by_the_end,
    satisfies_fails_in_the_poll_that_brings_the_item,
    needless_polls_change_nothing,
    the_latest_waker_is_the_one_woken,
    monitored_is_pending_exactly_when_its_stream_is,
    a_stream_is_not_polled_after_its_end,
    dropping_it_unpolled_is_no_unchecked_body,
    dropping_it_half_way_frees_the_stream_and_the_spec,
    a_cancelled_monitor_leaves_the_rest_in_the_stream,
    an_endless_stream_lets_other_tasks_run,
);

#[test]
#[should_panic(expected = "polled after it had finished")]
fn polling_after_the_verdict_panics() {
    let mut check = task::spawn(stream::empty::<u32>().satisfies(()));
    assert_ready_ok!(check.poll());
    let _ = check.poll();
}

/// At a deadline the check yields a few times, for tasks that were woken at the same instant.
async fn poll_through_yields<F: Future>(check: &mut Spawn<F>) -> Poll<F::Output> {
    let mut poll = Poll::Pending;
    while poll.is_pending() && check.is_woken() {
        poll = check.poll();
        tokio::task::yield_now().await;
    }
    poll
}

#[tokio::test(start_paused = true)]
async fn the_timeout_wakes_the_check() {
    let mut check = task::spawn(stream::pending::<u32>().satisfies(items([1])));
    assert_pending!(check.poll());
    advance(ms(2999)).await;
    assert!(!check.is_woken());
    advance(ms(1)).await;
    let verdict = assert_ready!(poll_through_yields(&mut check).await);
    assert_fails(verdict, FailureKind::Missing, &["waited for 3s"]);
}

#[tokio::test(start_paused = true)]
async fn the_timeout_starts_at_the_first_poll() {
    let check = after_delays([3000]).satisfies(items([1]));
    advance(ms(60_000)).await;
    assert_eq!(check.await.unwrap().elapsed(), ms(3000));
}

#[test]
fn a_check_built_outside_a_runtime_runs_inside_one() {
    let numbers = StreamMockBuilder::new().next(1_u32).wait(ms(500)).next(2).build();
    let check = numbers.satisfies((items([1]), quiet(ms(500)), items([2])));
    assert_eq!(paused_runtime().block_on(check).unwrap().elapsed(), ms(500));
}

#[test]
fn another_executor_can_check_a_stream_that_ends() {
    block_on(stream::iter(0..5000_u32).satisfies(items(0..5000))).unwrap();
    let short = block_on(stream::iter([1_u32]).satisfies(items(1..=2)));
    assert_fails(short, FailureKind::Missing, &["the stream has ended"]);
}

#[test]
fn time_passes_with_no_runtime() {
    let silent = || left_open(stream::iter([1_u32]));
    let late = block_on(silent().satisfies(items(1..=2)).with_timeout(ms(20)));
    assert_fails(late, FailureKind::Missing, &["waited for 20ms"]);
    let check = silent().satisfies((items([1]), quiet(ms(20)))).with_quiet_period(ms(10));
    assert_eq!(block_on(check).unwrap().elapsed(), ms(30));
}

#[test]
fn the_time_limit_holds_with_no_runtime() {
    let check = stream::pending::<u32>().satisfies(items([1])).with_timeout(ms(3_600_000));
    assert_fails(block_on(check.with_time_limit(ms(20))), FailureKind::Limit, &["time limit"]);
}
