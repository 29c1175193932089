//! The ABD register, with one write and one reader that reads twice.
//!
//! The bug: a read returns without writing its value back to a majority.

use std::ops::Range;

use super::{
    Machine, NodeId, Protocol, Sends, Variant, Violation, both_ways, ensure, majority, to_each,
};

const READS: usize = 2;
const WRITTEN_VERSION: usize = 1;

pub fn protocol(replicas: usize, variant: Variant) -> Protocol<Node> {
    let clients = 0..2;
    let replicas = clients.end..clients.end + replicas;
    let nodes = [
        Node::Writer { replicas: replicas.clone() },
        Node::Reader(Reader {
            replicas: replicas.clone(),
            variant,
            phase: 0,
            answers: 0,
            newest: 0,
            read: vec![],
        }),
    ];
    let nodes = nodes.into_iter().chain(replicas.clone().map(|_| Node::Replica { version: 0 }));
    Protocol::new(nodes, both_ways(clients, replicas))
}

/// A version stands for its value too. An answer repeats the `phase` of its request.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Message {
    Query { phase: usize },
    Found { phase: usize, version: usize },
    Store { phase: usize, version: usize },
    Stored { phase: usize },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Writer { replicas: Range<NodeId> },
    Reader(Reader),
    Replica { version: usize },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Reader {
    replicas: Range<NodeId>,
    variant: Variant,
    phase: usize,
    answers: usize,
    newest: usize,
    read: Vec<usize>,
}

impl Reader {
    fn query(&mut self) -> Sends<Message> {
        self.newest = 0;
        to_each(self.replicas.clone(), Message::Query { phase: self.phase })
    }

    /// Counts an answer, and moves to the next phase if it completes a majority.
    fn completes_phase(&mut self) -> bool {
        self.answers += 1;
        let is_complete = self.answers == majority(self.replicas.len());
        if is_complete {
            (self.phase, self.answers) = (self.phase + 1, 0);
        }
        is_complete
    }

    fn finish_read(&mut self) -> Result<Sends<Message>, Violation> {
        self.read.push(self.newest);
        ensure(self.read.is_sorted(), "a read is no older than the one before it")?;
        Ok(if self.read.len() < READS { self.query() } else { vec![] })
    }

    fn receive(&mut self, message: Message) -> Result<Sends<Message>, Violation> {
        match message {
            Message::Found { phase, version } if phase == self.phase => {
                self.newest = self.newest.max(version);
                match (self.completes_phase(), self.variant) {
                    (false, _) => Ok(vec![]),
                    (true, Variant::Buggy) => self.finish_read(),
                    (true, Variant::Correct) => {
                        let store = Message::Store { phase: self.phase, version: self.newest };
                        Ok(to_each(self.replicas.clone(), store))
                    }
                }
            }
            Message::Stored { phase } if phase == self.phase && self.completes_phase() => {
                self.finish_read()
            }
            _ => Ok(vec![]),
        }
    }
}

impl Machine for Node {
    type Message = Message;

    fn start(&mut self) -> Sends<Message> {
        match self {
            Self::Writer { replicas } => {
                to_each(replicas.clone(), Message::Store { phase: 0, version: WRITTEN_VERSION })
            }
            Self::Reader(reader) => reader.query(),
            Self::Replica { .. } => vec![],
        }
    }

    fn receive(&mut self, from: NodeId, message: Message) -> Result<Sends<Message>, Violation> {
        match (self, message) {
            (Self::Writer { .. }, Message::Stored { .. }) => Ok(vec![]),
            (Self::Reader(reader), message) => reader.receive(message),
            (Self::Replica { version }, Message::Query { phase }) => {
                Ok(vec![(from, Message::Found { phase, version: *version })])
            }
            (Self::Replica { version }, Message::Store { phase, version: offered }) => {
                *version = offered.max(*version);
                Ok(vec![(from, Message::Stored { phase })])
            }
            (node, message) => unreachable!("{node:?} got {message:?}"),
        }
    }

    fn check_final(nodes: &[Self]) -> Result<(), Violation> {
        nodes.iter().try_for_each(|node| match node {
            Self::Writer { .. } => Ok(()),
            Self::Reader(reader) => ensure(reader.read.len() == READS, "every read returns"),
            Self::Replica { version } => ensure(*version == WRITTEN_VERSION, "the write is kept"),
        })
    }
}
