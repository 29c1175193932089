//! Full bounded channels, and sends that never complete.

use std::future::pending;

use futures::stream;
use kompics_testing::prelude::*;
use tokio::sync::mpsc;
use tokio::time::sleep;

use crate::fixtures::*;
use crate::support::{assert_fails, ms};

async fn triggers_wait_in_order_while_the_channel_is_full() {
    let mut tc = context();
    let (numbers, receiver) = numbers(&mut tc, 1);
    let (sender, results) = results(&mut tc, 1);
    let (open, mut opened) = mpsc::channel(1);
    let gate = tc.input("gate", open);
    tc.spawn("doubler", async move {
        opened.recv().await;
        converter(receiver, sender, double).await
    });
    tc.body((triggers(&numbers, 0..300), close(&numbers), trigger(&gate, ())));
    tc.body((expects(&results, (0..300).map(double)), expect(results.closes())));
    tc.check().await.unwrap();
}

async fn a_pipe_into_a_full_channel_keeps_its_order() {
    let mut tc = context();
    let wire = tc.stream("wire", stream::iter(0..300));
    let (numbers, receiver) = numbers(&mut tc, 1);
    let (sender, results) = results(&mut tc, 1);
    tc.pipe(&wire, &numbers).spawn("doubler", converter(receiver, sender, double));
    tc.allow(wire.sends_any()).allow(wire.closes());
    tc.body((expects(&results, (0..300).map(double)), expect(results.closes())));
    tc.check().await.unwrap();
}

async fn triggers_that_fit_the_channel_are_not_stuck() {
    let mut tc = impatient_context();
    let (numbers, receiver) = numbers(&mut tc, 2);
    tc.body(triggers(&numbers, [1, 2])).check().await.unwrap();
    assert_eq!(receiver.len(), 2);
}

async fn stuck_send_counts_those_behind_it() {
    let mut tc = impatient_context();
    let (numbers, _unread) = numbers(&mut tc, 2);
    tc.body(triggers(&numbers, 1..=5));
    let phrases = ["the send of 3 into numbers has not completed, with 2 more behind it", "5ms"];
    assert_fails(tc.check().await, FailureKind::Stuck, &phrases);
}

async fn missing_event_names_the_stuck_send() {
    let mut tc = impatient_context();
    let (numbers, _unread) = numbers(&mut tc, 1);
    let (_sender, results) = results(&mut tc, 1);
    tc.body((triggers(&numbers, [1, 2]), expect(results.sends(2))));
    assert_fails(tc.check().await, FailureKind::Missing, &["the send of 2 into numbers"]);
}

async fn call_that_never_returns_is_stuck() {
    let mut tc = impatient_context();
    let calls = tc.input_with("calls", |_: u32| pending());
    tc.body(trigger(&calls, 1));
    assert_fails(
        tc.check().await,
        FailureKind::Stuck,
        &["1 into calls", "closure has not returned"],
    );
}

on_every_runtime!(
    triggers_wait_in_order_while_the_channel_is_full,
    a_pipe_into_a_full_channel_keeps_its_order,
    triggers_that_fit_the_channel_are_not_stuck,
    stuck_send_counts_those_behind_it,
    missing_event_names_the_stuck_send,
    call_that_never_returns_is_stuck,
);

/// Two triggers into a channel with room for one, which is first read after `delay`.
async fn check_late_reader(delay: u64) -> Result<Report, Failure> {
    let mut tc = TestContext::new();
    let (numbers, mut receiver) = numbers(&mut tc, 1);
    tc.spawn("reader", async move {
        sleep(ms(delay)).await;
        while receiver.recv().await.is_some() {}
    });
    tc.body(triggers(&numbers, [1, 2])).check().await
}

#[tokio::test(start_paused = true)]
async fn a_pass_waits_for_a_send_until_the_timeout() {
    assert_eq!(check_late_reader(3000).await.unwrap().elapsed(), ms(3000));
    assert_fails(check_late_reader(3001).await, FailureKind::Stuck, &["2 into numbers", "3s"]);
}

#[tokio::test(start_paused = true)]
async fn a_waiting_send_fails_when_its_receiver_goes() {
    let mut tc = TestContext::new();
    let (numbers, receiver) = numbers(&mut tc, 1);
    tc.spawn("quitter", async move {
        sleep(ms(500)).await;
        drop(receiver);
    });
    tc.body(triggers(&numbers, [1, 2]));
    assert_fails(tc.check().await, FailureKind::Channel, &["numbers is closed", "2 was not"]);
}

#[tokio::test(start_paused = true)]
async fn the_backlog_of_an_input_has_a_limit() {
    let mut tc = TestContext::new();
    let (numbers, _unread) = numbers(&mut tc, 1);
    tc.set_limit(Limit::Queued, 100).body(repeat(1000, trigger(&numbers, 1)));
    assert_fails(tc.check().await, FailureKind::Limit, &["a flood at numbers", "100"]);
}
