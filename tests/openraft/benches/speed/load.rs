//! The size of a run.

use std::time::Duration;

use raft_store::store::Op;

/// Enough for the clients to make all their calls once.
const ROUND: Duration = Duration::from_millis(700);

#[derive(Clone, Copy)]
pub struct Load {
    /// More hosts come as more clusters of five, so that the nodes' own work grows in proportion.
    pub clusters: u8,
    pub rounds: u32,
}

impl Load {
    pub fn test_time(self) -> Duration {
        self.rounds * ROUND
    }

    pub fn calls(self, ops: &'static [Op]) -> impl Iterator<Item = &'static Op> {
        (0..self.rounds).flat_map(move |_| ops)
    }
}
