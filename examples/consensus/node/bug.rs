//! The mistakes that can be switched on in a server.

/// None of them shows while the network and the servers are healthy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bug {
    /// The promised ballot stays in memory, so a restart forgets it.
    PromiseNotPersisted,
    /// The log is synced on a timer, and not before the packets that vouch for it leave.
    ReplyBeforeWrite,
    /// Only a retry is taken for a repeat, though the network can copy one and the same attempt.
    DuplicateAppliedTwice,
    /// Each attempt counts as a request of its own, though the first may only have been slow.
    RetryAppliedTwice,
    /// A server that believes it leads answers reads without asking the others.
    StaleRead,
}

impl Bug {
    pub const ALL: [Self; 5] = [
        Self::PromiseNotPersisted,
        Self::ReplyBeforeWrite,
        Self::DuplicateAppliedTwice,
        Self::RetryAppliedTwice,
        Self::StaleRead,
    ];
}
