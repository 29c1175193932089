//! Single-decree Paxos. Each proposer tries one ballot, and acceptors ignore what they refuse.

use std::ops::Range;

use super::{Machine, NodeId, Protocol, Sends, Violation, both_ways, ensure, majority, to_each};

/// Where a proposer takes its value from, once a majority has promised.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Adopts {
    /// The only correct rule.
    HighestBallot,
    Nothing,
    FirstPromise,
    LastPromise,
}

pub fn protocol(proposers: usize, acceptors: usize, adopts: Adopts) -> Protocol<Node> {
    let acceptors = proposers..proposers + acceptors;
    let proposer = |id| {
        Node::Proposer(Proposer {
            acceptors: acceptors.clone(),
            adopts,
            proposal: Proposal { ballot: id + 1, value: id },
            promises: 0,
            adopted: None,
            accepts: 0,
        })
    };
    let acceptor = |_| Node::Acceptor(Acceptor::default());
    let nodes = (0..proposers).map(proposer).chain(acceptors.clone().map(acceptor));
    Protocol::new(nodes, both_ways(0..proposers, acceptors.clone()))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Proposal {
    ballot: usize,
    value: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Message {
    Prepare { ballot: usize },
    Promise { accepted: Option<Proposal> },
    Accept(Proposal),
    Accepted,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Proposer(Proposer),
    Acceptor(Acceptor),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Proposer {
    acceptors: Range<NodeId>,
    adopts: Adopts,
    proposal: Proposal,
    promises: usize,
    adopted: Option<Proposal>,
    accepts: usize,
}

impl Proposer {
    fn on_promise(&mut self, accepted: Option<Proposal>) -> Sends<Message> {
        let quorum = majority(self.acceptors.len());
        if self.promises == quorum {
            return vec![];
        }
        self.promises += 1;
        self.adopted = match self.adopts {
            Adopts::HighestBallot => self.adopted.max(accepted),
            Adopts::Nothing => None,
            Adopts::FirstPromise if self.promises > 1 => self.adopted,
            Adopts::FirstPromise | Adopts::LastPromise => accepted,
        };
        if self.promises < quorum {
            return vec![];
        }
        self.proposal.value = self.adopted.unwrap_or(self.proposal).value;
        to_each(self.acceptors.clone(), Message::Accept(self.proposal))
    }

    fn decided(&self) -> Option<usize> {
        (self.accepts >= majority(self.acceptors.len())).then_some(self.proposal.value)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Acceptor {
    promised: usize,
    accepted: Option<Proposal>,
}

impl Acceptor {
    fn answer(&mut self, message: Message) -> Option<Message> {
        match message {
            Message::Prepare { ballot } if ballot > self.promised => {
                self.promised = ballot;
                Some(Message::Promise { accepted: self.accepted })
            }
            Message::Accept(proposal) if proposal.ballot >= self.promised => {
                (self.promised, self.accepted) = (proposal.ballot, Some(proposal));
                Some(Message::Accepted)
            }
            _ => None,
        }
    }
}

impl Machine for Node {
    type Message = Message;

    fn start(&mut self) -> Sends<Message> {
        let Self::Proposer(proposer) = self else { return vec![] };
        to_each(proposer.acceptors.clone(), Message::Prepare { ballot: proposer.proposal.ballot })
    }

    fn receive(&mut self, from: NodeId, message: Message) -> Result<Sends<Message>, Violation> {
        Ok(match (self, message) {
            (Self::Acceptor(acceptor), message) => {
                acceptor.answer(message).map(|answer| (from, answer)).into_iter().collect()
            }
            (Self::Proposer(proposer), Message::Promise { accepted }) => {
                proposer.on_promise(accepted)
            }
            (Self::Proposer(proposer), Message::Accepted) => {
                proposer.accepts += 1;
                vec![]
            }
            (node, message) => unreachable!("{node:?} got {message:?}"),
        })
    }

    fn check_final(nodes: &[Self]) -> Result<(), Violation> {
        let mut decided = nodes.iter().filter_map(|node| match node {
            Self::Proposer(proposer) => proposer.decided(),
            Self::Acceptor(_) => None,
        });
        let first = decided.next();
        ensure(first.is_some(), "the highest ballot decides")?;
        ensure(decided.all(|value| Some(value) == first), "all decide the same value")
    }
}
