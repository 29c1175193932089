//! A scripted system, and all that can happen in it. Nothing here uses the library.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// Where `may_drop` matches a message.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Loss {
    Never,
    Leaving,
    Arriving,
}

/// A message is known by its index in the world.
#[derive(Clone, Debug)]
pub struct Message {
    pub from: usize,
    pub to: usize,
    /// The message whose receipt sends this one. With none, it is sent at the start.
    pub cause: Option<usize>,
    /// It is not sent if its sender has received this one, so what exists depends on the order.
    pub unless: usize,
    pub loss: Loss,
}

#[derive(Clone, Debug)]
pub struct World {
    pub nodes: usize,
    /// The nodes from this one on are peers.
    pub under_test: usize,
    pub max_losses: usize,
    pub messages: Vec<Message>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Outcome {
    /// What the nodes under test have received.
    pub order: Vec<usize>,
    pub lost: BTreeSet<usize>,
}

#[derive(Clone, Default)]
struct State {
    /// Sent, and not yet lost, received by a peer or put into a channel.
    leaving: VecDeque<usize>,
    channels: BTreeMap<(usize, usize), VecDeque<usize>>,
    received: Vec<usize>,
    lost: BTreeSet<usize>,
}

impl World {
    /// What `node` sends for `cause`, when all nodes together have `received` these.
    pub fn reaction(&self, node: usize, cause: Option<usize>, received: &[usize]) -> Vec<usize> {
        let has = |id| received.contains(&id) && self.messages[id].to == node;
        let is_sent = |it: &Message| it.from == node && it.cause == cause && !has(it.unless);
        (0..self.messages.len()).filter(|id| is_sent(&self.messages[*id])).collect()
    }

    pub fn outcome(&self, received: &[usize], lost: BTreeSet<usize>) -> Outcome {
        let is_observed = |id: &usize| self.messages[*id].to < self.under_test;
        Outcome { order: received.iter().copied().filter(is_observed).collect(), lost }
    }

    pub fn outcomes(&self) -> BTreeSet<Outcome> {
        let leaving = (0..self.nodes).flat_map(|node| self.reaction(node, None, &[])).collect();
        let (mut open, mut outcomes) =
            (vec![State { leaving, ..State::default() }], BTreeSet::new());
        while let Some(mut state) = open.pop() {
            if let Some(id) = state.leaving.pop_front() {
                let Message { from, to, loss, .. } = self.messages[id];
                if loss != Loss::Never && state.lost.len() < self.max_losses {
                    let mut unlucky = state.clone();
                    unlucky.lost.insert(id);
                    open.push(unlucky);
                }
                if to < self.under_test {
                    state.channels.entry((from, to)).or_default().push_back(id);
                } else {
                    self.receive(&mut state, id);
                }
                open.push(state);
            } else if state.channels.values().all(VecDeque::is_empty) {
                outcomes.insert(self.outcome(&state.received, state.lost));
            } else {
                for channel in state.channels.keys() {
                    let mut next = state.clone();
                    if let Some(id) = next.channels.get_mut(channel).and_then(VecDeque::pop_front) {
                        self.receive(&mut next, id);
                        open.push(next);
                    }
                }
            }
        }
        outcomes
    }

    fn receive(&self, state: &mut State, id: usize) {
        state.received.push(id);
        state.leaving.extend(self.reaction(self.messages[id].to, Some(id), &state.received));
    }
}
