//! An election as in Raft. A candidate that is refused stands again in the next term.
//!
//! The bug: a candidate counts a vote from an earlier term.

use std::collections::BTreeSet;
use std::ops::Range;

use super::{
    Machine, NodeId, Protocol, Sends, Variant, Violation, both_ways, ensure, majority, to_each,
};

const LAST_TERM: usize = 2;

pub fn protocol(candidates: usize, voters: usize, variant: Variant) -> Protocol<Node> {
    let voters = candidates..candidates + voters;
    let candidate = |_| {
        let votes = BTreeSet::new();
        Node::Candidate(Candidate { voters: voters.clone(), variant, term: 0, votes })
    };
    let voter = |_| Node::Voter { voted_in: 0 };
    let nodes = (0..candidates).map(candidate).chain(voters.clone().map(voter));
    Protocol::new(nodes, both_ways(0..candidates, voters.clone()))
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Message {
    RequestVote { term: usize },
    Granted { term: usize },
    Refused { term: usize },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Candidate(Candidate),
    Voter { voted_in: usize },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Candidate {
    voters: Range<NodeId>,
    variant: Variant,
    term: usize,
    votes: BTreeSet<NodeId>,
}

impl Candidate {
    fn stand(&mut self) -> Sends<Message> {
        self.term += 1;
        self.votes.clear();
        to_each(self.voters.clone(), Message::RequestVote { term: self.term })
    }

    fn leads(&self) -> bool {
        self.votes.len() >= majority(self.voters.len())
    }

    fn receive(&mut self, from: NodeId, message: Message) -> Sends<Message> {
        match message {
            _ if self.leads() => vec![],
            Message::Granted { term } if term == self.term || self.variant == Variant::Buggy => {
                self.votes.insert(from);
                vec![]
            }
            Message::Refused { term } if term == self.term && term < LAST_TERM => self.stand(),
            _ => vec![],
        }
    }
}

impl Machine for Node {
    type Message = Message;

    fn start(&mut self) -> Sends<Message> {
        let Self::Candidate(candidate) = self else { return vec![] };
        candidate.stand()
    }

    fn receive(&mut self, from: NodeId, message: Message) -> Result<Sends<Message>, Violation> {
        Ok(match (self, message) {
            (Self::Candidate(candidate), message) => candidate.receive(from, message),
            (Self::Voter { voted_in }, Message::RequestVote { term }) if term > *voted_in => {
                *voted_in = term;
                vec![(from, Message::Granted { term })]
            }
            (Self::Voter { .. }, Message::RequestVote { term }) => {
                vec![(from, Message::Refused { term })]
            }
            (node, message) => unreachable!("{node:?} got {message:?}"),
        })
    }

    fn check_final(nodes: &[Self]) -> Result<(), Violation> {
        let mut led_terms = BTreeSet::new();
        let is_only_leader = |node: &Self| match node {
            Self::Candidate(candidate) if candidate.leads() => led_terms.insert(candidate.term),
            _ => true,
        };
        ensure(nodes.iter().all(is_only_leader), "a term has at most one leader")
    }
}
