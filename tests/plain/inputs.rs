//! Every kind of input delivers its triggers, in order.

use futures::{StreamExt, sink};
use kompics_testing::prelude::*;
use tokio::sync::{broadcast, mpsc, watch};
use tokio::time::sleep;

use crate::fixtures::*;
use crate::support::{assert_fails, ms};

/// Starts a converter behind one kind of input.
type Wiring = fn(&mut TestContext, mpsc::Sender<u32>, fn(u32) -> u32) -> Input<u32>;

async fn check_doubling(wire: Wiring, convert: fn(u32) -> u32) -> Result<Report, Failure> {
    let mut tc = context();
    let (sender, results) = results(&mut tc, 8);
    let numbers = wire(&mut tc, sender, convert);
    tc.body((triggers(&numbers, 1..=4), expects(&results, [2, 4, 6, 8])));
    tc.body((close(&numbers), expect(results.closes()))).check().await
}

async fn passes_and_catches_the_bug(wire: Wiring) {
    check_doubling(wire, double).await.unwrap();
    let verdict = check_doubling(wire, faulty_double).await;
    assert_fails(verdict, FailureKind::Unexpected, &["results sends 7", "results sends 6"]);
}

async fn bounded_mpsc() {
    passes_and_catches_the_bug(|tc, results, convert| {
        let (numbers, receiver) = numbers(tc, 1);
        tc.spawn("converter", converter(receiver, results, convert));
        numbers
    })
    .await;
}

async fn unbounded_mpsc() {
    passes_and_catches_the_bug(|tc, results, convert| {
        let (sender, mut receiver) = mpsc::unbounded_channel();
        tc.spawn("converter", async move {
            while let Some(n) = receiver.recv().await {
                results.send(convert(n)).await.unwrap();
            }
        });
        tc.input("numbers", sender)
    })
    .await;
}

async fn broadcast_with_room_for_one() {
    passes_and_catches_the_bug(|tc, results, convert| {
        let (sender, mut receiver) = broadcast::channel(1);
        tc.spawn("converter", async move {
            while let Ok(n) = receiver.recv().await {
                results.send(convert(n)).await.unwrap();
            }
        });
        tc.input("numbers", sender)
    })
    .await;
}

async fn watch_with_no_value_overwritten() {
    passes_and_catches_the_bug(|tc, results, convert| {
        let (sender, mut receiver) = watch::channel(0);
        tc.spawn("converter", async move {
            while receiver.changed().await.is_ok() {
                let n = *receiver.borrow_and_update();
                results.send(convert(n)).await.unwrap();
            }
        });
        tc.input("numbers", sender)
    })
    .await;
}

async fn any_sink() {
    passes_and_catches_the_bug(|tc, results, convert| {
        let (sender, mut receiver) = futures::channel::mpsc::channel(0);
        tc.spawn("converter", async move {
            while let Some(n) = receiver.next().await {
                results.send(convert(n)).await.unwrap();
            }
        });
        tc.sink("numbers", sender)
    })
    .await;
}

async fn pinned_sink() {
    passes_and_catches_the_bug(|tc, results, convert| {
        let send = move |results: mpsc::Sender<u32>, n| async move {
            results.send(convert(n)).await.map(|()| results)
        };
        tc.sink("numbers", sink::unfold(results, send))
    })
    .await;
}

async fn async_closure() {
    passes_and_catches_the_bug(|tc, results, convert| {
        tc.input_with("numbers", async move |n| results.send(convert(n)).await.unwrap())
    })
    .await;
}

async fn broadcast_reaches_every_subscriber() {
    let mut tc = context();
    let (sender, first) = broadcast::channel(4);
    let (first, second) = (tc.output("first", first), tc.output("second", sender.subscribe()));
    let news = tc.input("news", sender);
    tc.body((trigger(&news, 1), unordered([first.sends(1), second.sends(1)])));
    tc.check().await.unwrap();

    tc.body((trigger(&news, 2), expect(first.sends(2))));
    assert_fails(tc.check().await, FailureKind::Unexpected, &["second sends 2"]);
}

async fn messages_need_neither_clone_nor_eq() {
    let mut tc = context();
    let (sender, receiver) = mpsc::channel(1);
    let (inbox, outbox) = (tc.input("inbox", sender), tc.output("outbox", receiver));
    tc.set_comparator(|a: &Parcel, b: &Parcel| a.0 == b.0);
    let post = trigger_with(&inbox, || Parcel(5));
    tc.body((
        repeat(4, post.clone()),
        expect(sends!(outbox, Parcel(5))),
        expect(outbox.sends_if(|parcel| parcel.0 == 5)),
        expect(outbox.sends_like(Parcel(5))),
        consume(outbox.sends_any(), |parcel| assert_eq!(parcel.0, 5)),
    ));
    tc.check().await.unwrap();

    tc.body((post, expect(sends!(outbox, Parcel(6)))));
    assert_fails(tc.check().await, FailureKind::Unexpected, &["sends Parcel(5)", "Parcel(6)"]);
}

async fn failing_sink_is_named_with_its_error() {
    let mut tc = context();
    let refuse_two = |(), n: u32| async move { if n == 2 { Err("disk full") } else { Ok(()) } };
    let log = tc.sink("log", sink::unfold((), refuse_two));
    tc.body(triggers(&log, 1..=3));
    let phrases = ["log failed with \"disk full\"", "2 was not delivered"];
    assert_fails(tc.check().await, FailureKind::Channel, &phrases);
}

async fn panic_in_the_closure_is_a_fault() {
    let mut tc = context();
    let calls = tc.input_with("calls", |n: u32| async move { assert!(n < 2, "too large") });
    tc.body(triggers(&calls, 1..=3));
    assert_fails(tc.check().await, FailureKind::Fault, &["calls panicked", "too large"]);
}

on_every_runtime!(
    bounded_mpsc,
    unbounded_mpsc,
    broadcast_with_room_for_one,
    watch_with_no_value_overwritten,
    any_sink,
    pinned_sink,
    async_closure,
    broadcast_reaches_every_subscriber,
    messages_need_neither_clone_nor_eq,
    failing_sink_is_named_with_its_error,
    panic_in_the_closure_is_a_fault,
);

#[tokio::test(start_paused = true)]
async fn each_call_of_the_closure_ends_before_the_next() {
    let mut tc = TestContext::new();
    let (sender, results) = results(&mut tc, 8);
    let delays = tc.input_with("delays", async move |delay: u32| {
        sleep(ms(delay.into())).await;
        sender.send(delay).await.unwrap();
    });
    tc.body((triggers(&delays, [30, 20, 10]), expects(&results, [30, 20, 10])));
    assert_eq!(tc.check().await.unwrap().elapsed(), ms(60 + 100));
}

#[tokio::test(start_paused = true)]
async fn a_buffering_sink_is_flushed() {
    let mut tc = TestContext::new();
    let (sender, receiver) = futures::channel::mpsc::unbounded();
    let numbers = tc.sink("numbers", futures::SinkExt::buffer(sender, 100));
    let results = tc.stream("results", receiver);
    tc.body((trigger(&numbers, 1), expect(results.sends(1)))).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn an_input_of_another_context_is_invalid() {
    let (mut tc, mut other) = (context(), context());
    let (foreign, _receiver) = numbers(&mut other, 1);
    tc.body(trigger(&foreign, 1));
    assert_fails(tc.check().await, FailureKind::InvalidSpec, &["numbers belongs to another"]);
}
