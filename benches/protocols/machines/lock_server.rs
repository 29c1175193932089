//! Clients that each add one to a stored counter while they hold a lock.
//!
//! The bug: a client releases the lock before the store has acknowledged its write.

use std::collections::VecDeque;
use std::iter::repeat_n;

use super::{Machine, NodeId, Protocol, Sends, Variant, Violation, both_ways, ensure};

const LOCK: NodeId = 0;
const STORE: NodeId = 1;
const FIRST_CLIENT: NodeId = 2;

pub fn protocol(clients: usize, variant: Variant) -> Protocol<Node> {
    let servers = [Node::Lock { queue: VecDeque::new() }, Node::Store { counter: 0 }];
    let nodes = servers.into_iter().chain(repeat_n(Node::Client(variant), clients));
    Protocol::new(nodes, both_ways(FIRST_CLIENT..FIRST_CLIENT + clients, [LOCK, STORE]))
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Message {
    Acquire,
    Granted,
    Release,
    Read,
    Found(usize),
    Write(usize),
    Written,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The first in the queue holds the lock.
    Lock {
        queue: VecDeque<NodeId>,
    },
    Store {
        counter: usize,
    },
    Client(Variant),
}

impl Machine for Node {
    type Message = Message;

    fn start(&mut self) -> Sends<Message> {
        let Self::Client(_) = self else { return vec![] };
        vec![(LOCK, Message::Acquire)]
    }

    fn receive(&mut self, from: NodeId, message: Message) -> Result<Sends<Message>, Violation> {
        Ok(match (self, message) {
            (Self::Lock { queue }, Message::Acquire) => {
                queue.push_back(from);
                if queue.len() == 1 { vec![(from, Message::Granted)] } else { vec![] }
            }
            (Self::Lock { queue }, Message::Release) => {
                ensure(queue.pop_front() == Some(from), "only the holder releases the lock")?;
                queue.front().map(|&next| (next, Message::Granted)).into_iter().collect()
            }
            (Self::Store { counter }, Message::Read) => vec![(from, Message::Found(*counter))],
            (Self::Store { counter }, Message::Write(value)) => {
                *counter = value;
                vec![(from, Message::Written)]
            }
            (Self::Client(_), Message::Granted) => vec![(STORE, Message::Read)],
            (Self::Client(Variant::Correct), Message::Found(value)) => {
                vec![(STORE, Message::Write(value + 1))]
            }
            (Self::Client(Variant::Correct), Message::Written) => vec![(LOCK, Message::Release)],
            (Self::Client(Variant::Buggy), Message::Found(value)) => {
                vec![(STORE, Message::Write(value + 1)), (LOCK, Message::Release)]
            }
            (Self::Client(Variant::Buggy), Message::Written) => vec![],
            (node, message) => unreachable!("{node:?} got {message:?}"),
        })
    }

    fn check_final(nodes: &[Self]) -> Result<(), Violation> {
        let counter = nodes[FIRST_CLIENT..].len();
        ensure(nodes[STORE] == Self::Store { counter }, "no increment is lost")
    }
}
