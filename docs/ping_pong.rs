// The components that the examples in the docs share, and two ways to check a spec against them.

use kompics_testing::prelude::*;
#[allow(unused_imports)]
use std::time::Duration;

#[derive(Debug, Clone, PartialEq)]
struct Ping(u32);

#[derive(Debug, Clone, PartialEq)]
struct Pong(u32);

struct PingPong;

impl PortType for PingPong {
    type Request = Ping;
    type Indication = Pong;
}

/// Answers each ping with a pong of the same number.
#[derive(Default)]
struct Ponger {
    served: u32,
}

impl Component for Ponger {}

#[async_trait]
impl Provide<PingPong> for Ponger {
    async fn handle(&mut self, Ping(n): Ping, ctx: &mut Context<Self>) -> Handled {
        self.served += 1;
        ctx.indicate::<PingPong>(Pong(n));
        Ok(())
    }
}

/// Sends its pings when it starts, and collects the pongs.
#[derive(Default)]
struct Pinger {
    pings: Vec<u32>,
    pongs: Vec<u32>,
}

impl Pinger {
    fn sending(pings: impl IntoIterator<Item = u32>) -> Self {
        Self { pings: pings.into_iter().collect(), pongs: Vec::new() }
    }
}

#[async_trait]
impl Component for Pinger {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        self.pings.iter().for_each(|n| ctx.request::<PingPong>(Ping(*n)));
        Ok(())
    }
}

#[async_trait]
impl Require<PingPong> for Pinger {
    async fn handle(&mut self, Pong(n): Pong, _: &mut Context<Self>) -> Handled {
        self.pongs.push(n);
        Ok(())
    }
}

/// Checks the test that `set_up` builds on a paused clock, and panics unless it passes.
#[tokio::main(flavor = "current_thread", start_paused = true)]
async fn with_context(set_up: impl FnOnce(&mut TestContext)) {
    let mut tc = TestContext::new();
    set_up(&mut tc);
    tc.check().await.unwrap();
}

/// Checks a spec for the port of a `Ponger` under test.
fn with_ponger<S: IntoSpec>(spec: impl FnOnce(Provided<PingPong>) -> S) {
    with_context(|tc| {
        let port = tc.under_test(Ponger::default()).provided::<PingPong>();
        tc.body(spec(port));
    });
}
