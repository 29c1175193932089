//! Specs whose cost must grow no faster than their events.

use futures::FutureExt;
use kompics_testing::interleave;
use kompics_testing::prelude::*;

use super::Work;
use super::support::{Ping, PingPong, Pinger, Pong};

/// Sends its next ping only when the last has gone out, so that no events queue up.
struct Talker {
    left: usize,
}

impl Talker {
    fn talk(&mut self, ctx: &mut Context<Self>) -> Handled {
        if let Some(left) = self.left.checked_sub(1) {
            self.left = left;
            ctx.request::<PingPong>(Ping(7));
        }
        Ok(())
    }
}

#[async_trait]
impl Component for Talker {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        self.talk(ctx)
    }
}

#[async_trait]
impl Require<PingPong> for Talker {
    async fn handle(&mut self, _: Pong, ctx: &mut Context<Self>) -> Handled {
        self.talk(ctx)
    }
}

/// Checks `events` pings. Each is followed by a pong, which the context allows.
async fn talk(events: usize, spec: fn(usize, &Required<PingPong>) -> Spec) {
    let mut tc = TestContext::new();
    let port = tc.under_test(Talker { left: events }).required::<PingPong>();
    let server = tc.peer(super::rounds::Server::default());
    tc.connect(&server.provided(), &port);
    tc.allow(port.receives_any()).body(spec(events, &port)).check().await.unwrap();
}

fn ping(port: &Required<PingPong>, n: u32) -> Spec {
    expect(port.sends(Ping(n)))
}

async fn stream(events: usize) {
    let spec = repeat(.., expect(item_if(|n: &usize| *n < usize::MAX)));
    futures::stream::iter(0..events).satisfies(spec).await.unwrap();
}

pub const LINEAR: [(&str, Work); 7] = [
    ("counted block", |n| talk(n, |n, port| repeat(n, ping(port, 7))).boxed_local()),
    ("Kleene block", |n| talk(n, |_, port| repeat(.., ping(port, 7))).boxed_local()),
    ("flat list of steps", |n| talk(n, |n, port| seq(vec![ping(port, 7); n])).boxed_local()),
    ("repeat(n, either(a, b)) under allow(anything())", |n| {
        talk(n, |n, port| repeat(n, either(ping(port, 7), ping(port, 8))).allow(anything()))
            .boxed_local()
    }),
    ("(repeat(.., a), repeat(n, a))", |n| {
        talk(n, |n, port| seq((repeat(.., ping(port, 7)), repeat(n / 2, ping(port, 7)))))
            .boxed_local()
    }),
    ("satisfies", |n| stream(n).boxed_local()),
    ("interleave of 40 Kleene blocks", |n| interleaved(n).boxed_local()),
];

/// Checks a group whose member `i` is meant for the ping `i`, with the pings in reverse.
async fn reversed(members: usize, member: fn(&Required<PingPong>, u32) -> Pattern<Ping>) {
    let numbers = 0..members as u32;
    let mut tc = TestContext::new();
    let port = tc.under_test(Pinger::sending(numbers.clone().rev())).required::<PingPong>();
    tc.body(unordered(numbers.map(|i| member(&port, i)).collect::<Vec<_>>()));
    tc.check().await.unwrap();
}

pub const GROUPS: [(&str, Work); 3] = [
    ("unordered, distinct", |n| reversed(n, |port, i| port.sends(Ping(i))).boxed_local()),
    ("unordered, overlapping (n >= i)", |n| {
        reversed(n, |port, i| port.sends_if(move |Ping(n)| *n >= i)).boxed_local()
    }),
    ("unordered, overlapping (n <= i)", |n| {
        reversed(n, |port, i| port.sends_if(move |Ping(n)| *n <= i)).boxed_local()
    }),
];

/// Checks `events` items that go round forty branches, each of which loops over its own.
async fn interleaved(events: usize) {
    const BRANCHES: usize = 40;
    let branches: Vec<_> = (0..BRANCHES).map(|own| repeat(.., expect(item(own)))).collect();
    let items = futures::stream::iter((0..events).map(|n| n % BRANCHES));
    items.satisfies(interleave(branches)).await.unwrap();
}
