//! A server: one Raft node, and a task for each request.

use std::error::Error;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use openraft::error::{Fatal, ForwardToLeader, RaftError};
use openraft::{EmptyNode, TryAsRef};

use super::log_store::LogStore;
use super::peers::Peers;
use super::state_machine::StateMachine;
use super::{Bug, Id, Increment, Raft, Reply, Request, Status, Storage, Transport, timing};

#[derive(Clone)]
pub struct Server {
    id: Id,
    raft: Raft,
    count: Arc<AtomicU64>,
    bug: Option<Bug>,
}

impl Server {
    pub async fn start(
        id: Id,
        election_timeout: u64,
        transport: impl Transport,
        disk: impl Storage,
        bug: Option<Bug>,
    ) -> Result<Self, Fatal<Id>> {
        let config = Arc::new(timing::config(election_timeout));
        let count = Arc::default();
        let machine = StateMachine::new(Arc::clone(&count), bug);
        let raft =
            Raft::new(id, config, Peers(transport), LogStore::new(disk, bug), machine).await?;
        Ok(Self { id, raft, count, bug })
    }

    /// A function that gives the current status.
    pub fn monitor(&self) -> impl Fn() -> Status + Send + use<> {
        let metrics = self.raft.metrics();
        move || Status::of(&metrics.borrow())
    }

    pub async fn serve(self, transport: impl Transport) -> ! {
        loop {
            let (request, respond) = transport.accept().await;
            let server = self.clone();
            tokio::spawn(async move { respond(server.handle(request).await) });
        }
    }

    async fn handle(&self, request: Request) -> Reply {
        match request {
            Request::Vote(vote) => Reply::Vote(self.raft.vote(vote).await.expect("Raft runs")),
            Request::Append(append) => {
                Reply::Append(self.raft.append_entries(append).await.expect("Raft runs"))
            }
            Request::Increment(increment) => self.increment(increment).await,
            Request::Get => self.get().await,
        }
    }

    async fn increment(&self, increment: Increment) -> Reply {
        match self.raft.client_write(increment).await {
            Ok(response) => Reply::Count(response.data),
            Err(error) => refusal(error),
        }
    }

    async fn get(&self) -> Reply {
        let skips_barrier = self.bug == Some(Bug::ReadSkipsBarrier)
            && self.raft.current_leader().await == Some(self.id);
        if !skips_barrier && let Err(error) = self.raft.ensure_linearizable().await {
            return refusal(error);
        }
        Reply::Count(self.count.load(Ordering::Relaxed))
    }
}

fn refusal<E: Error + TryAsRef<ForwardToLeader<Id, EmptyNode>>>(error: RaftError<Id, E>) -> Reply {
    if let RaftError::Fatal(fatal) = error {
        panic!("Raft has stopped: {fatal}");
    }
    Reply::NotLeader { hint: error.forward_to_leader().and_then(|forward| forward.leader_id) }
}
