//! `TestContext::shutdown`.

use kompics_testing::prelude::*;

use crate::puppet::Order::*;
use crate::puppet::*;
use crate::runtimes::on_every_runtime;
use crate::support::*;

async fn started(puppet: Puppet) -> TestContext {
    let (mut tc, ..) = staged(puppet);
    tc.body(()).check().await.unwrap();
    tc
}

#[test]
fn components_stop_once_in_the_order_of_creation() {
    on_every_runtime(|| async {
        let journal = Journal::default();
        let slow = Puppet::default().writing("a", &journal).stopping_with(all([Sleep(2), Note(1)]));
        let mut tc = started(slow).await;
        tc.peer(Puppet::default().writing("b", &journal));
        tc.body(()).check().await.unwrap();
        journal.take();

        tc.shutdown().await.unwrap();
        tc.shutdown().await.unwrap();
        assert_eq!(journal.take(), ["a stops", "a notes 1", "b stops"]);
    });
}

#[tokio::test]
async fn a_component_that_never_started_is_not_stopped() {
    let journal = Journal::default();
    let (mut tc, ..) = staged(Puppet::default().writing("a", &journal));
    tc.shutdown().await.unwrap();
    assert!(journal.take().is_empty());
}

#[tokio::test]
async fn what_on_stop_sends_is_not_matched() {
    let mut tc = started(Puppet::default().stopping_with(Say(1))).await;
    tc.shutdown().await.unwrap();
    assert_fails(tc.body(()).check().await, FailureKind::InvalidSpec, &["has been shut down"]);
}

#[tokio::test(start_paused = true)]
async fn timers_and_futures_are_cancelled_and_not_awaited() {
    let later = all([after(500, Fail), every(500, Fail), SpawnPanic(500)]);
    let mut tc = started(Puppet::default().starting_with(later)).await;
    let start = tokio::time::Instant::now();
    tc.shutdown().await.unwrap();
    assert_eq!(start.elapsed(), ms(0));
}

#[tokio::test]
async fn every_fault_in_on_stop_is_reported() {
    let (mut tc, ..) = staged(Puppet::default().stopping_with(Panic("first")));
    tc.peer(Puppet::default().stopping_with(Fail));
    tc.body(()).check().await.unwrap();
    let words = ["Puppet panicked in `on_stop`", "first", "also, Puppet#2", "invalid digit"];
    assert_fails(tc.shutdown().await, FailureKind::Fault, &words);
}

#[tokio::test(start_paused = true)]
async fn on_stop_has_until_the_timeout() {
    started(Puppet::default().stopping_with(Sleep(3000))).await.shutdown().await.unwrap();

    let mut tc = started(Puppet::default().stopping_with(Sleep(3001))).await;
    assert_fails(tc.shutdown().await, FailureKind::Stuck, &["has not finished `on_stop`"]);
}

#[tokio::test]
async fn it_stops_components_after_a_failed_check_without_repeating_the_fault() {
    let journal = Journal::default();
    let (mut tc, ..) = staged(Puppet::default().writing("a", &journal).starting_with(Fail));
    assert_fails(tc.body(()).check().await, FailureKind::Fault, &[]);
    tc.shutdown().await.unwrap();
    assert_eq!(journal.take(), ["a starts", "a stops"]);
}

#[tokio::test]
async fn an_unchecked_body_fails_it() {
    let (mut tc, _, port) = idle();
    tc.body(expect(port.sends(1)));
    assert_fails(tc.shutdown().await, FailureKind::InvalidSpec, &["never checked"]);
}
