//! A whole report of every kind.

use std::future::pending;

use kompics_testing::prelude::*;
use tokio::sync::{broadcast, mpsc};

use crate::fixtures::{Job, Jobs, Worker, pin, ponger, worker};
use crate::support::{Ping, PingPong, Pinger, Pong, Ponger, ms};

#[tokio::test(start_paused = true)]
async fn unexpected() {
    let (mut tc, port) = ponger();
    let mut number = 0;
    let ping = trigger_with(&port, move || {
        number += 1;
        Ping(if number == 3 { 8 } else { 7 })
    });
    tc.body(repeat(10, seq((ping, expect(port.sends(Pong(7))))).named("round")).named("warm-up"));
    pin("unexpected", FailureKind::Unexpected, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn unexpected_after_the_end() {
    let (mut tc, port) = worker();
    tc.body((trigger(&port, Job::Burst(7)), expect(port.sends(Pong(0)))));
    pin("unexpected_after_the_end", FailureKind::Unexpected, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn unexpected_in_quiet() {
    let (mut tc, port) = worker();
    tc.body((trigger(&port, Job::After(ms(40), 1)), quiet(ms(50))));
    pin("unexpected_in_quiet", FailureKind::Unexpected, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn disallowed() {
    let (mut tc, port) = worker();
    let burst = seq((trigger(&port, Job::Burst(4)), expect(port.sends(Pong(3)))));
    let burst = burst.allow(port.sends(Pong(0))).drop(port.sends(Pong(1)));
    tc.body(burst.disallow(sends!(port, Pong(n) if *n == 2)));
    pin("disallowed", FailureKind::Disallowed, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn missing() {
    let (mut tc, port) = ponger();
    tc.body((trigger(&port, Ping(1)), repeat(2, expect(port.sends(Pong(1))))));
    pin("missing", FailureKind::Missing, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn missing_members() {
    let (mut tc, port) = worker();
    let votes = unordered([3, 2, 1, 0].map(|n| port.sends(Pong(n)))).named("votes");
    let last = port.sends_if(|pong| pong.0 > 8).named("a high number");
    tc.body(seq((trigger(&port, Job::Burst(2)), votes)).block_expect(last));
    pin("missing_members", FailureKind::Missing, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn missing_at_the_timeout() {
    let (mut tc, port) = worker();
    tc.body((trigger(&port, Job::After(ms(5000), 1)), expect(port.sends(Pong(1))).within(ms(200))));
    pin("missing_at_the_timeout", FailureKind::Missing, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn inspection() {
    let mut tc = TestContext::new();
    let ponger = tc.under_test(Ponger::default());
    let port = ponger.provided::<PingPong>();
    let round = (trigger(&port, Ping(1)), expect(port.sends_any()));
    tc.body(repeat(3, (round, inspect(&ponger, |p| p.pings.len() < 2))).named("fill"));
    pin("inspection", FailureKind::Inspection, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn inspection_that_asserts() {
    let mut tc = TestContext::new();
    let ponger = tc.under_test(Ponger::default());
    tc.body(inspect(&ponger, |p| assert_eq!(p.pings, [1, 2])));
    pin("inspection_that_asserts", FailureKind::Inspection, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn fault() {
    let (mut tc, port) = worker();
    tc.body((trigger(&port, Job::Panic("out of disk".into())), expect(port.sends_any())));
    pin("fault", FailureKind::Fault, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn fault_of_a_peer() {
    let mut tc = TestContext::new();
    let port = tc.peer(Worker).named("disk").provided::<Jobs>();
    tc.body(trigger(&port, Job::Refuse("read only".into())));
    pin("fault_of_a_peer", FailureKind::Fault, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn ambiguous() {
    let (mut tc, port) = ponger();
    let first = trigger(&port, Ping(1));
    tc.body(either(first, trigger(&port, Ping(2))));
    pin("ambiguous", FailureKind::Ambiguous, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn invalid_spec() {
    let mut tc = TestContext::new();
    let port = tc.peer(Ponger::default()).provided::<PingPong>();
    tc.body(expect(port.sends_any()));
    pin("invalid_spec", FailureKind::InvalidSpec, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn limit() {
    let (mut tc, port) = worker();
    tc.set_limit(Limit::Tolerated, 3).allow(port.sends_any());
    tc.body((trigger(&port, Job::Burst(4)), expect(port.sends(Pong(9)))));
    pin("limit", FailureKind::Limit, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn stuck() {
    let (mut tc, port) = worker();
    tc.body((trigger(&port, Job::Hang), expect(port.sends_any())));
    pin("stuck", FailureKind::Stuck, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn stuck_run() {
    let mut tc = TestContext::new();
    tc.body(run(pending).within(ms(10)));
    pin("stuck_run", FailureKind::Stuck, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn channel_that_lagged() {
    let mut tc = TestContext::new();
    let (sender, receiver) = broadcast::channel(2);
    let news = tc.output("news", receiver);
    (0..5).for_each(|n| assert!(sender.send(n).is_ok()));
    tc.body(expect(news.sends(0)));
    pin("channel_that_lagged", FailureKind::Channel, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn channel_that_is_closed() {
    let mut tc = TestContext::new();
    let requests = tc.input("requests", mpsc::channel(1).0);
    tc.body(trigger(&requests, Ping(1)));
    pin("channel_that_is_closed", FailureKind::Channel, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn panicked() {
    let (mut tc, port) = ponger();
    tc.body((trigger(&port, Ping(0)), expect(port.sends_if(|pong| 10 / pong.0 == 2))));
    pin("panicked", FailureKind::Panicked, tc.check().await);
}

#[tokio::test(start_paused = true)]
async fn empty_slot() {
    let (mut tc, port) = ponger();
    let id = Slot::<u32>::new();
    tc.body(trigger_with(&port, move || Ping(id.get())));
    pin("empty_slot", FailureKind::Panicked, tc.check().await);
}

/// Passes only if the first client's ping arrives first.
fn race(tc: &mut TestContext) {
    let server = tc.under_test(Ponger::default());
    let port = server.provided::<PingPong>();
    for (name, number) in [("alice", 1), ("bob", 2)] {
        let client = tc.peer(Pinger::sending([number])).named(name);
        tc.connect(&port, &client.required());
    }
    tc.allow(port.sends_any());
    tc.body((repeat(2, expect(port.receives_any())), inspect(&server, |s| s.pings == [1, 2])));
}

#[tokio::test(start_paused = true)]
async fn explored_order() {
    pin("explored_order", FailureKind::Inspection, explore(10, race).await);
}

#[tokio::test(start_paused = true)]
async fn replay() {
    let schedule = explore(10, race).await.unwrap_err().schedule().clone();
    let (mut tc, _) = ponger();
    tc.replay(schedule).body(());
    pin("replay", FailureKind::Replay, tc.check().await);
}
