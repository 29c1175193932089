//! Requests and replies: through this library, and written by hand.

use std::time::Duration;

use kompics_testing::prelude::*;
use tokio::sync::mpsc;
use tokio::time::timeout;

use super::support::{Ping, PingPong, Pinger, Pong};

#[derive(Default)]
pub struct Server {
    pub served: usize,
}

impl Component for Server {}

#[async_trait]
impl Provide<PingPong> for Server {
    async fn handle(&mut self, Ping(n): Ping, ctx: &mut Context<Self>) -> Handled {
        self.served += 1;
        ctx.reply::<PingPong>(Pong(n));
        Ok(())
    }
}

pub async fn checked(rounds: usize) {
    let mut tc = TestContext::new();
    let port = tc.under_test(Server::default()).provided::<PingPong>();
    tc.body(repeat(rounds, (trigger(&port, Ping(7)), expect(port.sends(Pong(7))))));
    tc.check().await.unwrap();
}

async fn serve(mut pings: mpsc::Receiver<Ping>, pongs: mpsc::Sender<Pong>) {
    while let Some(Ping(n)) = pings.recv().await {
        pongs.send(Pong(n)).await.unwrap();
    }
}

pub async fn hand_written(rounds: usize) {
    let (pings, ping_receiver) = mpsc::channel(16);
    let (pong_sender, mut pongs) = mpsc::channel(16);
    let server = tokio::spawn(serve(ping_receiver, pong_sender));
    for _ in 0..rounds {
        pings.send(Ping(7)).await.unwrap();
        assert_eq!(timeout(Duration::from_secs(3), pongs.recv()).await, Ok(Some(Pong(7))));
    }
    drop(pings);
    server.await.unwrap();
}

/// Who starts the server of a strict check.
#[derive(Clone, Copy)]
pub enum Spawner {
    Context,
    Tokio,
}

pub async fn strict(rounds: usize, spawner: Spawner) {
    let (ping_sender, ping_receiver) = mpsc::channel(16);
    let (pong_sender, pong_receiver) = mpsc::channel(16);
    let mut tc = TestContext::strict();
    let (pings, pongs) = (tc.input("pings", ping_sender), tc.output("pongs", pong_receiver));
    let server = serve(ping_receiver, pong_sender);
    match spawner {
        Spawner::Context => drop(tc.spawn("server", server)),
        Spawner::Tokio => drop(tokio::spawn(server)),
    }
    tc.body(repeat(rounds, (trigger(&pings, Ping(7)), expect(pongs.sends(Pong(7))))));
    tc.check().await.unwrap();
}

/// How many orders three clients with two requests each have.
pub const ORDERS: usize = 90;

fn three_clients(tc: &mut TestContext) {
    let server = tc.under_test(Server::default());
    for client in 0..3 {
        let client = tc.peer(Pinger::sending([client, client + 10]));
        tc.connect(&server.provided::<PingPong>(), &client.required());
    }
    tc.allow(anything()).body(inspect(&server, |server| server.served == 6));
}

pub async fn explored(times: usize) {
    for _ in 0..times {
        assert_eq!(explore(ORDERS, three_clients).await.unwrap().runs(), ORDERS);
    }
}

pub async fn checked_once_for_each_order(times: usize) {
    for _ in 0..times * ORDERS {
        let mut tc = TestContext::new();
        three_clients(&mut tc);
        tc.check().await.unwrap();
    }
}

struct Rallier {
    left: usize,
    done: mpsc::UnboundedSender<()>,
}

#[async_trait]
impl Component for Rallier {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        ctx.request::<PingPong>(Ping(7));
        Ok(())
    }
}

#[async_trait]
impl Require<PingPong> for Rallier {
    async fn handle(&mut self, Pong(n): Pong, ctx: &mut Context<Self>) -> Handled {
        self.left -= 1;
        if self.left == 0 {
            return Ok(self.done.send(())?);
        }
        ctx.request::<PingPong>(Ping(n));
        Ok(())
    }
}

pub async fn on_system(rounds: usize) {
    let (done, mut finished) = mpsc::unbounded_channel();
    let system = System::new();
    let (server, client) =
        (system.create(Server::default()), system.create(Rallier { left: rounds, done }));
    system.connect(&server.provided::<PingPong>(), &client.required());
    system.start();
    finished.recv().await.unwrap();
    system.shutdown().await.unwrap();
}

pub async fn on_bare_tasks(rounds: usize) {
    let (pings, ping_receiver) = mpsc::channel(16);
    let (pong_sender, mut pongs) = mpsc::channel(16);
    let server = tokio::spawn(serve(ping_receiver, pong_sender));
    let client = tokio::spawn(async move {
        for _ in 0..rounds {
            pings.send(Ping(7)).await.unwrap();
            assert_eq!(pongs.recv().await, Some(Pong(7)));
        }
    });
    client.await.unwrap();
    server.await.unwrap();
}
