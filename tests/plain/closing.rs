//! `close`, `closes`, and triggers into channels that are closed.

use std::pin::Pin;
use std::task::{Context, Poll};

use futures::{Sink, stream};
use kompics_testing::prelude::*;
use tokio::sync::{broadcast, mpsc, watch};

use crate::fixtures::*;
use crate::support::{assert_fails, ms};

async fn check_summing(sends_the_sum: bool) -> Result<Report, Failure> {
    let mut tc = context();
    let (numbers, mut receiver) = numbers(&mut tc, 1);
    let (sender, results) = results(&mut tc, 1);
    tc.spawn("adder", async move {
        let mut sum = 0;
        while let Some(n) = receiver.recv().await {
            sum += n;
        }
        if sends_the_sum {
            sender.send(sum).await.unwrap();
        }
    });
    tc.body((triggers(&numbers, 1..=4), close(&numbers)));
    tc.body((expect(results.sends(10)), expect(results.closes()))).check().await
}

async fn close_comes_after_the_triggers() {
    check_summing(true).await.unwrap();
    assert_fails(check_summing(false).await, FailureKind::Unexpected, &["results closes"]);
}

async fn another_sender_keeps_the_channel_open() {
    let mut tc = impatient_context();
    let (sender, receiver) = mpsc::channel::<u32>(1);
    let (numbers, echo) = (tc.input("numbers", sender.clone()), tc.output("echo", receiver));
    tc.body((close(&numbers), expect(echo.closes())));
    assert_fails(tc.check().await, FailureKind::Missing, &["echo closes", "echo is open"]);
}

async fn dropping_the_handle_closes_nothing() {
    let mut tc = context();
    let (numbers, receiver) = numbers(&mut tc, 1);
    drop(numbers);
    tc.body(()).check().await.unwrap();
    assert!(!receiver.is_closed());
}

async fn closing_twice_is_closing_once() {
    let mut tc = context();
    let (numbers, receiver) = numbers(&mut tc, 1);
    let echo = tc.output("echo", receiver);
    tc.body((repeat(2, close(&numbers)), expect(echo.closes()))).check().await.unwrap();
}

async fn anything_does_not_match_a_closing() {
    let mut tc = context();
    tc.stream("counts", stream::iter([1, 2]));
    tc.allow(anything()).body(());
    assert_fails(tc.check().await, FailureKind::Unexpected, &["counts closes", "`.closes()`"]);
}

async fn closing_can_be_allowed_or_disallowed() {
    let mut tc = context();
    let counts = tc.stream("counts", stream::iter([1]));
    tc.allow(counts.closes()).body(expect(counts.sends(1))).check().await.unwrap();

    let more = tc.stream("more", stream::iter([1]));
    tc.disallow(more.closes()).body(expect(more.sends(1)));
    assert_fails(tc.check().await, FailureKind::Disallowed, &["more closes"]);
}

async fn after_the_last_closing_silence_is_certain() {
    let mut tc = context();
    let counts = tc.stream("counts", stream::empty::<u32>());
    tc.body((expect(counts.closes()), expect(counts.sends(1))));
    assert_fails(tc.check().await, FailureKind::Missing, &["no further event can come"]);
}

async fn trigger_after_close_fails() {
    let mut tc = context();
    let (numbers, _receiver) = numbers(&mut tc, 1);
    tc.body((close(&numbers), trigger(&numbers, 7)));
    let phrases = ["numbers has been closed by the test", "7 was not delivered"];
    assert_fails(tc.check().await, FailureKind::Channel, &phrases);
}

async fn trigger_with_no_receiver_fails_on_every_kind_of_channel() {
    let kinds: [fn(&mut TestContext) -> Input<u32>; 4] = [
        |tc| tc.input("orphan", mpsc::channel(1).0),
        |tc| tc.input("orphan", mpsc::unbounded_channel().0),
        |tc| tc.input("orphan", broadcast::channel(1).0),
        |tc| tc.input("orphan", watch::channel(0).0),
    ];
    for kind in kinds {
        let mut tc = context();
        let orphan = kind(&mut tc);
        tc.allow(anything()).body(trigger(&orphan, 7));
        let phrases = ["orphan is closed", "7 was not delivered"];
        assert_fails(tc.check().await, FailureKind::Channel, &phrases);
    }
}

async fn trigger_after_the_task_has_returned_fails() {
    let mut tc = context();
    let (numbers, mut receiver) = numbers(&mut tc, 8);
    tc.spawn("quitter", async move { receiver.recv().await });
    tc.body(triggers(&numbers, [1, 2]));
    assert_fails(tc.check().await, FailureKind::Channel, &["numbers is closed", "2 was not"]);
}

async fn closing_an_input_with_no_receiver_is_harmless() {
    let mut tc = context();
    let (numbers, _) = numbers(&mut tc, 1);
    assert_eq!(tc.body(close(&numbers)).check().await.unwrap().elapsed(), ms(0));
}

/// Takes any event, and gives this answer when it is closed.
struct Closes(Poll<Result<(), &'static str>>);

impl Sink<u32> for Closes {
    type Error = &'static str;

    fn poll_ready(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn start_send(self: Pin<&mut Self>, _: u32) -> Result<(), Self::Error> {
        Ok(())
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn poll_close(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.0
    }
}

async fn sink_that_fails_to_close_is_named() {
    let mut tc = context();
    let file = tc.sink("file", Closes(Poll::Ready(Err("disk full"))));
    tc.body((trigger(&file, 1), close(&file)));
    let phrases = ["file failed with \"disk full\"", "end of input"];
    assert_fails(tc.check().await, FailureKind::Channel, &phrases);
}

async fn sink_that_never_closes_is_stuck() {
    let mut tc = impatient_context();
    let file = tc.sink("file", Closes(Poll::Pending));
    tc.body(close(&file));
    assert_fails(tc.check().await, FailureKind::Stuck, &["end of input into file"]);
}

on_every_runtime!(
    close_comes_after_the_triggers,
    another_sender_keeps_the_channel_open,
    dropping_the_handle_closes_nothing,
    closing_twice_is_closing_once,
    anything_does_not_match_a_closing,
    closing_can_be_allowed_or_disallowed,
    after_the_last_closing_silence_is_certain,
    trigger_after_close_fails,
    trigger_with_no_receiver_fails_on_every_kind_of_channel,
    trigger_after_the_task_has_returned_fails,
    closing_an_input_with_no_receiver_is_harmless,
    sink_that_fails_to_close_is_named,
    sink_that_never_closes_is_stuck,
);

#[tokio::test(start_paused = true)]
async fn a_broadcast_input_needs_a_subscriber_only_when_triggered() {
    let mut tc = TestContext::new();
    let (sender, _) = broadcast::channel(1);
    let news = tc.input("news", sender.clone());
    tc.body(()).check().await.unwrap();
    let heard = tc.output("heard", sender.subscribe());
    tc.body((trigger(&news, 1), expect(heard.sends(1)))).check().await.unwrap();
}
