//! A panic in any of the test's closures is a failure that points at its line.

use std::panic::{Location, panic_any};

use kompics_testing::prelude::*;

use crate::fixtures::{Job, Worker, ponger};
use crate::support::{Ping, PingPong, Pinger, Pong, Ponger, assert_fails, ms};

fn boom<T>() -> T {
    panic!("boom")
}

/// Checks `step` after one ping, and wants a failure at the line of this call.
#[track_caller]
fn assert_caught(step: impl FnOnce(&Provided<PingPong>) -> Spec) -> impl Future<Output = ()> {
    let line = Location::caller().line();
    async move {
        let (mut tc, port) = ponger();
        tc.body((trigger(&port, Ping(1)), step(&port)));
        assert_panicked_at(tc.check().await, line);
    }
}

#[track_caller]
fn assert_panicked_at(verdict: Result<Report, Failure>, line: u32) {
    let failure = assert_fails(verdict, FailureKind::Panicked, &["| boom"]);
    let location = failure.location();
    assert_eq!((location.file(), location.line()), (file!(), line), "{failure}");
}

#[tokio::test]
async fn a_predicate_wherever_it_stands() {
    let bad = |port: &Provided<PingPong>| port.sends_if(|_| boom());
    let line = line!() - 1;
    let usages: [fn(Pattern<Pong>) -> Spec; 7] = [
        |it| expect(it),
        |it| either(expect(anything()), expect(it)),
        |it| unordered((anything(), it)),
        |it| quiet(ms(1)).allow(it),
        |it| expect(anything()).block_expect(it),
        |it| quiet(ms(1)).disallow(it),
        |it| exchange(1, it, anything(), |_, _| true),
    ];
    for usage in usages {
        let (mut tc, port) = ponger();
        tc.body((trigger(&port, Ping(1)), usage(bad(&port))));
        assert_panicked_at(tc.check().await, line);
    }
}

#[tokio::test]
async fn the_closures_of_steps() {
    assert_caught(|port| expect(sends!(port, Pong(_) if boom()))).await;
    assert_caught(|port| expect(port.sends_any().capture(&Slot::<u8>::new(), |_| boom()))).await;
    assert_caught(|port| answer(port, |_| boom())).await;
    assert_caught(|port| consume(port.sends_any(), |_| boom())).await;
    assert_caught(|port| expect(port.sends_any()).on_enter(boom::<()>)).await;
}

#[tokio::test]
async fn the_closures_of_actions() {
    assert_caught(|port| trigger_with(port, boom)).await;
    assert_caught(|_| run(boom::<std::future::Ready<()>>)).await;
    assert_caught(|_| run(|| async { boom() })).await;
}

#[tokio::test]
async fn the_pairing_of_an_exchange() {
    let (mut tc, port) = ponger();
    let (step, line) = (exchange(1, port.sends_any(), port.sends_any(), |_, _| boom()), line!());
    tc.body((repeat(2, trigger(&port, Ping(1))), step));
    assert_panicked_at(tc.check().await, line);
}

#[tokio::test]
async fn a_comparator() {
    let (mut tc, port) = ponger();
    let (_, line) = (tc.set_comparator(|_: &Pong, _: &Pong| boom()), line!());
    tc.body((trigger(&port, Ping(1)), expect(port.sends(Pong(1)))));
    assert_panicked_at(tc.check().await, line);
}

#[tokio::test]
async fn a_predicate_on_faults() {
    let mut tc = TestContext::new();
    let worker = tc.under_test(Worker);
    let (step, line) = (expect(worker.faults_if(|_| boom())), line!());
    tc.body((trigger(&worker.provided(), Job::Refuse("no".into())), step));
    assert_panicked_at(tc.check().await, line);
}

#[tokio::test]
async fn the_filter_of_a_channel() {
    let (mut tc, port) = ponger();
    let client = tc.peer(Pinger::default()).required();
    tc.connect_filtered(&port, &client, |_| true, |_| boom());
    tc.body((trigger(&port, Ping(1)), expect(port.sends_any())));
    assert_fails(tc.check().await, FailureKind::Panicked, &["filter", "boom"]);
}

#[tokio::test]
async fn an_inspection_leaves_the_state_readable() {
    let mut tc = TestContext::new();
    let ponger = tc.under_test(Ponger::default());
    let (step, line) = (inspect(&ponger, |_| boom::<bool>()), line!());
    let failure = assert_fails(tc.body(step).check().await, FailureKind::Inspection, &["boom"]);
    assert_eq!(failure.location().line(), line);
    assert!(ponger.read(|it| it.pings.is_empty()).await);
}

#[tokio::test]
async fn a_panic_with_no_text() {
    let (mut tc, port) = ponger();
    tc.body(trigger_with(&port, || panic_any(7)));
    assert_fails(tc.check().await, FailureKind::Panicked, &["not text"]);
}

#[tokio::test]
async fn a_predicate_that_is_tried_only_for_a_hint_changes_no_verdict() {
    let (mut tc, port) = ponger();
    let later = expect(port.sends_if(|_| boom()));
    tc.body((trigger(&port, Ping(1)), expect(port.sends(Pong(2))), later));
    assert_fails(tc.check().await, FailureKind::Unexpected, &["Pong(1)"]);
}
