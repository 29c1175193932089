//! `monitored`: items pass through until the stream breaks the spec.

use std::pin::pin;
use std::rc::Rc;

use futures::stream::FusedStream;
use futures::{Stream, StreamExt, stream};
use kompics_testing::prelude::*;
use tokio::time::{Instant, sleep, timeout};

use crate::fixtures::*;
use crate::support::{assert_fails, ms};

/// The items that came through, and how the monitor ended.
async fn watch(
    monitor: impl Stream<Item = Result<u32, Failure>>,
) -> (Vec<u32>, Result<(), Failure>) {
    let mut all: Vec<_> = monitor.collect().await;
    let end = all.pop_if(|last| last.is_err()).map_or(Ok(()), |last| last.map(drop));
    (all.into_iter().map(Result::unwrap).collect(), end)
}

async fn a_fitting_stream_passes_unchanged() {
    let (passed, end) = watch(stream::iter(0..2000).monitored(items(0..2000))).await;
    assert_eq!(passed, Vec::from_iter(0..2000));
    end.unwrap();
}

async fn the_offending_item_is_replaced_by_the_failure() {
    let (passed, end) = watch(stream::iter([1, 7, 3]).monitored(items(1..=3))).await;
    assert_eq!(passed, [1]);
    assert_fails(end, FailureKind::Unexpected, &["7"]);
}

async fn an_early_end_is_a_failure_after_the_last_item() {
    let (passed, end) = watch(stream::iter(1..=2).monitored(items(1..=3))).await;
    assert_eq!(passed, [1, 2]);
    assert_fails(end, FailureKind::Missing, &["the stream has ended"]);
}

async fn only_taken_and_allowed_items_pass() {
    let spec = (expect(item(1_u32)), consume(item(4_u32), drop), expect(item(5_u32)))
        .allow(item(2_u32))
        .drop(item(3_u32));
    let (passed, end) = watch(stream::iter([1, 2, 3, 4, 2, 2, 5, 3]).monitored(spec)).await;
    assert_eq!(passed, [1, 2, 2, 2, 5]);
    end.unwrap();
}

async fn stream_need_not_be_unpin_send_or_owned() {
    let values = Rc::new([1, 2, 3]);
    let numbers = stream::iter(0..3).then(|index| {
        let values = &values;
        async move {
            tokio::task::yield_now().await;
            values[index]
        }
    });
    let (passed, end) = watch(numbers.monitored(items(1..=3))).await;
    assert_eq!(passed, *values);
    end.unwrap();
}

on_every_runtime!(
    a_fitting_stream_passes_unchanged,
    the_offending_item_is_replaced_by_the_failure,
    an_early_end_is_a_failure_after_the_last_item,
    only_taken_and_allowed_items_pass,
    stream_need_not_be_unpin_send_or_owned,
);

#[tokio::test]
async fn it_is_fused_after_a_failure() {
    let mut monitor = stream::iter([9_u32, 1]).monitored(items([1]));
    assert!(!monitor.is_terminated());
    assert_fails(monitor.next().await.unwrap(), FailureKind::Unexpected, &["9"]);
    assert!(monitor.is_terminated());
    assert!(monitor.next().await.is_none());
}

#[tokio::test]
async fn an_invalid_spec_is_the_only_item() {
    let (passed, end) = watch(stream::iter(1..=3).monitored(expect(item("one")))).await;
    assert_eq!(passed, []);
    assert_fails(end, FailureKind::InvalidSpec, &["yields u32"]);
}

#[tokio::test]
async fn monitors_can_be_stacked() {
    let positive = repeat(.., expect(item_if(|n: &u32| *n > 0)));
    let inner =
        stream::iter([1_u32, 2, 0]).monitored(positive).map(|it| it.map_err(|it| it.kind()));
    let outer = [Ok(1_u32), Ok(2), Err(FailureKind::Unexpected)].map(|it| expect(item(it)));
    inner.satisfies(outer).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn silence_is_no_failure_while_the_spec_could_end() {
    let pairs = repeat(.., (expect(anything()), expect(anything())));
    let (passed, end) =
        watch(after_delays([60_000, 1, 60_000, 3000]).monitored(pairs.clone())).await;
    assert_eq!(passed, [1, 2, 3, 4]);
    end.unwrap();

    let (passed, end) = watch(after_delays([60_000, 3001]).monitored(pairs)).await;
    assert_eq!(passed, [1]);
    assert_fails(end, FailureKind::Missing, &["waited for 3s"]);
}

#[tokio::test(start_paused = true)]
async fn it_stays_open_after_the_spec_has_ended() {
    let (passed, end) = watch(after_delays([0, 60_000]).monitored(items([1]))).await;
    assert_eq!(passed, [1]);
    assert_fails(end, FailureKind::Unexpected, &["2"]);
}

#[tokio::test(start_paused = true)]
async fn an_item_is_passed_on_before_the_quiet_that_follows_it() {
    let (began, spec) = (Instant::now(), (items([1]), quiet(ms(500)), items([2])));
    let mut monitor = pin!(after_delays([10, 500]).monitored(spec));
    for (n, time) in [(1, 10), (2, 510)] {
        assert_eq!(monitor.next().await.unwrap().unwrap(), n);
        assert_eq!(began.elapsed(), ms(time));
    }
}

#[tokio::test(start_paused = true)]
async fn a_slow_consumer_is_not_held_against_the_stream() {
    let mut monitor = pin!(after_delays([10, 10, 10]).monitored(items(1..=3).within(ms(10))));
    for n in 1..=3 {
        assert_eq!(monitor.next().await.unwrap().unwrap(), n);
        sleep(ms(60_000)).await;
    }
    assert!(monitor.next().await.is_none());
}

#[tokio::test(start_paused = true)]
async fn a_slow_consumer_is_not_held_against_a_step_that_tolerates_items() {
    let spec = items([3]).within(ms(100)).allow(anything());
    let mut monitor = pin!(after_delays([10, 10, 10]).monitored(spec));
    for n in 1..=3 {
        assert_eq!(monitor.next().await.unwrap().unwrap(), n);
        sleep(ms(60_000)).await;
    }
    assert!(monitor.next().await.is_none());
}

#[tokio::test(start_paused = true)]
async fn cancelling_next_loses_no_item() {
    let mut monitor = pin!(after_delays([25, 25]).monitored(items(1..=2)));
    let (mut passed, mut cancelled) = (Vec::new(), 0);
    loop {
        match timeout(ms(10), monitor.next()).await {
            Ok(Some(item)) => passed.push(item.unwrap()),
            Ok(None) => break,
            Err(_) => cancelled += 1,
        }
    }
    assert_eq!((passed, cancelled), (vec![1, 2], 4));
}

#[tokio::test(start_paused = true)]
async fn a_steps_wait_resumes_where_it_was_also_late_in_the_stream() {
    let spec = (items([1]), items([4]).within(ms(100))).allow(anything());
    let seen: Vec<_> = after_delays([2_000, 10, 10, 10]).monitored(spec).collect().await;
    assert_eq!(seen.into_iter().collect::<Result<Vec<_>, _>>().unwrap(), [1, 2, 3, 4]);
}

#[tokio::test(start_paused = true)]
async fn it_waits_for_an_optional_item_that_it_asked_for_during_a_quiet() {
    let monitor = after_delays([1_000]).monitored((quiet(ms(10)), repeat(.., items([1]))));
    let seen: Vec<_> = monitor.with_time_limit(ms(5_000)).collect().await;
    assert!(matches!(seen[..], [Ok(1)]), "{seen:?}");
}

#[test]
fn a_consumer_may_compute_for_longer_than_the_time_limit() {
    let monitor = stream::iter([1_u32, 2]).monitored(items([1, 2])).with_time_limit(ms(500));
    let mut numbers = futures::executor::block_on_stream(Box::pin(monitor));
    assert_eq!(numbers.next().unwrap().unwrap(), 1);
    std::thread::sleep(ms(501));
    assert_eq!(numbers.next().unwrap().unwrap(), 2);
}
