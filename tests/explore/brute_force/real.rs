//! A scripted system as components, or as plain tasks.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use kompics_testing::prelude::*;
use tokio::sync::mpsc::unbounded_channel;

use super::model::{Loss, Outcome, World};

/// One run of a world.
#[derive(Clone)]
pub struct Run {
    world: Arc<World>,
    history: Arc<Mutex<History>>,
}

#[derive(Default)]
struct History {
    sent: Vec<usize>,
    received: Vec<usize>,
}

impl Run {
    pub fn new(world: &World) -> Self {
        Self { world: Arc::new(world.clone()), history: Arc::default() }
    }

    pub fn outcome(&self) -> Outcome {
        let History { sent, received } = &*self.history.lock().unwrap();
        let lost = sent.iter().copied().filter(|id| !received.contains(id));
        self.world.outcome(received, lost.collect())
    }

    fn react(&self, node: usize, cause: Option<usize>) -> Vec<usize> {
        let mut history = self.history.lock().unwrap();
        history.received.extend(cause);
        let reaction = self.world.reaction(node, cause, &history.received);
        history.sent.extend(&reaction);
        reaction
    }

    fn has_loss(&self, loss: Loss) -> impl Fn(&usize) -> bool + Send + Sync + use<> {
        let world = Arc::clone(&self.world);
        move |id| world.messages[*id].loss == loss
    }

    pub fn build_components(&self, tc: &mut TestContext) -> Vec<ComponentRef<Node>> {
        let add = |index| {
            let node = Node { index, run: self.clone() };
            if index >= self.world.under_test {
                return tc.peer(node);
            }
            let node = tc.under_test(node);
            tc.may_drop(node.required::<Net>().sends_if(self.has_loss(Loss::Leaving)));
            tc.may_drop(node.provided::<Net>().receives_if(self.has_loss(Loss::Arriving)));
            node
        };
        let nodes: Vec<_> = (0..self.world.nodes).map(add).collect();
        for (from, to) in self.links() {
            let world = Arc::clone(&self.world);
            let is_addressed = move |id: &usize| world.messages[*id].to == to;
            let (inbox, outbox) = (nodes[to].provided::<Net>(), nodes[from].required());
            tc.connect_filtered(&inbox, &outbox, is_addressed, |()| true);
        }
        nodes
    }

    pub fn build_tasks(&self, tc: &mut TestContext) {
        self.build_tasks_with(tc, |_| true);
    }

    /// The nodes that are not tracked are started by `tokio::spawn`.
    pub fn build_tasks_with(&self, tc: &mut TestContext, is_tracked: impl Fn(usize) -> bool) {
        let mut add_inbox = |node| {
            let (sender, inbox) = unbounded_channel();
            (tc.input(format!("inbox {node}"), sender), inbox)
        };
        let (inputs, inboxes): (Vec<_>, Vec<_>) = (0..self.world.nodes).map(&mut add_inbox).unzip();
        let mut wires = BTreeMap::new();
        for (from, to) in self.links() {
            let (sender, receiver) = unbounded_channel();
            let output = tc.output("wire", receiver);
            let is_safe = self.has_loss(Loss::Never);
            tc.pipe(&output, &inputs[to]).may_drop(output.sends_if(move |id| !is_safe(id)));
            wires.insert((from, to), sender);
        }
        for (node, mut inbox) in inboxes.into_iter().enumerate() {
            let (run, wires) = (self.clone(), wires.clone());
            let task = async move {
                let react = |cause| {
                    for id in run.react(node, cause) {
                        wires[&(node, run.world.messages[id].to)].send(id).unwrap();
                    }
                };
                react(None);
                while let Some(id) = inbox.recv().await {
                    react(Some(id));
                }
                // The wires stay open, because the model has no closings.
                std::future::pending::<()>().await;
            };
            if is_tracked(node) { drop(tc.spawn("node", task)) } else { drop(tokio::spawn(task)) }
        }
    }

    fn links(&self) -> BTreeSet<(usize, usize)> {
        self.world.messages.iter().map(|it| (it.from, it.to)).collect()
    }
}

pub struct Net;

impl PortType for Net {
    type Request = usize;
    type Indication = ();
}

pub struct Node {
    index: usize,
    run: Run,
}

impl Node {
    fn react(&self, cause: Option<usize>, ctx: &mut Context<Self>) -> Handled {
        self.run.react(self.index, cause).into_iter().for_each(|id| ctx.request::<Net>(id));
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
    async fn handle(&mut self, (): (), _: &mut Context<Self>) -> Handled {
        Ok(())
    }
}
