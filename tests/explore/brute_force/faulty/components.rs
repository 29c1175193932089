//! A scripted system with timers and faults, as components.

use std::collections::BTreeSet;
use std::sync::Arc;

use kompics_testing::prelude::*;

use super::model::{Way, World};
use super::real::{Ports, Run, Wiring};
use crate::support::ms;

pub struct Components {
    pub nodes: Vec<ComponentRef<Node>>,
    world: Arc<World>,
    wiring: Wiring,
    peer: Option<usize>,
}

impl Components {
    pub fn new(tc: &mut TestContext, run: &Run, wiring: Wiring) -> Self {
        let world = Arc::clone(&run.world);
        let has_peer = matches!(wiring, Wiring::Channels { has_peer: true, .. });
        let peer = has_peer.then_some(world.nodes - 1);
        let add = |index| match Node::new(index, run) {
            node if peer == Some(index) => tc.peer(node),
            node => tc.under_test(node),
        };
        let this = Self { nodes: (0..world.nodes).map(add).collect(), world, wiring, peer };
        match wiring {
            Wiring::Channels { has_stand_ins, .. } => this.connect(tc, has_stand_ins),
            _ => this.join(tc),
        }
        for index in this.world.restartable.iter().copied() {
            tc.may_restart(&this.nodes[index], move |old| {
                old.run.note_restart(index);
                Node::new(index, &old.run)
            });
        }
        this
    }

    fn join(&self, tc: &mut TestContext) {
        let world = Arc::clone(&self.world);
        let net = tc.network(move |id: &usize| world.messages[*id].to[0]);
        for (address, node) in self.nodes.iter().enumerate() {
            net.join(address, &node.required::<Net>());
        }
        if self.world.may_partition {
            tc.may_partition(&net);
        }
    }

    fn connect(&self, tc: &mut TestContext, has_stand_ins: bool) {
        let requests = self.world.messages.iter().filter(|it| it.way == Way::Request);
        let links = requests.flat_map(|it| it.to.iter().map(|to| (it.from, *to)));
        let is_for = |node| {
            let world = Arc::clone(&self.world);
            move |id: &usize| world.messages[*id].to.contains(&node)
        };
        for (from, to) in links.collect::<BTreeSet<_>>() {
            let (inbox, outbox) = (self.nodes[to].provided::<Net>(), self.nodes[from].required());
            tc.connect_filtered(&inbox, &outbox, is_for(to), is_for(from));
        }
        if has_stand_ins {
            for node in &self.nodes {
                tc.stand_in(&node.required::<Net>());
                tc.stand_in(&node.provided::<Net>());
            }
        }
    }
}

impl Ports for Components {
    fn sending(&self, id: usize) -> Pattern<usize> {
        let message = &self.world.messages[id];
        let sender = &self.nodes[message.from];
        if self.wiring == Wiring::Network || self.peer == Some(message.from) {
            self.arrival(message.to[0], id)
        } else if message.way == Way::Reply {
            sender.provided::<Net>().sends(id)
        } else {
            sender.required::<Net>().sends(id)
        }
    }

    fn arrival(&self, node: usize, id: usize) -> Pattern<usize> {
        if self.peer == Some(node) {
            self.sending(id)
        } else if self.wiring == Wiring::Network || self.world.messages[id].way == Way::Reply {
            self.nodes[node].required::<Net>().receives(id)
        } else {
            self.nodes[node].provided::<Net>().receives(id)
        }
    }

    fn nothing(&self) -> Pattern<usize> {
        self.nodes[0].required::<Net>().sends(usize::MAX)
    }

    fn emit(&self, id: usize) -> Spec {
        let sender = &self.nodes[self.world.messages[id].from];
        match self.world.messages[id].way {
            Way::Reply => emit(&sender.provided::<Net>(), id),
            _ => emit(&sender.required::<Net>(), id),
        }
    }

    fn inspect(&self, holds: Box<dyn Fn() -> bool + Send + Sync>) -> Spec {
        inspect(&self.nodes[0], move |_| holds())
    }
}

pub struct Net;

impl PortType for Net {
    type Request = usize;
    type Indication = usize;
}

pub struct Node {
    index: usize,
    run: Run,
    pub received: Vec<usize>,
}

impl Node {
    fn new(index: usize, run: &Run) -> Self {
        Self { index, run: run.clone(), received: Vec::new() }
    }

    fn react(&mut self, cause: Option<usize>, ctx: &mut Context<Self>) -> Handled {
        self.received.extend(cause);
        for id in self.run.react(self.index, cause) {
            match self.run.world.messages[id].way {
                Way::Request => ctx.request::<Net>(id),
                Way::Reply => ctx.reply::<Net>(id),
                Way::Timer { ms: delay } => drop(ctx.after(ms(delay), id)),
                Way::Spawned => drop(ctx.spawn(async move { id })),
            }
        }
        Ok(())
    }
}

#[async_trait]
impl Component for Node {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        self.react(None, ctx)
    }
}

#[async_trait]
impl Provide<Net> for Node {
    async fn handle(&mut self, id: usize, ctx: &mut Context<Self>) -> Handled {
        self.react(Some(id), ctx)
    }
}

#[async_trait]
impl Require<Net> for Node {
    async fn handle(&mut self, id: usize, ctx: &mut Context<Self>) -> Handled {
        self.react(Some(id), ctx)
    }
}

#[async_trait]
impl Receive<usize> for Node {
    async fn receive(&mut self, id: usize, ctx: &mut Context<Self>) -> Handled {
        self.react(Some(id), ctx)
    }
}
