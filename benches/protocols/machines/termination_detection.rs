//! Termination detection on a ring. Jobs spawn jobs, while a token adds up how many each node has
//! sent and received.
//!
//! The bug: one lap with equal sums is taken as the end, without a second lap to confirm it.

use super::{Machine, NodeId, Protocol, Sends, Variant, Violation, ensure, to_each};

const INITIATOR: NodeId = 0;

/// The initiator then gives up, so that every run ends.
const MAX_LAPS: usize = 3;

/// Needs at least four nodes. The first job has `depth` generations of jobs below it.
pub fn protocol(nodes: usize, depth: usize, variant: Variant) -> Protocol<Node> {
    let node = |id| Node {
        id,
        next: (id + 1) % nodes,
        // Jobs take other links than the token, so that they can overtake it.
        helpers: [2, 3].map(|distance| (id + distance) % nodes),
        variant,
        first_job: (id == INITIATOR).then_some(depth),
        counts: Counts::default(),
        laps: Vec::new(),
        has_stopped: false,
    };
    let nodes: Vec<_> = (0..nodes).map(node).collect();
    let links_of = |node: &Node| {
        let id = node.id;
        node.helpers.into_iter().chain([node.next]).map(move |to| (id, to))
    };
    let links: Vec<_> = nodes.iter().flat_map(links_of).collect();
    Protocol::new(nodes, links)
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Counts {
    sent: usize,
    received: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Message {
    Job { depth: usize },
    Token(Counts),
    Stop,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Node {
    id: NodeId,
    next: NodeId,
    helpers: [NodeId; 2],
    variant: Variant,
    first_job: Option<usize>,
    counts: Counts,
    /// The sums of each lap, at the initiator.
    laps: Vec<Counts>,
    has_stopped: bool,
}

impl Node {
    fn work(&mut self, depth: usize) -> Sends<Message> {
        let Some(depth) = depth.checked_sub(1) else { return vec![] };
        self.counts.sent += self.helpers.len();
        to_each(self.helpers, Message::Job { depth })
    }

    fn pass_token(&self, sums: Counts) -> Sends<Message> {
        let sent = sums.sent + self.counts.sent;
        let received = sums.received + self.counts.received;
        vec![(self.next, Message::Token(Counts { sent, received }))]
    }

    fn finish_lap(&mut self, sums: Counts) -> Sends<Message> {
        let is_confirmed = self.variant == Variant::Buggy || self.laps.last() == Some(&sums);
        self.laps.push(sums);
        if sums.sent == sums.received && is_confirmed {
            self.stop()
        } else if self.laps.len() < MAX_LAPS {
            self.pass_token(Counts::default())
        } else {
            vec![]
        }
    }

    fn stop(&mut self) -> Sends<Message> {
        self.has_stopped = true;
        if self.next == INITIATOR { vec![] } else { vec![(self.next, Message::Stop)] }
    }
}

impl Machine for Node {
    type Message = Message;

    fn start(&mut self) -> Sends<Message> {
        let Some(depth) = self.first_job else { return vec![] };
        [self.work(depth), self.pass_token(Counts::default())].concat()
    }

    fn receive(&mut self, _: NodeId, message: Message) -> Result<Sends<Message>, Violation> {
        Ok(match message {
            Message::Job { depth } => {
                ensure(!self.has_stopped, "no job arrives after the end is announced")?;
                self.counts.received += 1;
                self.work(depth)
            }
            Message::Token(sums) if self.id == INITIATOR => self.finish_lap(sums),
            Message::Token(sums) => self.pass_token(sums),
            Message::Stop => self.stop(),
        })
    }

    fn check_final(nodes: &[Self]) -> Result<(), Violation> {
        let agrees = |node: &Self| node.has_stopped == nodes[INITIATOR].has_stopped;
        ensure(nodes.iter().all(agrees), "all nodes stop, or none")
    }
}
