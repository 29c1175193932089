//! A spec that could never be met, or never fail, is refused before anything runs.

use std::ops::{Range, RangeInclusive};

use futures::stream;
use kompics_testing::prelude::*;

use crate::fixtures::ponger;
use crate::support::{Ping, PingPong, Pinger, Pong, Ponger, assert_fails, ms};

async fn assert_invalid(tc: &mut TestContext, phrase: &str) {
    let failure = assert_fails(tc.check().await, FailureKind::InvalidSpec, &[phrase]);
    assert!(failure.trace().is_empty(), "{failure}");
    assert_eq!(failure.location().file(), file!());
}

type Usage = fn(&mut TestContext, Pattern<Pong>) -> &mut TestContext;

/// Every place where a pattern can stand.
const USAGES: [Usage; 14] = [
    |tc, it| tc.body(expect(it)),
    |tc, it| tc.body(consume(it, drop)),
    |tc, it| tc.body(unordered([it])),
    |tc, it| tc.body(either((), expect(it))),
    |tc, it| tc.body(repeat(0, expect(it))),
    |tc, it| tc.body(exchange(1, it, anything(), |_, _| true)),
    |tc, it| tc.body(exchange(1, anything(), it, |_, _| true)),
    |tc, it| tc.body(seq(()).allow(it)),
    |tc, it| tc.body((seq(()).drop(it), ())),
    |tc, it| tc.body(seq(()).disallow(it)),
    |tc, it| tc.body(seq(()).block_expect(it)),
    |tc, it| tc.allow(it).body(()),
    |tc, it| tc.disallow(it).body(()),
    |tc, it| tc.may_drop(it).body(()),
];

#[tokio::test]
async fn a_pattern_on_a_peer() {
    for usage in USAGES {
        let mut tc = TestContext::new();
        let port = tc.peer(Ponger::default()).provided::<PingPong>();
        assert_invalid(usage(&mut tc, port.sends_any()), "Ponger is a peer").await;
    }
}

#[tokio::test]
async fn a_pattern_of_another_context() {
    let (_other, foreign) = ponger();
    for usage in USAGES {
        let (mut tc, _) = ponger();
        assert_invalid(usage(&mut tc, foreign.sends_any()), "another test context").await;
    }
}

#[tokio::test]
async fn a_pattern_for_the_faults_of_a_peer() {
    let mut tc = TestContext::new();
    let peer = tc.peer(Ponger::default());
    assert_invalid(tc.allow(peer.faults()).body(()), "is a peer").await;
}

#[tokio::test]
async fn an_action_on_another_context() {
    let mut other = TestContext::new();
    let component = other.under_test(Ponger::default());
    let foreign = component.provided::<PingPong>();
    for index in 0..5 {
        let (mut tc, own) = ponger();
        let steps = [
            trigger(&foreign, Ping(1)),
            emit(&foreign, Pong(1)),
            inspect(&component, |_| true),
            answer_on(&own, &foreign, |_| None),
            answer_on(&foreign, &own, |_| None),
        ];
        tc.body((trigger(&own, Ping(1)), steps[index].clone()));
        assert_invalid(&mut tc, "another test context").await;
    }
}

#[tokio::test]
async fn a_channel_to_another_context() {
    let (_other, foreign) = ponger();
    let mut tc = TestContext::new();
    let client = tc.under_test(Pinger::default());
    tc.connect(&foreign, &client.required());
    assert_invalid(tc.body(()), "another").await;
}

#[tokio::test]
async fn a_check_with_no_body() {
    let mut tc = TestContext::new();
    assert_invalid(&mut tc, "no body").await;

    let mut tc = TestContext::new();
    tc.body(()).check().await.unwrap();
    assert_invalid(&mut tc, "no body").await;
}

#[tokio::test]
async fn a_check_after_a_failure_or_a_shutdown() {
    let (mut tc, port) = ponger();
    tc.body(expect(port.sends_any())).check().await.unwrap_err();
    for _ in 0..2 {
        assert_invalid(tc.body(()), "its last check failed").await;
    }

    let mut tc = TestContext::new();
    tc.shutdown().await.unwrap();
    assert_invalid(tc.body(()), "shut down").await;
}

#[tokio::test]
async fn a_choice_with_no_branch() {
    let empty = one_of(Vec::<Spec>::new());
    assert_invalid(TestContext::new().body(either((), empty)), "no branch").await;
}

#[tokio::test]
async fn a_range_that_holds_no_count() {
    let (reversed, empty) = (RangeInclusive::new(3, 2), Range { start: 2, end: 2 });
    for spec in [repeat(reversed, ()), repeat(empty, ()), repeat(..0, ())] {
        assert_invalid(TestContext::new().body(spec), "reversed or empty").await;
    }
    TestContext::new().body((repeat(2..=2, ()), repeat(2..3, ()))).check().await.unwrap();
}

#[tokio::test]
async fn a_member_of_a_group_that_is_not_one_step() {
    for index in 0..4 {
        let (mut tc, port) = ponger();
        let pong = || expect(port.sends_any());
        let members = [
            (trigger(&port, Ping(1)), "must be a pattern"),
            (repeat(2, pong()), "must be a pattern"),
            (pong().within(ms(1)), "belong on the `unordered`"),
            (pong().batched(), "belong on the `unordered`"),
        ];
        let (member, phrase) = members[index].clone();
        assert_invalid(tc.body(unordered([pong(), member])), phrase).await;
    }
}

#[tokio::test]
async fn a_comparator_that_is_not_registered() {
    let (mut tc, port) = ponger();
    assert_invalid(tc.body(expect(port.sends_like(Pong(1)))), "set_comparator").await;
}

#[tokio::test]
async fn losing_a_fault() {
    let mut tc = TestContext::new();
    let ponger = tc.under_test(Ponger::default());
    assert_invalid(tc.may_drop(ponger.faults()).body(()), "not faults").await;
}

#[tokio::test]
async fn ports_and_bare_streams_do_not_mix() {
    let (mut tc, port) = ponger();
    assert_invalid(tc.body(expect(item(1))), "for a bare stream").await;
    for (spec, phrase) in [(expect(port.sends_any()), "no ports"), (expect(item(1_u8)), "type u8")]
    {
        let verdict = stream::iter([1_u32]).satisfies(spec).await;
        assert_fails(verdict, FailureKind::InvalidSpec, &[phrase]);
    }
}
