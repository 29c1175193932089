//! What a server tells a monitor.

use openraft::{EmptyNode, RaftMetrics, ServerState};

use super::Id;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Status {
    pub term: u64,
    pub voted_for: Option<Id>,
    pub role: ServerState,
}

impl Status {
    pub(super) fn of(metrics: &RaftMetrics<Id, EmptyNode>) -> Self {
        let vote = metrics.vote.leader_id();
        Self { term: vote.term, voted_for: vote.voted_for, role: metrics.state }
    }
}
