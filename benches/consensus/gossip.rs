//! A plain check of many nodes, each of which tells another what it knows at every tick.

use std::time::Duration;

use kompics_testing::prelude::*;

const TICK: Duration = Duration::from_millis(100);
/// Enough for each of 100 nodes to use its channel to every other.
const TICKS: u32 = 100;

#[derive(Clone, Debug)]
struct Rumour {
    to: usize,
    highest: usize,
}

struct Wire;

impl PortType for Wire {
    type Request = Rumour;
    type Indication = Rumour;
}

struct Gossiper {
    nodes: usize,
    next: usize,
    /// The highest address that it has heard of.
    highest: usize,
}

#[async_trait]
impl Component for Gossiper {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        ctx.every(TICK, ());
        Ok(())
    }
}

#[async_trait]
impl Receive<()> for Gossiper {
    async fn receive(&mut self, (): (), ctx: &mut Context<Self>) -> Handled {
        self.next = (self.next + 1) % self.nodes;
        ctx.request::<Wire>(Rumour { to: self.next, highest: self.highest });
        Ok(())
    }
}

#[async_trait]
impl Require<Wire> for Gossiper {
    async fn handle(&mut self, rumour: Rumour, _: &mut Context<Self>) -> Handled {
        self.highest = self.highest.max(rumour.highest);
        Ok(())
    }
}

/// The packets are in proportion to `nodes`.
pub async fn check(nodes: usize) {
    let mut tc = TestContext::new();
    let net = tc.network(|rumour: &Rumour| rumour.to);
    let join = |address| {
        let node = tc.under_test(Gossiper { nodes, next: address, highest: address });
        net.join(address, &node.required::<Wire>());
        node
    };
    let members: Vec<_> = (0..nodes).map(join).collect();
    let highest = tc.states(&members, |node| node.highest);
    let all_know = highest.satisfy(move |all| all.iter().all(|&known| known == nodes - 1));
    tc.always(highest.satisfy(move |all| all.iter().all(|&known| known < nodes)));
    tc.allow(anything()).body((quiet(TICKS * TICK), all_know.holds()));
    tc.check().await.unwrap();
}
