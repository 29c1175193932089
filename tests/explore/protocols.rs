//! A quick part of the benchmark: deep bugs within a budget, and whole protocols in few runs.

#![allow(dead_code, reason = "the benchmark uses the rest")]

#[path = "../../benches/protocols/components.rs"]
mod components;
#[path = "../../benches/protocols/machines/mod.rs"]
mod machines;

use kompics_testing::prelude::*;

use self::components::set_up;
use self::machines::{Variant, abd, late_message, request_reply, two_phase_commit};
use crate::support::*;

#[tokio::test]
async fn a_message_that_must_be_late_is_found_and_shrinks_to_one_departure() {
    let protocol = late_message::protocol(3, 20);
    let verdict = explore(300, |tc| set_up(tc, &protocol)).await;
    let failure = assert_fails(verdict, FailureKind::Fault, &["Configure", "waits while"]);
    assert_eq!(failure.schedule().departures(), 1);
    let mut tc = TestContext::new();
    set_up(tc.replay(failure.schedule().to_string().parse().unwrap()), &protocol);
    assert_fails(tc.check().await, FailureKind::Fault, &["configured at any time"]);
}

#[tokio::test]
async fn a_read_with_no_write_back_is_found() {
    let protocol = abd::protocol(3, Variant::Buggy);
    let verdict = explore(2_000, |tc| set_up(tc, &protocol)).await;
    assert_fails(verdict, FailureKind::Fault, &["no older than the one before"]);
}

#[tokio::test]
async fn isolated_nodes_take_at_most_twice_as_many_runs_as_there_are_classes() {
    let pairs = request_reply::protocol(6);
    let exploring = explore(2, |tc| set_up(tc, &pairs));
    assert!(exploring.assume_isolated().await.unwrap().is_exhaustive());
    let commit = two_phase_commit::protocol(3, Variant::Correct);
    let exploration = explore(72, |tc| set_up(tc, &commit)).assume_isolated().await.unwrap();
    assert!(exploration.is_exhaustive() && exploration.runs() >= 36, "{exploration}");
}
