//! Sets up a protocol as components in a `TestContext`.

use std::sync::{Arc, Mutex};

use kompics_testing::prelude::*;

use super::machines::{Machine, NodeId, Protocol, Sends};

#[derive(Clone, Debug)]
struct Packet<Message> {
    from: NodeId,
    to: NodeId,
    message: Message,
}

/// A node sends on the port that it requires, and receives on the one that it provides.
struct Wire<M>(M);

impl<M: Machine> PortType for Wire<M> {
    type Request = Packet<M::Message>;
    type Indication = ();
}

struct Node<M> {
    id: NodeId,
    machine: M,
}

impl<M: Machine> Node<M> {
    fn send(&self, sends: Sends<M::Message>, ctx: &mut Context<Self>) {
        for (to, message) in sends {
            ctx.request::<Wire<M>>(Packet { from: self.id, to, message });
        }
    }
}

#[async_trait]
impl<M: Machine> Component for Node<M> {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        let sends = self.machine.start();
        self.send(sends, ctx);
        Ok(())
    }
}

#[async_trait]
impl<M: Machine> Provide<Wire<M>> for Node<M> {
    async fn handle(&mut self, packet: Packet<M::Message>, ctx: &mut Context<Self>) -> Handled {
        let sends = self.machine.receive(packet.from, packet.message)?;
        self.send(sends, ctx);
        Ok(())
    }
}

#[async_trait]
impl<M: Machine> Require<Wire<M>> for Node<M> {
    async fn handle(&mut self, _: (), _: &mut Context<Self>) -> Handled {
        Ok(())
    }
}

/// The whole closure of an `explore`.
pub fn set_up<M: Machine>(tc: &mut TestContext, protocol: &Protocol<M>) {
    let add = |(id, machine)| {
        let node = Node { id, machine };
        if protocol.peers.contains(&id) { tc.peer(node) } else { tc.under_test(node) }
    };
    let nodes: Vec<_> = protocol.nodes.iter().cloned().enumerate().map(add).collect();
    for &(from, to) in &protocol.links {
        let (inbox, outbox) = (nodes[to].provided::<Wire<M>>(), nodes[from].required());
        tc.connect_filtered(&inbox, &outbox, move |packet| packet.to == to, |_| false);
    }
    tc.allow(anything());
    inspect_final_states(tc, &nodes);
}

/// An `inspect` sees one component, so each copies its state and the last checks them all.
fn inspect_final_states<M: Machine>(tc: &mut TestContext, nodes: &[ComponentRef<Node<M>>]) {
    let count = nodes.len();
    let states = Arc::new(Mutex::new(Vec::with_capacity(count)));
    for node in nodes {
        let states = Arc::clone(&states);
        tc.body(inspect(node, move |node| {
            let mut states = states.lock().unwrap();
            states.push(node.machine.clone());
            if states.len() == count {
                M::check_final(&states).unwrap_or_else(|violation| panic!("{violation}"));
            }
        }));
    }
}
