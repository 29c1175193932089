//! Tests whose cost must grow no faster than their number of components.

use std::time::Duration;

use futures::FutureExt;
use kompics_testing::prelude::*;

use super::Work;
use super::rounds::Server;
use super::support::{PingPong, Pinger};

async fn clients_on_one_port(clients: usize) {
    let mut tc = TestContext::new();
    let server = tc.under_test(Server::default());
    for _ in 0..clients {
        let client = tc.peer(Pinger::sending([7]));
        tc.connect(&server.provided::<PingPong>(), &client.required());
    }
    tc.allow(anything()).body(inspect(&server, move |server| server.served == clients));
    tc.check().await.unwrap();
}

struct Waiter(Duration);

#[async_trait]
impl Component for Waiter {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        ctx.after(self.0, ());
        Ok(())
    }
}

#[async_trait]
impl Receive<()> for Waiter {
    async fn receive(&mut self, (): (), _: &mut Context<Self>) -> Handled {
        Ok(())
    }
}

async fn components_with_a_timer(components: usize) {
    let mut tc = TestContext::new();
    let delays = (1..=components as u64).map(Duration::from_millis);
    delays.for_each(|delay| drop(tc.peer(Waiter(delay))));
    let report = tc.set_quiet_period(Duration::from_secs(10)).body(()).check().await.unwrap();
    assert_eq!(report.elapsed().as_millis(), components as u128);
}

/// They need a paused clock.
pub const CROWDS: [(&str, Work); 2] = [
    ("clients on one port", |n| clients_on_one_port(n).boxed_local()),
    ("components with a timer", |n| components_with_a_timer(n).boxed_local()),
];
