//! Pairs of a client and a server that have nothing to do with each other.

use super::{Machine, NodeId, Protocol, Sends, Violation, both_ways, ensure};

pub fn protocol(pairs: usize) -> Protocol<Node> {
    let ids = (0..pairs).map(|pair| (2 * pair, 2 * pair + 1));
    let pair = |(_, server)| [Node::Client { server, is_answered: false }, Node::Server];
    let links = ids.clone().flat_map(|(client, server)| both_ways([client], [server]));
    Protocol::new(ids.flat_map(pair), links)
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Message {
    Request,
    Reply,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Client { server: NodeId, is_answered: bool },
    Server,
}

impl Machine for Node {
    type Message = Message;

    fn start(&mut self) -> Sends<Message> {
        let Self::Client { server, .. } = self else { return vec![] };
        vec![(*server, Message::Request)]
    }

    fn receive(&mut self, from: NodeId, message: Message) -> Result<Sends<Message>, Violation> {
        Ok(match (self, message) {
            (Self::Server, Message::Request) => vec![(from, Message::Reply)],
            (Self::Client { is_answered, .. }, Message::Reply) => {
                *is_answered = true;
                vec![]
            }
            (node, message) => unreachable!("{node:?} got {message:?}"),
        })
    }

    fn check_final(nodes: &[Self]) -> Result<(), Violation> {
        let waits = |node: &Self| matches!(node, Self::Client { is_answered: false, .. });
        ensure(!nodes.iter().any(waits), "every request is answered")
    }
}
