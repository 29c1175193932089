//! Small systems that write down the order in which they receive their events.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use kompics_testing::prelude::*;
use tokio::sync::mpsc;

use crate::support::{Ping, PingPong, Pinger, Pong, Ponger};

/// Enough runs for any test here that is meant to be exhaustive.
pub const PLENTY: usize = 10_000;

/// What one run has received.
#[derive(Clone, Default)]
pub struct Journal(Arc<Mutex<Vec<u32>>>);

impl Journal {
    pub fn write(&self, n: u32) {
        self.0.lock().unwrap().push(n);
    }

    pub fn read(&self) -> Vec<u32> {
        self.0.lock().unwrap().clone()
    }
}

/// Writes down each ping, and each pong of a backend. It answers nothing.
#[derive(Default)]
pub struct Server {
    pub journal: Journal,
    /// For each of these pings, it sends the backend a ping that is greater by 100.
    pub forwards: Vec<u32>,
}

impl Component for Server {}

#[async_trait]
impl Provide<PingPong> for Server {
    async fn handle(&mut self, Ping(n): Ping, ctx: &mut Context<Self>) -> Handled {
        self.journal.write(n);
        if self.forwards.contains(&n) {
            ctx.request::<PingPong>(Ping(n + 100));
        }
        Ok(())
    }
}

#[async_trait]
impl Require<PingPong> for Server {
    async fn handle(&mut self, Pong(n): Pong, _: &mut Context<Self>) -> Handled {
        self.journal.write(n);
        Ok(())
    }
}

/// A [`Server`] under test, and its ports.
pub struct Rig {
    pub server: ComponentRef<Server>,
    pub front: Provided<PingPong>,
    pub back: Required<PingPong>,
}

impl Rig {
    /// Each of `clients` is the pings of one peer.
    pub fn new(tc: &mut TestContext, journal: Journal, clients: &[&[u32]]) -> Self {
        Self::forwarding(tc, journal, clients, &[])
    }

    pub fn forwarding(
        tc: &mut TestContext,
        journal: Journal,
        clients: &[&[u32]],
        forwards: &[u32],
    ) -> Self {
        let server = tc.under_test(Server { journal, forwards: forwards.to_vec() });
        let rig = Self { front: server.provided(), back: server.required(), server };
        for pings in clients {
            rig.add_client(tc, pings);
        }
        rig
    }

    pub fn add_client(&self, tc: &mut TestContext, pings: &[u32]) -> Required<PingPong> {
        let client = tc.peer(Pinger::sending(pings.iter().copied())).required();
        tc.connect(&self.front, &client);
        client
    }

    pub fn with_backend(self, tc: &mut TestContext) -> Self {
        let backend = tc.peer(Ponger::default());
        tc.connect(&backend.provided(), &self.back);
        self
    }

    /// Inspects the order that the server has received.
    #[track_caller]
    pub fn has(&self, holds: impl Fn(&[u32]) -> bool + Send + Sync + 'static) -> Spec {
        inspect(&self.server, move |server| holds(&server.journal.read()))
    }
}

/// A plain task that writes down what it receives, and a pipe into it for each of `senders`.
pub fn piped_server(
    tc: &mut TestContext,
    journal: Journal,
    senders: &[&[u32]],
) -> Vec<Output<u32>> {
    let (inbox_tx, mut inbox) = mpsc::channel(1);
    let input = tc.input("inbox", inbox_tx);
    tc.spawn("server", async move {
        while let Some(n) = inbox.recv().await {
            journal.write(n);
        }
    });
    let add_sender = |(index, numbers): (usize, &&[u32])| {
        let (wire, numbers) = (mpsc::unbounded_channel(), numbers.to_vec());
        let output = tc.output(format!("wire {index}"), wire.1);
        tc.pipe(&output, &input);
        tc.spawn(format!("sender {index}"), async move {
            numbers.into_iter().for_each(|n| wire.0.send(n).unwrap());
            // A closing would be one more event to put in order.
            std::future::pending::<()>().await;
        });
        output
    };
    senders.iter().enumerate().map(add_sender).collect()
}

pub fn accept_anything(tc: &mut TestContext) {
    tc.allow(anything()).body(());
}

pub fn position(order: &[u32], n: u32) -> usize {
    order.iter().position(|it| *it == n).unwrap_or_else(|| panic!("{order:?} lacks {n}"))
}

/// An exploration that has passed, and the journal of each run.
pub struct Tried {
    pub exploration: Exploration,
    pub orders: Vec<Vec<u32>>,
}

pub async fn try_all(build: impl FnMut(&mut TestContext, Journal)) -> Tried {
    try_some(PLENTY, 0, build).await
}

pub async fn try_some(
    max_runs: usize,
    seed: u64,
    mut build: impl FnMut(&mut TestContext, Journal),
) -> Tried {
    let mut journals = Vec::new();
    let exploring = explore(max_runs, |tc| {
        let journal = Journal::default();
        journals.push(journal.clone());
        build(tc, journal);
    });
    let exploration = exploring.seed(seed).await.unwrap();
    assert_eq!(exploration.runs(), journals.len());
    Tried { exploration, orders: journals.iter().map(Journal::read).collect() }
}

impl Tried {
    pub fn distinct(&self) -> BTreeSet<&[u32]> {
        self.orders.iter().map(Vec::as_slice).collect()
    }

    /// Asserts that these are all the orders, each run once, and that the first is the plain one.
    #[track_caller]
    pub fn assert_exactly(&self, expected: &[&[u32]]) {
        assert_eq!(self.distinct(), expected.iter().copied().collect());
        assert_eq!(self.orders[0], expected[0], "the plain order comes first");
        self.assert_count(expected.len());
    }

    /// Asserts that there are this many orders, each run once.
    #[track_caller]
    pub fn assert_count(&self, count: usize) {
        assert_eq!((self.orders.len(), self.distinct().len()), (count, count), "{:?}", self.orders);
        assert!(self.exploration.is_exhaustive(), "{}", self.exploration);
    }
}
