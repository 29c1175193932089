//! Who is on the network, and what they send each other.

use omnipaxos::messages::Message;
use omnipaxos::storage::{Entry, NoSnapshot};

use super::links::Stamp;

pub type Address = omnipaxos::util::NodeId;

pub const SERVERS: [Address; 3] = [1, 2, 3];
pub const CLIENTS: [Address; 2] = [4, 5];

#[derive(Clone, Debug)]
pub struct Packet {
    pub from: Address,
    pub to: Address,
    pub body: Body,
}

#[derive(Clone, Debug)]
pub enum Body {
    Request(Request),
    Reply { number: usize, count: usize },
    Paxos(Stamp, Message<Request>),
}

/// An operation on the client's own counter, and an entry of the replicated log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    pub client: Address,
    pub number: usize,
    pub attempt: usize,
    pub operation: Operation,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Increment,
    Read,
}

impl Entry for Request {
    type Snapshot = NoSnapshot;
}
