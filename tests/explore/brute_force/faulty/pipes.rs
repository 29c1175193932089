//! A scripted system with alarms and faults, as plain tasks and pipes.

use std::collections::{BTreeMap, BTreeSet};
use std::future::pending;
use std::sync::Arc;

use kompics_testing::prelude::*;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::time::{Instant, sleep_until};

use super::model::{Way, World};
use super::real::{Ports, Run};
use crate::support::ms;

pub struct Pipes {
    world: Arc<World>,
    /// By sender and recipient.
    outputs: BTreeMap<(usize, usize), Output<usize>>,
    idle: ComponentRef<Idle>,
}

/// An `inspect` needs a component.
struct Idle;

impl Component for Idle {}

impl Pipes {
    pub fn new(tc: &mut TestContext, run: &Run, closes: bool) -> Self {
        let world = Arc::clone(&run.world);
        let requests = world.messages.iter().filter(|it| it.travels());
        let links: BTreeSet<_> = requests.map(|it| (it.from, it.to[0])).collect();
        let (mut tasks, mut inputs, mut outputs) = (Vec::new(), Vec::new(), BTreeMap::new());
        for index in 0..world.nodes {
            let (sender, inbox) = unbounded_channel();
            inputs.push(tc.input(format!("inbox {index}"), sender));
            let (wires, alarms) = Default::default();
            tasks.push(NodeTask { index, run: run.clone(), inbox, wires, alarms });
        }
        for (from, to) in links {
            let (wire, receiver) = unbounded_channel();
            let output = tc.output(format!("wire {from} to {to}"), receiver);
            tc.pipe(&output, &inputs[to]).allow(output.closes());
            tasks[from].wires.insert(to, wire);
            outputs.insert((from, to), output);
        }
        for task in tasks {
            tc.spawn(format!("node {}", task.index), task.serve(closes));
        }
        Self { world, outputs, idle: tc.under_test(Idle) }
    }

    fn output(&self, id: usize) -> &Output<usize> {
        let message = &self.world.messages[id];
        &self.outputs[&(message.from, message.to[0])]
    }
}

impl Ports for Pipes {
    fn sending(&self, id: usize) -> Pattern<usize> {
        self.output(id).sends(id)
    }

    fn arrival(&self, _: usize, id: usize) -> Pattern<usize> {
        self.sending(id)
    }

    fn nothing(&self) -> Pattern<usize> {
        self.outputs.values().next().unwrap().sends(usize::MAX)
    }

    fn emit(&self, id: usize) -> Spec {
        emit(self.output(id), id)
    }

    fn inspect(&self, holds: Box<dyn Fn() -> bool + Send + Sync>) -> Spec {
        inspect(&self.idle, move |_| holds())
    }
}

struct NodeTask {
    index: usize,
    run: Run,
    inbox: UnboundedReceiver<usize>,
    /// By recipient.
    wires: BTreeMap<usize, UnboundedSender<usize>>,
    alarms: BTreeMap<Instant, usize>,
}

impl NodeTask {
    async fn serve(mut self, closes: bool) {
        self.react(None);
        loop {
            if closes && !self.may_send_more() {
                self.wires.clear();
            }
            let alarm = self.alarms.keys().next().copied();
            let id = tokio::select! {
                biased;
                Some(id) = self.inbox.recv() => id,
                () = sleep_until(alarm.unwrap_or_else(Instant::now)), if alarm.is_some() => {
                    self.alarms.pop_first().unwrap().1
                }
                else => break,
            };
            self.react(Some(id));
        }
        if !closes {
            pending().await
        }
    }

    fn may_send_more(&self) -> bool {
        let messages = &self.run.world.messages;
        let may_come =
            |id: usize| messages[id].travels() || self.alarms.values().any(|it| *it == id);
        messages.iter().any(|it| it.from == self.index && it.cause.is_some_and(may_come))
    }

    fn react(&mut self, cause: Option<usize>) {
        for id in self.run.react(self.index, cause) {
            let message = &self.run.world.messages[id];
            if let Way::Timer { ms: delay } = message.way {
                self.alarms.insert(Instant::now() + ms(delay), id);
            } else {
                self.wires[&message.to[0]].send(id).unwrap();
            }
        }
    }
}
