//! Nodes that do what their packets say, on a network or on channels.

use kompics_testing::Network;
use kompics_testing::prelude::*;

use crate::support::ms;

#[derive(Clone, Debug, PartialEq)]
pub struct Packet {
    pub from: usize,
    pub to: usize,
    pub body: Body,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Body {
    /// Answered by a `Vote`, unless the node has voted.
    Ballot(u32),
    Vote(u32),
    /// Answered by an `Ack`.
    Heartbeat,
    Ack,
    /// Makes the node send this body to that node, at once or after so many milliseconds.
    Send(usize, Box<Body>),
    Later(u64, usize, Box<Body>),
    /// Makes the node send a heartbeat to that node every 10 ms.
    Watch(usize),
}

pub struct Wire;

impl PortType for Wire {
    type Request = Packet;
    type Indication = Packet;
}

#[derive(Default)]
pub struct Node {
    address: usize,
    has_voted: bool,
    pub votes: Vec<u32>,
    pub acks: usize,
    /// How many of its timers have rung.
    pub rings: usize,
}

impl Node {
    pub fn at(address: usize) -> Self {
        Self { address, ..Self::default() }
    }

    /// It forgets that it has voted.
    pub fn recover(&mut self) -> Self {
        Self::at(self.address)
    }

    fn react(&mut self, packet: Packet, ctx: &mut Context<Self>) -> Option<Packet> {
        let to = |to, body| Packet { from: self.address, to, body };
        match packet.body {
            Body::Ballot(term) if !std::mem::replace(&mut self.has_voted, true) => {
                return Some(to(packet.from, Body::Vote(term)));
            }
            Body::Heartbeat => return Some(to(packet.from, Body::Ack)),
            Body::Send(other, body) => return Some(to(other, *body)),
            Body::Later(delay, other, body) => drop(ctx.after(ms(delay), to(other, *body))),
            Body::Watch(other) => drop(ctx.every(ms(10), to(other, Body::Heartbeat))),
            Body::Vote(term) => self.votes.push(term),
            Body::Ack => self.acks += 1,
            Body::Ballot(_) => {}
        }
        None
    }
}

impl Component for Node {}

#[async_trait]
impl Require<Wire> for Node {
    async fn handle(&mut self, packet: Packet, ctx: &mut Context<Self>) -> Handled {
        self.react(packet, ctx).into_iter().for_each(|it| ctx.request::<Wire>(it));
        Ok(())
    }
}

#[async_trait]
impl Provide<Wire> for Node {
    async fn handle(&mut self, packet: Packet, ctx: &mut Context<Self>) -> Handled {
        self.react(packet, ctx).into_iter().for_each(|it| ctx.indicate::<Wire>(it));
        Ok(())
    }
}

#[async_trait]
impl Receive<Packet> for Node {
    async fn receive(&mut self, packet: Packet, ctx: &mut Context<Self>) -> Handled {
        self.rings += 1;
        ctx.request::<Wire>(packet);
        Ok(())
    }
}

pub struct Cluster {
    pub nodes: Vec<ComponentRef<Node>>,
    pub net: Network<Packet, usize>,
}

impl Cluster {
    /// Its nodes are named `n0`, `n1` and so on, and every packet is allowed.
    pub fn of(count: usize, tc: &mut TestContext) -> Self {
        let net = tc.network(|packet: &Packet| packet.to);
        let nodes: Vec<_> =
            (0..count).map(|it| tc.under_test(Node::at(it)).named(format!("n{it}"))).collect();
        for (address, node) in nodes.iter().enumerate() {
            net.join(address, &node.required::<Wire>());
        }
        tc.allow(anything());
        Self { nodes, net }
    }

    pub fn tell(&self, node: usize, body: Body) -> Spec {
        order(&self.nodes[node], body)
    }

    /// The first node must never have more than this many votes.
    pub fn limit_votes(&self, most: usize, tc: &mut TestContext) {
        let votes = tc.states(&self.nodes[..1], |node| node.votes.clone());
        tc.always(votes.satisfy(move |all| all[0].len() <= most).named("few votes"));
    }
}

pub fn order(node: &ComponentRef<Node>, body: Body) -> Spec {
    trigger(&node.required::<Wire>(), Packet { from: 9, to: 9, body })
}

pub fn send(to: usize, body: Body) -> Body {
    Body::Send(to, Box::new(body))
}

pub fn later(delay: u64, to: usize, body: Body) -> Body {
    Body::Later(delay, to, Box::new(body))
}

/// `n1` votes, restarts, and votes again, among this many milliseconds of heartbeats on either side.
/// `n2` and `n3` talk only to each other.
pub async fn double_vote(pause: u64, trace_length: usize) -> Failure {
    let mut tc = TestContext::new();
    let it = Cluster::of(4, &mut tc);
    it.limit_votes(1, &mut tc);
    tc.set_trace_length(trace_length).body((
        (it.tell(0, Body::Watch(1)), it.tell(2, Body::Watch(3))),
        (it.tell(0, send(1, Body::Ballot(1))), quiet(ms(pause))),
        it.nodes[1].restart(Node::recover),
        (it.tell(0, later(pause + 5, 1, Body::Ballot(2))), quiet(ms(2 * pause))),
    ));
    tc.check().await.unwrap_err()
}
