//! Strict bare streams, and `end_of_stream`.

use futures::{Stream, StreamExt, stream};
use kompics_testing::{end_of_stream, prelude::*};
use tokio::time::sleep;

use crate::fixtures::strict;
use crate::support::{assert_fails, ms};

fn each_second<const N: usize>(items: [u32; N]) -> impl Stream<Item = u32> {
    stream::iter(items).then(|n| async move {
        sleep(ms(1000)).await;
        n
    })
}

fn one_and_the_end() -> Spec {
    seq((expect(item(1_u32)), expect(end_of_stream())))
}

#[tokio::test(start_paused = true)]
async fn only_a_strict_check_waits_for_slow_items() {
    let small = repeat(.., expect(item_if(|n: &u32| *n < 9)));
    each_second([1, 9]).satisfies(&small).await.unwrap();
    each_second([1, 2]).satisfies(&small).strict().await.unwrap();
    assert_fails(
        each_second([1, 9]).satisfies(&small).strict().await,
        FailureKind::Unexpected,
        &[],
    );
    each_second([9]).satisfies(&small).with_quiet_period(ms(1)).strict().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_strict_check_sees_a_panic_behind_the_stream() {
    let crash = stream::once(async { tokio::spawn(async { panic!("behind") }).await.ok() });
    let check = crash.filter_map(std::future::ready::<Option<u32>>).satisfies(()).strict();
    assert_fails(check.await, FailureKind::Fault, &["behind"]);
}

#[tokio::test(start_paused = true)]
async fn the_end_is_told_from_a_hang_and_from_more_items() {
    for is_strict in [false, true] {
        let check = async |items: stream::BoxStream<'static, u32>| {
            let check = items.satisfies(one_and_the_end());
            if is_strict { check.strict().await } else { check.await }
        };
        check(each_second([1]).boxed()).await.unwrap();
        let hangs = each_second([1]).chain(stream::pending());
        assert_fails(check(hangs.boxed()).await, FailureKind::Missing, &["end"]);
        assert_fails(check(each_second([1, 2]).boxed()).await, FailureKind::Unexpected, &[]);
        assert_fails(check(each_second([]).boxed()).await, FailureKind::Missing, &["has ended"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_monitor_does_not_pass_the_end_on_as_an_item() {
    let seen: Vec<_> = each_second([1]).monitored(one_and_the_end()).collect().await;
    assert!(matches!(seen[..], [Ok(1)]), "{seen:?}");
    let hangs = each_second([1]).chain(stream::pending());
    let seen: Vec<_> = hangs.monitored(one_and_the_end()).collect().await;
    assert!(matches!(seen[..], [Ok(1), Err(_)]), "{seen:?}");
}

#[tokio::test(start_paused = true)]
async fn a_context_has_no_end_of_stream() {
    let verdict = strict().body(expect(end_of_stream())).check().await;
    assert_fails(verdict, FailureKind::InvalidSpec, &["`.closes()`"]);
}

#[tokio::test(start_paused = true)]
async fn an_endless_stream_as_an_output_is_no_flood() {
    let mut tc = strict();
    let out = tc.stream("out", stream::iter(0..));
    tc.body(crate::fixtures::expects(&out, 0..3000));
    assert_fails(tc.check().await, FailureKind::Unexpected, &["out sends 3000"]);
}
