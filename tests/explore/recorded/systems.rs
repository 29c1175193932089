//! The systems that the recorded schedules belong to, each made from its number.
//!
//! The recording depends on every detail here, the names of the types too.

use std::future::pending;
use std::sync::{Arc, Mutex};

use kompics_testing::prelude::*;
use tokio::sync::mpsc;
use tokio::task::yield_now;
use tokio::time::sleep;

use crate::support::ms;

/// A generator of its own, as a crate's may change between versions.
pub struct Random(u64);

impl Random {
    pub fn new(number: u64) -> Self {
        Self(number.wrapping_mul(0x9e37_79b9_7f4a_7c15))
    }

    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.0 >> 33) as usize % bound
    }
}

/// What a node does before it sends a message.
#[derive(Clone, Copy, PartialEq)]
pub enum Pause {
    None,
    Yield(usize),
    /// Uses up tokio's cooperative budget.
    Spend,
    Sleep(u64),
    /// A component sends it from a timer, or from a spawned future.
    Timer(u64),
    Spawn,
}

impl Pause {
    pub async fn take(self) {
        match self {
            Self::Yield(times) => {
                for _ in 0..times {
                    yield_now().await;
                }
            }
            Self::Spend => {
                for _ in 0..300 {
                    tokio::task::coop::consume_budget().await;
                }
            }
            Self::Sleep(delay) | Self::Timer(delay) => sleep(ms(delay)).await,
            Self::None | Self::Spawn => {}
        }
    }
}

#[derive(Clone, Copy)]
pub struct Message {
    pub id: usize,
    pub from: usize,
    pub to: usize,
    cause: Option<usize>,
    pub pause: Pause,
}

/// Which messages the nodes send, and those that they have received so far.
#[derive(Clone)]
pub struct Script {
    number: u64,
    pub nodes: usize,
    pub messages: Arc<[Message]>,
    pub received: Arc<Mutex<Vec<usize>>>,
    /// What the code has done: `2^` is the start of node 2, `2<5` its receipt of message 5, and
    /// `2>5` its sending. Only the recording of version 2 has these.
    pub turns: Arc<Mutex<Vec<String>>>,
}

impl Script {
    pub fn new(number: u64) -> Self {
        let mut random = Random::new(number);
        let nodes = 3 + random.below(2);
        let mut messages: Vec<Message> = Vec::new();
        for id in 0..7 + random.below(5) {
            let cause = (id >= 3 && random.below(4) > 0).then(|| random.below(id));
            let from = cause.map_or(random.below(nodes), |cause| messages[cause].to);
            let to = (from + 1 + random.below(nodes - 1)) % nodes;
            // Powers of two, so that no two sleeps end in the same instant.
            let pause = match random.below(14) {
                0 | 1 => Pause::Yield(1 + random.below(3)),
                2 => Pause::Spend,
                3 => Pause::Sleep(1 << id),
                4 => Pause::Timer(1 << id),
                5 => Pause::Spawn,
                _ => Pause::None,
            };
            messages.push(Message { id, from, to, cause, pause });
        }
        let (received, turns) = Default::default();
        Self { number, nodes, messages: messages.into(), received, turns }
    }

    pub fn note(&self, turn: String) {
        self.turns.lock().unwrap().push(turn);
    }

    pub fn react(&self, node: usize, cause: Option<usize>) -> Vec<Message> {
        self.note(cause.map_or(format!("{node}^"), |id| format!("{node}<{id}")));
        self.received.lock().unwrap().extend(cause);
        self.messages.iter().filter(|it| it.from == node && it.cause == cause).copied().collect()
    }

    pub fn has_link(&self, from: usize, to: usize) -> bool {
        self.messages.iter().any(|it| (it.from, it.to) == (from, to))
    }

    pub fn build(&self, tc: &mut TestContext) {
        match self.number % 5 {
            0 => self.components(tc, 0),
            1 => self.components(tc, 1),
            2 => self.components(tc, 2),
            3 => drop(self.tasks(tc, 1)),
            _ => drop(self.tasks(tc, 64)),
        }
        tc.may_drop(anything()).set_max_losses(2).allow(anything()).body(quiet(ms(5_000)));
    }

    fn components(&self, tc: &mut TestContext, peers: usize) {
        let add = |index| {
            let node = Node { index, script: self.clone() };
            if index < peers { tc.peer(node) } else { tc.under_test(node) }
        };
        let nodes: Vec<_> = (0..self.nodes).map(add).collect();
        for (from, sender) in nodes.iter().enumerate() {
            for to in (0..self.nodes).filter(|to| self.has_link(from, *to)) {
                let messages = Arc::clone(&self.messages);
                let is_addressed = move |id: &usize| messages[*id].to == to;
                let inbox = nodes[to].provided::<Wire>();
                tc.connect_filtered(&inbox, &sender.required(), is_addressed, |()| true);
            }
        }
        if peers == 1 {
            tc.body(emit(&nodes[self.messages[0].from].required::<Wire>(), 0));
        }
    }

    /// Gives the input and the output that each message crosses.
    pub fn tasks(
        &self,
        tc: &mut TestContext,
        capacity: usize,
    ) -> Vec<(Input<usize>, Output<usize>)> {
        let mut add_inbox = |node| {
            let (sender, inbox) = mpsc::channel(capacity);
            (tc.input(format!("inbox {node}"), sender), inbox)
        };
        let (inputs, inboxes): (Vec<_>, Vec<_>) = (0..self.nodes).map(&mut add_inbox).unzip();
        // With room for many, all senders share the wire to a node.
        let mut add_wire = |from: usize, to: usize| {
            let (sender, receiver) = mpsc::channel(capacity);
            let output = tc.output(format!("wire {from} to {to}"), receiver);
            tc.pipe(&output, &inputs[to]);
            (sender, output)
        };
        let shared: Vec<_> = (0..self.nodes).map(|to| add_wire(self.nodes, to)).collect();
        let wires: Vec<Vec<_>> = (0..self.nodes)
            .map(|from| match capacity {
                1 => (0..self.nodes).map(|to| add_wire(from, to)).collect(),
                _ => shared.clone(),
            })
            .collect();
        for (node, inbox) in inboxes.into_iter().enumerate() {
            let senders: Vec<_> = wires[node].iter().map(|wire| wire.0.clone()).collect();
            let kept_open: Vec<_> = shared.iter().map(|wire| wire.0.clone()).collect();
            let task = self.clone().task(node, inbox, move |message| senders[message.to].clone());
            tc.spawn(format!("node {node}"), async move {
                let _kept_open = kept_open;
                task.await;
            });
        }
        let ends = |it: &Message| (inputs[it.to].clone(), wires[it.from][it.to].1.clone());
        self.messages.iter().map(ends).collect()
    }

    /// Plays a node as a plain task, which never ends.
    pub async fn task(
        self,
        node: usize,
        mut inbox: mpsc::Receiver<usize>,
        wire_for: impl Fn(Message) -> mpsc::Sender<usize>,
    ) {
        let mut cause = None;
        loop {
            for message in self.react(node, cause) {
                message.pause.take().await;
                self.note(format!("{node}>{}", message.id));
                wire_for(message).send(message.id).await.unwrap();
            }
            cause = inbox.recv().await;
            if cause.is_none() {
                return pending::<()>().await;
            }
        }
    }
}

struct Wire;

impl PortType for Wire {
    type Request = usize;
    type Indication = ();
}

struct Node {
    index: usize,
    script: Script,
}

impl Node {
    async fn react(&mut self, cause: Option<usize>, ctx: &mut Context<Self>) -> Handled {
        for Message { id, pause, .. } in self.script.react(self.index, cause) {
            match pause {
                Pause::Timer(delay) => drop(ctx.after(ms(delay), id)),
                Pause::Spawn => drop(ctx.spawn(async move { id })),
                _ => {
                    pause.take().await;
                    ctx.request::<Wire>(id);
                }
            }
        }
        Ok(())
    }
}

#[async_trait]
impl Component for Node {
    async fn on_start(&mut self, ctx: &mut Context<Self>) -> Handled {
        self.react(None, ctx).await
    }
}

#[async_trait]
impl Provide<Wire> for Node {
    async fn handle(&mut self, id: usize, ctx: &mut Context<Self>) -> Handled {
        self.react(Some(id), ctx).await
    }
}

#[async_trait]
impl Receive<usize> for Node {
    async fn receive(&mut self, id: usize, ctx: &mut Context<Self>) -> Handled {
        ctx.request::<Wire>(id);
        Ok(())
    }
}

impl Require<Wire> for Node {}
