//! A client, which retries each call until some server answers it.

use std::time::Duration;

use kompics_testing::History;
use tokio::time::{sleep, timeout};

use super::{Id, Increment, Op, Reply, Request, SERVERS, Transport};

/// Spreads the calls over enough time for a leader to be replaced between them.
const PAUSE: Duration = Duration::from_millis(60);
const TIMEOUT: Duration = Duration::from_millis(40);
const BACKOFF: Duration = Duration::from_millis(10);

pub type Counter = History<u64, Op, u64>;

/// A history whose model is one counter.
pub fn counter() -> Counter {
    History::new(0, |count, op| {
        if let Op::Increment = op {
            *count += 1;
        }
        *count
    })
}

pub struct Client<T> {
    id: Id,
    transport: T,
    leader: Id,
}

impl<T: Transport> Client<T> {
    pub fn new(id: Id, transport: T) -> Self {
        Self { id, transport, leader: SERVERS[0] }
    }

    pub async fn run(mut self, ops: impl IntoIterator<Item = &Op>, history: Counter) {
        for (serial, &op) in (1..).zip(ops) {
            sleep(PAUSE).await;
            let request = match op {
                Op::Increment => Request::Increment(Increment { client: self.id, serial }),
                Op::Get => Request::Get,
            };
            history.record(op, self.call(request)).await;
        }
    }

    async fn call(&mut self, request: Request) -> u64 {
        loop {
            let attempt = self.transport.call(self.leader, request.clone());
            self.leader = match timeout(TIMEOUT, attempt).await {
                Ok(Reply::Count(count)) => return count,
                Ok(Reply::NotLeader { hint: Some(leader) }) => leader,
                _ => (self.leader + 1) % SERVERS.len() as Id,
            };
            sleep(BACKOFF).await;
        }
    }
}
