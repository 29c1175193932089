//! The count and the clients' sessions. They live in memory, and the log rebuilds them at a boot.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use openraft::storage::RaftStateMachine;
use openraft::{
    EmptyNode, EntryPayload, RaftSnapshotBuilder, Snapshot, SnapshotMeta, StoredMembership,
};

use super::{Bug, Entry, Id, Increment, LogId, StorageResult, Types};

type Members = StoredMembership<Id, EmptyNode>;

/// A client's latest increment, and its result.
#[derive(Default)]
struct Session {
    serial: usize,
    count: u64,
}

#[derive(Default)]
pub(super) struct StateMachine {
    count: Arc<AtomicU64>,
    sessions: BTreeMap<Id, Session>,
    applied: Option<LogId>,
    members: Members,
    bug: Option<Bug>,
}

impl StateMachine {
    pub(super) fn new(count: Arc<AtomicU64>, bug: Option<Bug>) -> Self {
        Self { count, bug, ..Self::default() }
    }

    fn increment(&mut self, Increment { client, serial }: Increment) -> u64 {
        let session = self.sessions.entry(client).or_default();
        let is_new = match self.bug {
            Some(Bug::RetryAppliedTwice) => serial >= session.serial,
            _ => serial > session.serial,
        };
        if is_new {
            *session = Session { serial, count: self.count.fetch_add(1, Ordering::Relaxed) + 1 };
        }
        session.count
    }

    fn apply_entry(&mut self, entry: Entry) -> u64 {
        self.applied = Some(entry.log_id);
        match entry.payload {
            EntryPayload::Normal(increment) => return self.increment(increment),
            EntryPayload::Membership(members) => self.members = Members::new(self.applied, members),
            EntryPayload::Blank => {}
        }
        0
    }
}

impl RaftStateMachine<Types> for StateMachine {
    type SnapshotBuilder = Self;

    async fn applied_state(&mut self) -> StorageResult<(Option<LogId>, Members)> {
        Ok((self.applied, self.members.clone()))
    }

    async fn apply<I>(&mut self, entries: I) -> StorageResult<Vec<u64>>
    where
        I: IntoIterator<Item = Entry> + Send,
    {
        Ok(entries.into_iter().map(|entry| self.apply_entry(entry)).collect())
    }

    async fn get_current_snapshot(&mut self) -> StorageResult<Option<Snapshot<Types>>> {
        Ok(None)
    }

    async fn get_snapshot_builder(&mut self) -> Self {
        unreachable!("snapshots are off")
    }

    async fn begin_receiving_snapshot(&mut self) -> StorageResult<Box<Cursor<Vec<u8>>>> {
        unreachable!("snapshots are off")
    }

    async fn install_snapshot(
        &mut self,
        _: &SnapshotMeta<Id, EmptyNode>,
        _: Box<Cursor<Vec<u8>>>,
    ) -> StorageResult<()> {
        unreachable!("snapshots are off")
    }
}

impl RaftSnapshotBuilder<Types> for StateMachine {
    async fn build_snapshot(&mut self) -> StorageResult<Snapshot<Types>> {
        unreachable!("snapshots are off")
    }
}
