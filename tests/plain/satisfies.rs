//! `satisfies`: the language on a bare stream.

use std::cell::Cell;
use std::rc::Rc;

use futures::{StreamExt, stream};
use kompics_testing::prelude::*;
use tokio::sync::mpsc;

use crate::fixtures::*;
use crate::support::{PingPong, Ponger, assert_fails, ms};

async fn wrong_extra_and_missing_items_fail() {
    let report = stream::iter(1..=3_u32).satisfies(items(1..=3)).await.unwrap();
    assert_eq!(report.trace().iter().map(|it| it.event()).collect::<Vec<_>>(), ["1", "2", "3"]);

    let wrong = stream::iter([1_u32, 5, 3]).satisfies(items(1..=3)).await;
    assert_fails(wrong, FailureKind::Unexpected, &["the stream", "5"]);
    let extra = stream::iter(1..=4_u32).satisfies(items(1..=3)).await;
    assert_fails(extra, FailureKind::Unexpected, &["the stream", "4"]);
    let missing = stream::iter(1..=2_u32).satisfies(items(1..=3)).await;
    assert_fails(missing, FailureKind::Missing, &["3", "the stream has ended"]);
}

async fn items_from_another_task_are_waited_for() {
    let (sender, mut receiver) = mpsc::channel(1);
    tokio::spawn(async move {
        for n in 0..300_u32 {
            sender.send(n).await.unwrap();
        }
    });
    let numbers = stream::poll_fn(|cx| receiver.poll_recv(cx));
    numbers.satisfies(items(0..300)).with_timeout(ms(30_000)).await.unwrap();
}

async fn a_full_channel_is_read_past_tokios_budget() {
    let (sender, mut receiver) = mpsc::unbounded_channel();
    (0..2000_u32).for_each(|n| sender.send(n).unwrap());
    drop(sender);
    let numbers = stream::poll_fn(|cx| receiver.poll_recv(cx));
    numbers.satisfies(items(0..2000)).await.unwrap();
}

async fn stream_need_not_be_unpin_send_or_owned() {
    let (values, polled) = (vec![1_u32, 2, 3], Rc::new(Cell::new(0)));
    let numbers = stream::iter(&values).then(|n| async {
        tokio::task::yield_now().await;
        polled.set(polled.get() + 1);
        *n
    });
    numbers.satisfies(items(1..=3)).await.unwrap();
    assert_eq!(polled.get(), 3);
}

async fn the_check_can_be_spawned() {
    tokio::spawn(stream::iter(1..=3_u32).satisfies(items(1..=3))).await.unwrap().unwrap();
}

on_every_runtime!(
    wrong_extra_and_missing_items_fail,
    items_from_another_task_are_waited_for,
    a_full_channel_is_read_past_tokios_budget,
    stream_need_not_be_unpin_send_or_owned,
    the_check_can_be_spawned,
);

#[tokio::test]
async fn a_borrowed_stream_goes_on_after_the_offending_item() {
    let mut numbers = stream::iter(1..=5_u32);
    assert_fails((&mut numbers).satisfies(items([1, 9])).await, FailureKind::Unexpected, &[]);
    assert_eq!(numbers.collect::<Vec<_>>().await, [3, 4, 5]);
}

#[tokio::test]
async fn the_whole_language_applies() {
    let spec = seq((
        unordered([item('a'), item('b')]),
        repeat(1..=2, either(expect(item('c')), (expect(item('d')), expect(item('e'))))),
    ))
    .allow(item(' '))
    .disallow(item('!'))
    .block_expect(item('#'));
    let check = |text: &'static str| stream::iter(text.chars()).satisfies(spec.clone());
    check("ba de#c").await.unwrap();
    check("#abc ").await.unwrap();
    assert_fails(check("ab#ccc").await, FailureKind::Unexpected, &["'c'"]);
    assert_fails(check("a!").await, FailureKind::Disallowed, &["'!'"]);
    assert_fails(check("abc").await, FailureKind::Missing, &["'#'"]);
}

#[tokio::test]
async fn an_empty_stream_fits_a_spec_that_can_be_empty() {
    stream::empty::<u32>().satisfies(repeat(.., expect(anything()))).await.unwrap();
    let verdict = stream::empty::<u32>().satisfies(repeat(1.., expect(anything()))).await;
    assert_fails(verdict, FailureKind::Missing, &["the stream has ended"]);
}

#[tokio::test]
async fn items_need_neither_clone_nor_eq_and_can_be_captured() {
    let check = async |ids: [u32; 2]| {
        let first = Slot::new();
        let (earlier, any) = (first.clone(), item_if(|_: &Parcel| true));
        let spec = (
            expect(any.capture(&first, |parcel| parcel.0)),
            expect(item_if(move |parcel: &Parcel| parcel.0 > earlier.get())),
        );
        stream::iter(ids.map(Parcel)).satisfies(spec).await.map(|_| first.get())
    };
    assert_eq!(check([4, 5]).await.unwrap(), 4);
    assert_fails(check([4, 4]).await, FailureKind::Unexpected, &["Parcel(4)"]);
}

#[tokio::test]
async fn run_can_feed_the_stream_and_consume_can_take_from_it() {
    let ((sender, receiver), seen) = (futures::channel::mpsc::unbounded(), Seen::default());
    let log = seen.clone();
    let feed = run(move || {
        sender.unbounded_send(7_u32).unwrap();
        async {}
    });
    let spec = repeat(2, (feed, consume(item(7_u32), move |n| log.push(n))));
    receiver.satisfies(spec).with_quiet_period(ms(1)).await.unwrap();
    assert_eq!(seen.all(), [7, 7]);
}

#[tokio::test]
async fn panic_in_a_predicate_is_a_failure() {
    let verdict = stream::iter([1_u32]).satisfies(expect(item_if(|_: &u32| panic!("slip")))).await;
    assert_fails(verdict, FailureKind::Panicked, &["slip"]);
}

#[tokio::test]
async fn an_endless_stream_ends_at_a_limit() {
    let tolerated = stream::repeat(0_u32).satisfies(items([1]).allow(anything()));
    let verdict = tolerated.with_limit(Limit::Tolerated, 100).await;
    assert_fails(verdict, FailureKind::Limit, &["limit of 100"]);

    let matched = stream::repeat(0_u32).satisfies(repeat(.., expect(anything())));
    assert_fails(matched.with_time_limit(ms(20)).await, FailureKind::Limit, &["time limit"]);
}

#[tokio::test]
async fn a_step_that_names_a_port_is_invalid_before_the_stream_is_polled() {
    let mut tc = TestContext::new();
    let ponger = tc.under_test(Ponger::default());
    let ((numbers, _), (_, results)) = (numbers(&mut tc, 1), results(&mut tc, 1));
    let steps = [
        trigger(&numbers, 1),
        close(&numbers),
        ask(&numbers, &results, |_| 1),
        emit(&results, 1),
        expect(results.sends(1)),
        expect(results.closes()),
        consume(results.sends_any(), drop),
        answer_on(&results, &numbers, |n| Some(*n)),
        items([1]).allow(results.sends_any()),
        items([1]).block_expect(results.sends_any()),
        expect(ponger.faults()),
        expect(ponger.provided::<PingPong>().receives_any()),
        inspect(&ponger, |_| true),
    ];
    for step in steps {
        let untouched = stream::poll_fn::<u32, _>(|_| panic!("the stream was polled"));
        let verdict = untouched.satisfies((items([1]), step)).await;
        assert_fails(verdict, FailureKind::InvalidSpec, &["a bare stream has no ports"]);
    }
}

#[tokio::test]
async fn a_pattern_of_another_item_type_is_invalid() {
    for spec in [expect(item(1_i32)), items([1]).allow(item_if(|_: &i32| true))] {
        let verdict = stream::iter([1_u32]).satisfies(spec).await;
        assert_fails(verdict, FailureKind::InvalidSpec, &["type i32", "yields u32"]);
    }
}

#[tokio::test]
async fn an_item_pattern_in_a_context_is_invalid() {
    let mut tc = TestContext::new();
    tc.stream("counts", stream::iter([1_u32]));
    assert_fails(tc.body(items([1])).check().await, FailureKind::InvalidSpec, &["bare stream"]);
}
