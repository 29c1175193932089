//! A protocol written by others: the `foca` crate's SWIM membership, wrapped as a component.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};

use foca::{
    AccumulatingRuntime, Codec, Config, Foca, Header, Member, Message, NoCustomBroadcast,
    OwnedNotification, PostcardCodec, Timer,
};
use kompics_testing::prelude::*;
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::support::*;

/// Only a name: no socket is opened.
fn address(node: u16) -> SocketAddr {
    (Ipv4Addr::LOCALHOST, node).into()
}

/// A datagram, with its header decoded for specs and reports.
#[derive(Clone)]
struct Packet {
    from: u16,
    to: u16,
    message: Message<SocketAddr>,
    bytes: Vec<u8>,
}

impl fmt::Debug for Packet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} to {}: {:?}", self.from, self.to, self.message)
    }
}

struct Network;

impl PortType for Network {
    type Request = Packet;
    type Indication = Packet;
}

struct Membership;

impl PortType for Membership {
    type Request = std::convert::Infallible;
    type Indication = OwnedNotification<SocketAddr>;
}

struct Node {
    foca: Foca<SocketAddr, PostcardCodec, StdRng, NoCustomBroadcast>,
    effects: AccumulatingRuntime<SocketAddr>,
}

impl Node {
    /// One of the nodes 1, 2 and 3, which know each other from the start.
    fn new(id: u16, config: Config) -> Self {
        let rng = StdRng::seed_from_u64(id.into());
        let mut foca = Foca::new(address(id), config, rng, PostcardCodec);
        let mut effects = AccumulatingRuntime::new();
        let others = (1..=3).filter(|other| *other != id).map(|it| Member::alive(address(it)));
        foca.apply_many(others, false, &mut effects).unwrap();
        Self { foca, effects }
    }

    fn carry_out_effects(&mut self, ctx: &mut Context<Self>) -> Handled {
        while let Some((_, bytes)) = self.effects.to_send() {
            let Header::<SocketAddr> { src, dst, message, .. } =
                PostcardCodec.decode_header(&bytes[..]).map_err(|error| error.to_string())?;
            let (from, to) = (src.port(), dst.port());
            ctx.request::<Network>(Packet { from, to, message, bytes: bytes.to_vec() });
        }
        while let Some((delay, timer)) = self.effects.to_schedule() {
            ctx.after(delay, timer);
        }
        while let Some(notification) = self.effects.to_notify() {
            ctx.indicate::<Membership>(notification);
        }
        Ok(())
    }
}

#[async_trait]
impl Component for Node {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        self.carry_out_effects(ctx)
    }
}

#[async_trait]
impl Require<Network> for Node {
    async fn handle(&mut self, packet: Packet, ctx: &mut Context<Self>) -> Handled {
        self.foca.handle_data(&packet.bytes, &mut self.effects)?;
        self.carry_out_effects(ctx)
    }
}

#[async_trait]
impl Receive<Timer<SocketAddr>> for Node {
    async fn receive(&mut self, timer: Timer<SocketAddr>, ctx: &mut Context<Self>) -> Handled {
        self.foca.handle_timer(timer, &mut self.effects)?;
        self.carry_out_effects(ctx)
    }
}

impl Provide<Membership> for Node {}

/// Sends each packet to all, and leaves the addressing to the channels' filters.
struct Switch;

impl Component for Switch {}

#[async_trait]
impl Provide<Network> for Switch {
    async fn handle(&mut self, packet: Packet, ctx: &mut Context<Self>) -> Handled {
        ctx.indicate::<Network>(packet);
        Ok(())
    }
}

const PROBE_PERIOD: u64 = 1500;
const ACK_TIMEOUT: u64 = 500;
const SUSPICION: u64 = 3000;

/// Node 1 is under test. Nodes 2 and 3 answer, and do not probe while a test lasts.
struct Cluster {
    tc: TestContext,
    node: ComponentRef<Node>,
    net: Required<Network>,
    members: Provided<Membership>,
}

impl Cluster {
    fn new() -> Self {
        let config = |probe_period| Config {
            probe_period: ms(probe_period),
            probe_rtt: ms(ACK_TIMEOUT),
            suspect_to_down_after: ms(SUSPICION),
            ..Config::simple()
        };
        let mut tc = TestContext::new();
        let switch = tc.peer(Switch).provided::<Network>();
        let node = tc.under_test(Node::new(1, config(PROBE_PERIOD)));
        let peers = [2, 3].map(|id| tc.peer(Node::new(id, config(3_600_000))));
        for (id, node) in (1..).zip([&node].into_iter().chain(&peers)) {
            tc.connect_filtered(&switch, &node.required(), |_| true, move |it| it.to == id);
        }
        let (net, members) = (node.required::<Network>(), node.provided::<Membership>());
        tc.body(unordered((
            members.sends(OwnedNotification::MemberUp(address(2))),
            members.sends(OwnedNotification::MemberUp(address(3))),
            members.sends(OwnedNotification::Active),
        )));
        Self { tc, node, net, members }
    }
}

/// Node 1 pings node 3 in its turn, hears no ack in time, and asks node 2 to try.
fn indirect_probe_of_node_3(net: &Required<Network>) -> Spec {
    let ping_of_2 = sends!(net, Packet { to: 2, message: Message::Ping(_), .. });
    let ack_of_2 = receives!(net, Packet { from: 2, message: Message::Ack(_), .. });
    seq((
        repeat(0..=1, (expect(ping_of_2), expect(ack_of_2))),
        expect(sends!(net, Packet { to: 3, message: Message::Ping(_), .. })),
        quiet(ms(ACK_TIMEOUT)),
        expect(sends!(net, Packet { to: 2, message: Message::PingReq { target, .. }, .. }
            if *target == address(3)))
        .within(ms(0)),
    ))
}

fn forwarded_ack(net: &Required<Network>) -> Pattern<Packet> {
    receives!(net, Packet { message: Message::ForwardedAck { .. }, .. })
}

#[tokio::test(start_paused = true)]
async fn every_probe_is_acknowledged_on_a_healthy_network() {
    let Cluster { mut tc, net, .. } = Cluster::new();
    let probe = (
        quiet(ms(PROBE_PERIOD)),
        exchange(1, net.sends_any(), net.receives_any(), |ping, ack| {
            let Message::Ping(number) = ping.message else { return false };
            (ack.from, &ack.message) == (ping.to, &Message::Ack(number))
        })
        .within(ms(0)),
    );
    tc.body(repeat(20, probe)).check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_member_whose_acks_are_dropped_is_probed_indirectly_and_declared_down() {
    let Cluster { mut tc, node, net, members } = Cluster::new();
    // Node 3 would refute the suspicion if it could be heard, so it is cut off altogether.
    tc.drop(receives!(net, Packet { from: 3, .. })).drop(forwarded_ack(&net));
    let suspicion = quiet(ms(PROBE_PERIOD - ACK_TIMEOUT + SUSPICION));
    let down = expect(members.sends(OwnedNotification::MemberDown(address(3)))).within(ms(0));
    let later_probes = receives!(net, Packet { from: 2, message: Message::Ack(_), .. });
    tc.body(indirect_probe_of_node_3(&net));
    tc.body((suspicion, down).allow(net.sends_any()).allow(later_probes));
    tc.body(inspect(&node, |node| node.foca.iter_members().map(Member::id).eq([&address(2)])));
    // The next probe starts at the very instant of the verdict.
    tc.body(repeat(0..=1, (expect(net.sends_any()), expect(net.receives_any()))));
    tc.check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn the_indirect_probe_saves_a_member_whose_direct_acks_are_dropped() {
    let Cluster { mut tc, net, members, .. } = Cluster::new();
    tc.drop(receives!(net, Packet { from: 3, message: Message::Ack(_), .. }));
    tc.body((indirect_probe_of_node_3(&net), expect(forwarded_ack(&net))));
    tc.check().await.unwrap();

    let down = expect(members.sends(OwnedNotification::MemberDown(address(3))));
    tc.body(
        down.within(ms(60_000))
            .allow(net.sends_any())
            .allow(receives!(net, Packet { from: 2, .. })),
    );
    assert_fails(tc.check().await, FailureKind::Missing, &["MemberDown", "waited for 60s"]);
}
