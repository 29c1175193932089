//! What the nodes say to each other.

use openraft::raft::{AppendEntriesRequest, AppendEntriesResponse, VoteRequest, VoteResponse};

use super::{Id, Types};

/// A call of a client. Both give the count.
#[derive(Clone, Copy, Debug)]
pub enum Op {
    Increment,
    Get,
}

/// The command in the log. Each attempt at one call has the same `serial`.
#[derive(Clone, Copy, Debug)]
pub struct Increment {
    pub client: Id,
    pub serial: usize,
}

#[derive(Clone, Debug)]
pub enum Request {
    Vote(VoteRequest<Id>),
    Append(AppendEntriesRequest<Types>),
    Increment(Increment),
    Get,
}

#[derive(Debug)]
pub enum Reply {
    Vote(VoteResponse<Id>),
    Append(AppendEntriesResponse<Id>),
    Count(u64),
    NotLeader { hint: Option<Id> },
}
