//! The replicated state machine: one counter for each client.

use std::collections::BTreeMap;

use super::bug::Bug;
use super::packet::{Address, Operation, Request};

pub struct Counters {
    sessions: BTreeMap<Address, Session>,
    bug: Option<Bug>,
}

#[derive(Default)]
struct Session {
    count: usize,
    latest: Option<Request>,
}

impl Counters {
    pub fn new(bug: Option<Bug>) -> Self {
        Self { sessions: BTreeMap::new(), bug }
    }

    pub fn count(&self, client: Address) -> usize {
        self.sessions.get(&client).map_or(0, |session| session.count)
    }

    /// A request can be in the log several times, and takes effect the first time.
    pub fn apply(&mut self, request: Request) {
        let session = self.sessions.entry(request.client).or_default();
        let is_repeat = session.latest.is_some_and(|latest| match self.bug {
            Some(Bug::DuplicateAppliedTwice) if request == latest => false,
            Some(Bug::RetryAppliedTwice) => {
                (request.number, request.attempt) <= (latest.number, latest.attempt)
            }
            _ => request.number <= latest.number,
        });
        if !is_repeat {
            session.latest = Some(request);
            session.count += usize::from(request.operation == Operation::Increment);
        }
    }
}
