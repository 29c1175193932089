//! Chain replication. A client writes to the head several times, and then reads from the tail.
//!
//! The bug: the replica before the tail acknowledges a write as it passes it on.

use super::{Machine, NodeId, Protocol, Sends, Variant, Violation, ensure};

const CLIENT: NodeId = 0;
const HEAD: NodeId = 1;

/// Needs at least three replicas.
pub fn protocol(replicas: usize, writes: usize, variant: Variant) -> Protocol<Node> {
    let tail = CLIENT + replicas;
    let acknowledger = if variant == Variant::Buggy { tail - 1 } else { tail };
    let replica = |id| Node::Replica {
        next: (id < tail).then_some(id + 1),
        acknowledges: id == acknowledger,
        version: 0,
    };
    let client = Node::Client { tail, writes, has_read: false };
    let mut links: Vec<_> = (CLIENT..tail).map(|id| (id, id + 1)).collect();
    links.push((CLIENT, tail));
    links.extend((acknowledger..=tail).map(|id| (id, CLIENT)));
    Protocol::new([client].into_iter().chain((HEAD..=tail).map(replica)), links)
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Message {
    Write(usize),
    Written(usize),
    Read,
    Found(usize),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Client { tail: NodeId, writes: usize, has_read: bool },
    Replica { next: Option<NodeId>, acknowledges: bool, version: usize },
}

impl Machine for Node {
    type Message = Message;

    fn start(&mut self) -> Sends<Message> {
        let Self::Client { .. } = self else { return vec![] };
        vec![(HEAD, Message::Write(1))]
    }

    fn receive(&mut self, from: NodeId, message: Message) -> Result<Sends<Message>, Violation> {
        Ok(match (self, message) {
            (Self::Client { writes, .. }, Message::Written(version)) if version < *writes => {
                vec![(HEAD, Message::Write(version + 1))]
            }
            (Self::Client { tail, .. }, Message::Written(_)) => vec![(*tail, Message::Read)],
            (Self::Client { writes, has_read, .. }, Message::Found(version)) => {
                ensure(version == *writes, "a read sees every acknowledged write")?;
                *has_read = true;
                vec![]
            }
            (Self::Replica { next, acknowledges, version }, Message::Write(written)) => {
                *version = written;
                let forward = next.map(|next| (next, Message::Write(written)));
                let ack = acknowledges.then_some((CLIENT, Message::Written(written)));
                forward.into_iter().chain(ack).collect()
            }
            (Self::Replica { version, .. }, Message::Read) => {
                vec![(from, Message::Found(*version))]
            }
            (node, message) => unreachable!("{node:?} got {message:?}"),
        })
    }

    fn check_final(nodes: &[Self]) -> Result<(), Violation> {
        ensure(matches!(nodes[CLIENT], Self::Client { has_read: true, .. }), "the read returns")
    }
}
