//! openraft's transport traits. It puts its own timeout around each call.

use openraft::error::{Infallible, InstallSnapshotError, RPCError, RaftError};
use openraft::network::RPCOption;
use openraft::raft::{
    AppendEntriesRequest, AppendEntriesResponse, InstallSnapshotRequest, InstallSnapshotResponse,
    VoteRequest, VoteResponse,
};
use openraft::{EmptyNode, RaftNetwork, RaftNetworkFactory};

use super::{Id, Reply, Request, Transport, Types};

type RpcResult<T, E = Infallible> = Result<T, RPCError<Id, EmptyNode, RaftError<Id, E>>>;

pub(super) struct Peers<T>(pub(super) T);

impl<T: Transport> RaftNetworkFactory<Types> for Peers<T> {
    type Network = Peer<T>;

    async fn new_client(&mut self, id: Id, _: &EmptyNode) -> Peer<T> {
        Peer { id, transport: self.0.clone() }
    }
}

pub(super) struct Peer<T> {
    id: Id,
    transport: T,
}

impl<T: Transport> RaftNetwork<Types> for Peer<T> {
    async fn vote(
        &mut self,
        request: VoteRequest<Id>,
        _: RPCOption,
    ) -> RpcResult<VoteResponse<Id>> {
        match self.transport.call(self.id, Request::Vote(request)).await {
            Reply::Vote(response) => Ok(response),
            other => unreachable!("{other:?} answers a vote"),
        }
    }

    async fn append_entries(
        &mut self,
        request: AppendEntriesRequest<Types>,
        _: RPCOption,
    ) -> RpcResult<AppendEntriesResponse<Id>> {
        match self.transport.call(self.id, Request::Append(request)).await {
            Reply::Append(response) => Ok(response),
            other => unreachable!("{other:?} answers an append"),
        }
    }

    async fn install_snapshot(
        &mut self,
        _: InstallSnapshotRequest<Types>,
        _: RPCOption,
    ) -> RpcResult<InstallSnapshotResponse<Id>, InstallSnapshotError> {
        unreachable!("snapshots are off")
    }
}
