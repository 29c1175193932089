//! A scripted system with timers and faults, as components.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use kompics_testing::prelude::*;

use super::model::{DELAY_MS, History, May, Way, World};
use crate::support::ms;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wiring {
    Network,
    Channels,
}

/// One run of a world.
#[derive(Clone)]
pub struct Run {
    world: Arc<World>,
    history: Arc<Mutex<History>>,
}

impl Run {
    pub fn new(world: &World) -> Self {
        Self { world: Arc::new(world.clone()), history: Arc::default() }
    }

    pub fn history(&self) -> History {
        self.history.lock().unwrap().clone()
    }

    pub fn build(&self, tc: &mut TestContext, wiring: Wiring) -> Vec<ComponentRef<Node>> {
        let add = |index| tc.under_test(Node { index, run: self.clone(), received: Vec::new() });
        let nodes: Vec<_> = (0..self.world.nodes).map(add).collect();
        match wiring {
            Wiring::Network => self.join(tc, &nodes),
            Wiring::Channels => self.connect(tc, &nodes),
        }
        for (index, node) in nodes.iter().enumerate() {
            let arrivals = |is_allowed: fn(May) -> bool| {
                let world = Arc::clone(&self.world);
                let fits = move |id: &usize| is_allowed(world.messages[*id].may);
                let pattern = match wiring {
                    Wiring::Network => node.required::<Net>().receives_if(fits),
                    Wiring::Channels => node.provided::<Net>().receives_if(fits),
                };
                let mut incoming = self.world.messages.iter().filter(|it| it.way == Way::To(index));
                incoming.any(|it| is_allowed(it.may)).then_some(pattern)
            };
            arrivals(|may| may.lose).map(|it| tc.may_drop(it));
            arrivals(|may| may.duplicate).map(|it| tc.may_duplicate(it));
            arrivals(|may| may.reorder).map(|it| tc.may_reorder(it));
            arrivals(|may| may.delay).map(|it| tc.may_delay(it, ms(DELAY_MS)));
        }
        for index in self.world.restartable.iter().copied() {
            tc.may_restart(&nodes[index], move |old| {
                old.run.history.lock().unwrap().push((index, None));
                Node { index, run: old.run.clone(), received: Vec::new() }
            });
        }
        tc.set_max_duplicates(self.world.max_duplicates).set_quiet_period(ms(1_000));
        nodes
    }

    fn join(&self, tc: &mut TestContext, nodes: &[ComponentRef<Node>]) {
        let world = Arc::clone(&self.world);
        let net = tc.network(move |id: &usize| world.messages[*id].to());
        for (address, node) in nodes.iter().enumerate() {
            net.join(address, &node.required::<Net>());
        }
        if self.world.may_partition {
            tc.may_partition(&net);
        }
    }

    fn connect(&self, tc: &mut TestContext, nodes: &[ComponentRef<Node>]) {
        let sent = self.world.messages.iter().filter(|it| matches!(it.way, Way::To(_)));
        for (from, to) in sent.map(|it| (it.from, it.to())).collect::<BTreeSet<_>>() {
            let world = Arc::clone(&self.world);
            let is_addressed = move |id: &usize| world.messages[*id].to() == to;
            let (inbox, outbox) = (nodes[to].provided::<Net>(), nodes[from].required());
            tc.connect_filtered(&inbox, &outbox, is_addressed, |_| false);
        }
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
    fn react(&mut self, cause: Option<usize>, ctx: &mut Context<Self>) -> Handled {
        let (world, mut history) = (&self.run.world, self.run.history.lock().unwrap());
        history.extend(cause.map(|id| (self.index, Some(id))));
        self.received.extend(cause);
        for id in world.reaction(self.index, cause, &history) {
            match world.messages[id].way {
                Way::To(_) => ctx.request::<Net>(id),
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
