//! Two-phase commit, in which participants acknowledge the decision. The first one votes no.
//!
//! The bug: the coordinator commits when all votes but one have come and are yes.

use std::ops::Range;

use super::{Machine, NodeId, Protocol, Sends, Variant, Violation, both_ways, ensure, to_each};

const COORDINATOR: NodeId = 0;

pub fn protocol(participants: usize, variant: Variant) -> Protocol<Node> {
    let ids = COORDINATOR + 1..COORDINATOR + 1 + participants;
    let coordinator =
        Coordinator { participants: ids.clone(), variant, votes: 0, commits: true, acks: 0 };
    let participant = |id| Node::Participant { agrees: id != ids.start };
    let nodes = [Node::Coordinator(coordinator)].into_iter().chain(ids.clone().map(participant));
    Protocol::new(nodes, both_ways([COORDINATOR], ids.clone()))
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Message {
    Prepare,
    Vote { agrees: bool },
    Decision { commits: bool },
    Ack,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Coordinator(Coordinator),
    Participant { agrees: bool },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Coordinator {
    participants: Range<NodeId>,
    variant: Variant,
    votes: usize,
    commits: bool,
    acks: usize,
}

impl Coordinator {
    fn has_decided(&self) -> bool {
        let missing = self.participants.len() - self.votes;
        missing == 0 || (self.variant == Variant::Buggy && self.commits && missing == 1)
    }

    fn on_vote(&mut self, agrees: bool) -> Sends<Message> {
        if self.has_decided() {
            return vec![];
        }
        self.votes += 1;
        self.commits &= agrees;
        if !self.has_decided() {
            return vec![];
        }
        to_each(self.participants.clone(), Message::Decision { commits: self.commits })
    }
}

impl Machine for Node {
    type Message = Message;

    fn start(&mut self) -> Sends<Message> {
        let Self::Coordinator(coordinator) = self else { return vec![] };
        to_each(coordinator.participants.clone(), Message::Prepare)
    }

    fn receive(&mut self, from: NodeId, message: Message) -> Result<Sends<Message>, Violation> {
        Ok(match (self, message) {
            (Self::Coordinator(coordinator), Message::Vote { agrees }) => {
                coordinator.on_vote(agrees)
            }
            (Self::Coordinator(coordinator), Message::Ack) => {
                coordinator.acks += 1;
                vec![]
            }
            (Self::Participant { agrees }, Message::Prepare) => {
                vec![(from, Message::Vote { agrees: *agrees })]
            }
            (Self::Participant { agrees }, Message::Decision { commits }) => {
                ensure(*agrees || !commits, "a commit has every vote")?;
                vec![(from, Message::Ack)]
            }
            (node, message) => unreachable!("{node:?} got {message:?}"),
        })
    }

    fn check_final(nodes: &[Self]) -> Result<(), Violation> {
        let is_done = |node: &Self| match node {
            Self::Coordinator(coordinator) => coordinator.acks == coordinator.participants.len(),
            Self::Participant { .. } => true,
        };
        ensure(nodes.iter().all(is_done), "every participant acknowledges the decision")
    }
}
