//! `pipe`: the spec decides what passes between two plain tasks.

use futures::stream;
use kompics_testing::prelude::*;
use tokio::sync::mpsc;
use tokio::time::timeout;

use crate::fixtures::*;
use crate::support::{assert_fails, ms};

/// 1, 2 and 3 leave by the first output, which is piped to a doubler that sends by the second.
fn piped_doubler(tc: &mut TestContext) -> (Output<u32>, Output<u32>) {
    let wire = tc.stream("wire", stream::iter(1..=3));
    let (numbers, receiver) = numbers(tc, 1);
    let (sender, results) = results(tc, 1);
    tc.pipe(&wire, &numbers).spawn("doubler", converter(receiver, sender, double));
    (wire, results)
}

async fn expected_events_are_delivered() {
    let mut tc = context();
    let (wire, results) = piped_doubler(&mut tc);
    tc.body((expects(&wire, 1..=3), expect(wire.closes())));
    tc.body((expects(&results, [2, 4, 6]), expect(results.closes()))).check().await.unwrap();
}

async fn allowed_events_are_delivered_and_dropped_ones_are_not() {
    let mut tc = context();
    let (wire, results) = piped_doubler(&mut tc);
    tc.allow(wire.sends_any()).allow(wire.closes()).drop(wire.sends(2));
    tc.body((expects(&results, [2, 6]), expect(results.closes()))).check().await.unwrap();
}

async fn consumed_events_are_not_delivered() {
    let mut tc = context();
    let (wire, results) = piped_doubler(&mut tc);
    tc.allow(wire.sends_any()).allow(wire.closes());
    tc.body((consume(wire.sends(1), drop), expects(&results, [4, 6]), expect(results.closes())));
    tc.check().await.unwrap();
}

async fn refused_events_are_not_delivered() {
    let mut tc = context();
    let wire = tc.stream("wire", stream::iter(1..=3));
    let (numbers, mut receiver) = numbers(&mut tc, 8);
    tc.pipe(&wire, &numbers).allow(anything()).disallow(wire.sends(2)).body(());
    assert_fails(tc.check().await, FailureKind::Disallowed, &["wire sends 2"]);
    drop(tc);
    assert_eq!((receiver.recv().await, receiver.recv().await), (Some(1), None));
}

async fn dropped_closing_leaves_the_input_open() {
    let mut tc = impatient_context();
    let (wire, results) = piped_doubler(&mut tc);
    tc.allow(anything()).drop(wire.closes()).body(expect(results.closes()));
    assert_fails(tc.check().await, FailureKind::Missing, &["results closes"]);
}

async fn input_closes_after_the_last_of_its_pipes() {
    let mut tc = context();
    let early = tc.stream("early", stream::empty());
    let (sender, receiver) = mpsc::channel(1);
    let (source, late) = (tc.input("source", sender), tc.output("late", receiver));
    let (numbers, receiver) = numbers(&mut tc, 1);
    let merged = tc.output("merged", receiver);
    tc.pipe(&early, &numbers).pipe(&late, &numbers).body((
        expect(early.closes()),
        trigger(&source, 1),
        expect(late.sends(1)),
        expect(merged.sends(1)),
        close(&source),
        expect(late.closes()),
        expect(merged.closes()),
    ));
    tc.check().await.unwrap();
}

async fn emit_and_trigger_reach_a_piped_input() {
    let mut tc = context();
    let wire = tc.stream("wire", stream::pending());
    let (numbers, receiver) = numbers(&mut tc, 1);
    let arrived = tc.output("arrived", receiver);
    tc.pipe(&wire, &numbers).body((
        emit(&wire, 1),
        trigger(&numbers, 2),
        expect(wire.sends(1)),
        expects(&arrived, [2, 1]),
    ));
    tc.check().await.unwrap();
}

async fn piped_messages_need_no_clone() {
    let mut tc = context();
    let wire = tc.stream("wire", stream::iter([Parcel(1)]));
    let (sender, mut receiver) = mpsc::channel(1);
    let inbox = tc.input("inbox", sender);
    tc.pipe(&wire, &inbox).body((expect(wire.sends_any()), expect(wire.closes())));
    tc.check().await.unwrap();
    assert!(matches!(receiver.recv().await, Some(Parcel(1))));
}

async fn pipe_into_a_closed_channel_fails() {
    let mut tc = context();
    let wire = tc.stream("wire", left_open(stream::iter([7])));
    let (numbers, _) = numbers(&mut tc, 1);
    tc.pipe(&wire, &numbers).body(expect(wire.sends(7)));
    let phrases = ["numbers is closed", "7 was not delivered"];
    assert_fails(tc.check().await, FailureKind::Channel, &phrases);
}

on_every_runtime!(
    expected_events_are_delivered,
    allowed_events_are_delivered_and_dropped_ones_are_not,
    consumed_events_are_not_delivered,
    refused_events_are_not_delivered,
    dropped_closing_leaves_the_input_open,
    input_closes_after_the_last_of_its_pipes,
    emit_and_trigger_reach_a_piped_input,
    piped_messages_need_no_clone,
    pipe_into_a_closed_channel_fails,
);

/// A client that asks up to `attempts` times, 200 ms apart, over a link that loses one request.
async fn check_lost_request(attempts: usize) -> Result<Report, Failure> {
    let mut tc = TestContext::new();
    let (to_wire, from_client) = mpsc::channel(1);
    let (to_client, mut from_wire) = mpsc::channel(1);
    let (requests, inbox) = (tc.output("requests", from_client), tc.input("inbox", to_client));
    let (numbers, receiver) = numbers(&mut tc, 1);
    let (sender, results) = results(&mut tc, 1);
    tc.pipe(&requests, &numbers).pipe(&results, &inbox);
    tc.spawn("server", converter(receiver, sender, double));
    tc.spawn("client", async move {
        for _ in 0..attempts {
            to_wire.send(21).await.unwrap();
            if let Ok(answer) = timeout(ms(200), from_wire.recv()).await {
                return assert_eq!(answer, Some(42));
            }
        }
    });
    tc.body((
        quiet(ms(200)).drop(requests.sends(21)),
        expect(requests.sends(21)).within(ms(0)),
        expect(results.sends(42)),
        expect(requests.closes()),
        expect(results.closes()),
    ));
    tc.check().await
}

#[tokio::test(start_paused = true)]
async fn a_lost_request_is_retried() {
    assert_eq!(check_lost_request(2).await.unwrap().elapsed(), ms(200));
    assert_fails(check_lost_request(1).await, FailureKind::Unexpected, &["requests closes"]);
}

#[tokio::test(start_paused = true)]
async fn a_second_pipe_from_one_output_is_invalid() {
    let mut tc = TestContext::new();
    let (wire, _) = piped_doubler(&mut tc);
    let (other, _receiver) = numbers(&mut tc, 1);
    tc.pipe(&wire, &other).body(());
    assert_fails(tc.check().await, FailureKind::InvalidSpec, &["wire has a pipe already"]);
}

#[tokio::test(start_paused = true)]
async fn a_pipe_across_contexts_is_invalid() {
    let (mut left, mut right) = (context(), context());
    let (_sender, results) = results(&mut left, 1);
    let (numbers, _receiver) = numbers(&mut right, 1);
    left.pipe(&results, &numbers).body(());
    assert_fails(left.check().await, FailureKind::InvalidSpec, &["numbers belongs to another"]);
    right.pipe(&results, &numbers).body(());
    assert_fails(right.check().await, FailureKind::InvalidSpec, &["results belongs to another"]);
}
