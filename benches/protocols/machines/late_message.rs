//! A server with busy clients, each with one request outstanding, and one message from elsewhere.
//!
//! The bug: the server cannot take that message once it has served `threshold` requests.

use std::iter::repeat_n;

use super::{Machine, NodeId, Protocol, Sends, Violation, both_ways, ensure};

const SERVER: NodeId = 0;
const LATECOMER: NodeId = 1;
const FIRST_CLIENT: NodeId = 2;

/// The clients make just enough requests, so the message has to wait for every one of them.
pub fn protocol(clients: usize, threshold: usize) -> Protocol<Node> {
    let client = Node::Client { unanswered: threshold.div_ceil(clients) };
    let nodes = [Node::Server { threshold, served: 0 }, Node::Latecomer];
    let mut links = vec![(LATECOMER, SERVER)];
    links.extend(both_ways(FIRST_CLIENT..FIRST_CLIENT + clients, [SERVER]));
    Protocol::new(nodes.into_iter().chain(repeat_n(client, clients)), links)
}

/// The same, with only the server under test.
pub fn with_peers(clients: usize, threshold: usize) -> Protocol<Node> {
    let peers = (LATECOMER..FIRST_CLIENT + clients).collect();
    Protocol { peers, ..protocol(clients, threshold) }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Message {
    Request,
    Reply,
    Configure,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Server { threshold: usize, served: usize },
    Latecomer,
    Client { unanswered: usize },
}

impl Machine for Node {
    type Message = Message;

    fn start(&mut self) -> Sends<Message> {
        match self {
            Self::Server { .. } => vec![],
            Self::Latecomer => vec![(SERVER, Message::Configure)],
            Self::Client { .. } => vec![(SERVER, Message::Request)],
        }
    }

    fn receive(&mut self, from: NodeId, message: Message) -> Result<Sends<Message>, Violation> {
        Ok(match (self, message) {
            (Self::Server { served, .. }, Message::Request) => {
                *served += 1;
                vec![(from, Message::Reply)]
            }
            (Self::Server { threshold, served }, Message::Configure) => {
                ensure(served < threshold, "the server can be configured at any time")?;
                vec![]
            }
            (Self::Client { unanswered }, Message::Reply) => {
                *unanswered -= 1;
                if *unanswered > 0 { vec![(SERVER, Message::Request)] } else { vec![] }
            }
            (node, message) => unreachable!("{node:?} got {message:?}"),
        })
    }

    fn check_final(nodes: &[Self]) -> Result<(), Violation> {
        let waits = |node: &Self| matches!(node, Self::Client { unanswered: 1.. });
        ensure(!nodes.iter().any(waits), "every request is answered")
    }
}
