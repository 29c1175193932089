//! The mistakes that can be switched on in a server.

/// None of them shows while the network and the servers are healthy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bug {
    /// A session refuses older requests, but takes its latest one for new.
    RetryAppliedTwice,
    /// A server that believes it leads answers reads without asking the others.
    ReadSkipsBarrier,
    /// Log entries are reported as flushed when their sync begins.
    AckBeforeSync,
    /// The vote stays in memory.
    VoteNotSaved,
    /// The vote is written, but is only durable after the log's next sync.
    VoteNotSynced,
}

impl Bug {
    pub const ALL: [Self; 5] = [
        Self::RetryAppliedTwice,
        Self::ReadSkipsBarrier,
        Self::AckBeforeSync,
        Self::VoteNotSaved,
        Self::VoteNotSynced,
    ];
}
