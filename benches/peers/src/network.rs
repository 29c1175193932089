//! A protocol's nodes with their FIFO channels, for checkers that have no such channels built in.

use std::collections::VecDeque;

use crate::machines::{Link, Machine, NodeId, Protocol, Sends, Violation};

/// An index into `Protocol::links`.
pub type LinkId = usize;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Network<M: Machine> {
    nodes: Vec<M>,
    queues: Vec<VecDeque<M::Message>>,
}

impl<M: Machine> Network<M> {
    pub fn started(protocol: &Protocol<M>) -> Self {
        let queues = vec![VecDeque::new(); protocol.links.len()];
        let mut network = Self { nodes: protocol.nodes.clone(), queues };
        for id in 0..network.nodes.len() {
            let sends = network.nodes[id].start();
            network.post(&protocol.links, id, sends);
        }
        network
    }

    pub fn queued_on(&self, link: LinkId) -> usize {
        self.queues[link].len()
    }

    pub fn is_quiet(&self) -> bool {
        self.queues.iter().all(VecDeque::is_empty)
    }

    /// Delivers the first message of `link`, and returns the link of each message that this causes.
    /// The last delivery checks the final states too.
    pub fn deliver(&mut self, links: &[Link], link: LinkId) -> Result<Vec<LinkId>, Violation> {
        let (from, to) = links[link];
        let message = self.queues[link].pop_front().expect("the link has a message");
        let sends = self.nodes[to].receive(from, message)?;
        let used = self.post(links, to, sends);
        if self.is_quiet() {
            M::check_final(&self.nodes)?;
        }
        Ok(used)
    }

    fn post(&mut self, links: &[Link], from: NodeId, sends: Sends<M::Message>) -> Vec<LinkId> {
        let post = |(to, message)| {
            let link = links.iter().position(|&it| it == (from, to)).expect("the link is listed");
            self.queues[link].push_back(message);
            link
        };
        sends.into_iter().map(post).collect()
    }
}
