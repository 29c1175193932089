// The nodes of the examples about clusters: each passes fresh news on to the next.
use kompics_testing::prelude::*;

#[derive(Clone, Debug, PartialEq)]
struct Packet {
    to: u32,
    news: u32,
}

struct Wire;

impl PortType for Wire {
    type Request = Packet;
    type Indication = Packet;
}

struct Node {
    id: u32,
    news: u32,
}

impl Node {
    fn new(id: u32) -> Self {
        Self { id, news: 0 }
    }
}

impl Component for Node {}

#[async_trait]
impl Require<Wire> for Node {
    async fn handle(&mut self, packet: Packet, ctx: &mut Context<Self>) -> Handled {
        if packet.news > self.news {
            self.news = packet.news;
            ctx.request::<Wire>(Packet { to: (self.id + 1) % 3, news: self.news });
        }
        Ok(())
    }
}
