//! Specs whose cost must grow no faster than their number of branches or conditions.

use std::time::Duration;

use futures::FutureExt;
use kompics_testing::interleave;
use kompics_testing::prelude::*;
use tokio::time::sleep;

use super::Work;
use super::rounds::Server;
use super::support::{Ping, PingPong};

/// `branch` makes a branch of each call, which takes the milliseconds that `time` gives.
async fn interleaved_calls(calls: usize, time: fn(usize) -> usize, branch: fn(Spec) -> Spec) {
    let mut tc = TestContext::strict();
    let client = tc.handle("client", ());
    let call = |n| {
        let time = Duration::from_millis(time(n) as u64);
        branch(client.call(move |_| sleep(time).map(move |()| n)).gives(n))
    };
    tc.body(interleave((0..calls).map(call).collect::<Vec<_>>())).check().await.unwrap();
}

async fn eventually_steps(steps: usize) {
    let mut tc = TestContext::new();
    let server = tc.under_test(Server::default());
    let (port, served) = (server.provided::<PingPong>(), tc.states([&server], |it| it.served));
    for n in 1..=steps {
        tc.body((trigger(&port, Ping(7)), served.satisfy(move |all| all == [n]).eventually()));
    }
    tc.allow(anything()).check().await.unwrap();
}

/// They need a paused clock.
pub const STEPS: [(&str, Work); 3] = [
    ("interleave of many calls", |n| interleaved_calls(n, |_| 5, |it| it).boxed_local()),
    ("interleave of many calls with deadlines", |n| {
        interleaved_calls(n, |n| n, |it| it.within(Duration::from_secs(10))).boxed_local()
    }),
    ("many eventually steps", |n| eventually_steps(n).boxed_local()),
];
