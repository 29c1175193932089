//! What each kind of pattern matches, and what it does not.

use kompics_testing::prelude::FailureKind::{Disallowed, InvalidSpec, Missing, Unexpected};
use kompics_testing::prelude::*;

use crate::letters::{Letters, Speller, verdict};
use crate::support::{Ping, PingPong, Pinger, Pong, Ponger, assert_fails};

/// It has neither `PartialEq` nor `Clone`.
#[derive(Debug)]
enum Message {
    Get { key: u32, _trace: u32 },
    Stop,
}

struct Store;

impl PortType for Store {
    type Request = Message;
    type Indication = Message;
}

struct Mirror;

impl Component for Mirror {}

#[async_trait]
impl Provide<Store> for Mirror {
    async fn handle(&mut self, message: Message, ctx: &mut Context<Self>) -> Handled {
        ctx.indicate::<Store>(message);
        Ok(())
    }
}

fn mirrored(key: u32) -> (TestContext, Provided<Store>) {
    let mut tc = TestContext::new();
    let port = tc.under_test(Mirror).provided::<Store>();
    tc.body(trigger_with(&port, move || Message::Get { key, _trace: 99 }));
    (tc, port)
}

#[tokio::test]
async fn a_rust_pattern_matches_by_its_guard_and_shows_its_text() {
    let wanted = 1;
    let (mut tc, port) = mirrored(1);
    tc.body(expect(sends!(port, Message::Get { key, .. } if *key == wanted)))
        .check()
        .await
        .unwrap();

    let (mut tc, port) = mirrored(2);
    tc.body(expect(sends!(port, Message::Get { key, .. } if *key == wanted)));
    assert_fails(tc.check().await, Unexpected, &["if *key == wanted"]);

    let (mut tc, port) = mirrored(2);
    assert_fails(
        tc.body(expect(sends!(port, Message::Stop))).check().await,
        Unexpected,
        &["Message::Stop"],
    );
}

#[tokio::test]
async fn a_pattern_by_likeness_uses_the_latest_comparator() {
    async fn check(key: u32) -> Result<Report, Failure> {
        let (mut tc, port) = mirrored(key);
        tc.set_comparator(|_: &Message, _: &Message| true);
        tc.set_comparator(|pattern: &Message, event: &Message| {
            let (Message::Get { key: least, .. }, Message::Get { key, .. }) = (pattern, event)
            else {
                return false;
            };
            key >= least
        });
        tc.body(expect(port.sends_like(Message::Get { key: 5, _trace: 0 }))).check().await
    }
    check(6).await.unwrap();
    assert_fails(check(4).await, Unexpected, &["key: 4"]);
}

#[tokio::test]
async fn a_pattern_by_likeness_needs_a_comparator_for_its_own_type() {
    let (mut tc, port) = mirrored(1);
    tc.set_comparator(|_: &Ping, _: &Ping| true).body(expect(port.sends_like(Message::Stop)));
    assert_fails(tc.check().await, InvalidSpec, &["comparator"]);
}

#[tokio::test]
async fn direction_is_part_of_a_pattern() {
    let (mut tc, port) = mirrored(1);
    assert_fails(tc.body(expect(port.receives_any())).check().await, Unexpected, &["Mirror sends"]);
}

#[tokio::test]
async fn a_pattern_sees_only_its_own_component() {
    let mut tc = TestContext::new();
    let [first, second] =
        ["a", ""].map(|word| tc.under_test(Speller::new(word)).provided::<Letters>());
    tc.disallow(first.sends('b')).body(expect(second.sends('a')));
    assert_fails(tc.check().await, Unexpected, &["Speller sends 'a'", "Speller#2 sends 'a'"]);
}

#[tokio::test]
async fn incoming_events_match_by_value_predicate_and_rust_pattern() {
    let mut tc = TestContext::new();
    let port = tc.under_test(Ponger::default()).provided::<PingPong>();
    let peer = tc.peer(Pinger::sending(1..=4));
    tc.connect(&port, &peer.required());
    tc.allow(port.sends_any()).body([
        expect(port.receives(Ping(1))),
        expect(port.receives_if(|Ping(n)| *n == 2)),
        expect(receives!(port, Ping(3 | 5))),
        expect(port.receives_any()),
    ]);
    tc.check().await.unwrap();
    assert_eq!(peer.read(|it| it.pongs.clone()).await, [1, 2, 3, 4]);
}

#[tokio::test]
async fn anything_takes_exactly_one_event() {
    verdict("a", |_| expect(anything())).await.unwrap();
    assert_fails(verdict("", |_| expect(anything())).await, Missing, &["anything"]);
    assert_fails(verdict("ab", |_| expect(anything())).await, Unexpected, &["'b'"]);
}

#[tokio::test]
async fn a_named_pattern_shows_its_name() {
    let spec =
        |port: &Provided<Letters>| expect(port.sends_if(|it| it.is_uppercase()).named("a capital"));
    assert_fails(verdict("a", spec).await, Unexpected, &["Speller sends a capital"]);
}

#[tokio::test]
async fn the_contexts_constraints_come_last_and_the_latest_wins() {
    async fn check(word: &str) -> (Result<Report, Failure>, Vec<u32>) {
        let mut tc = TestContext::new();
        let (ponger, peer) = (tc.under_test(Ponger::default()), tc.peer(Pinger::default()));
        let port = ponger.provided::<PingPong>();
        tc.connect(&port, &peer.required());
        tc.allow(anything()).drop(port.sends(Pong(2))).disallow(port.sends_if(|Pong(n)| *n >= 3));
        let pings: Vec<_> =
            word.chars().map(|n| trigger(&port, Ping(n.to_digit(10).unwrap()))).collect();
        (
            tc.body(pings.allow(port.sends(Pong(4)))).check().await,
            peer.read(|it| it.pongs.clone()).await,
        )
    }
    let (verdict, delivered) = check("124").await;
    verdict.unwrap();
    assert_eq!(delivered, [1, 4]);
    assert_fails(check("13").await.0, Disallowed, &["Pong(3)"]);
}
