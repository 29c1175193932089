//! The log and the vote, on disk.

use std::fmt::Debug;
use std::ops::RangeBounds;

use openraft::storage::{LogFlushed, RaftLogStorage};
use openraft::{EntryPayload, LogState, Membership, RaftLogReader, Vote};

use super::{Bug, Entry, Id, LogId, SERVERS, Storage, StorageResult, Types};

#[derive(Clone, Debug)]
pub struct Files {
    vote: Option<Vote<Id>>,
    log: Vec<Entry>,
}

impl Default for Files {
    /// A new disk names the members already. `Raft::initialize` would write the same entry, but
    /// also start an election at once, on every server.
    fn default() -> Self {
        let members = Membership::new(vec![SERVERS.into()], ());
        let first = Entry { log_id: LogId::default(), payload: EntryPayload::Membership(members) };
        Self { vote: None, log: vec![first] }
    }
}

#[derive(Clone)]
pub(super) struct LogStore<S> {
    disk: S,
    bug: Option<Bug>,
}

impl<S> LogStore<S> {
    pub(super) fn new(disk: S, bug: Option<Bug>) -> Self {
        Self { disk, bug }
    }
}

impl<S: Storage> RaftLogReader<Types> for LogStore<S> {
    async fn try_get_log_entries<R>(&mut self, range: R) -> StorageResult<Vec<Entry>>
    where
        R: RangeBounds<u64> + Clone + Debug + Send,
    {
        let is_wanted = |entry: &&Entry| range.contains(&entry.log_id.index);
        Ok(self.disk.read(|files| files.log.iter().filter(is_wanted).cloned().collect()))
    }
}

impl<S: Storage> RaftLogStorage<Types> for LogStore<S> {
    type LogReader = Self;

    async fn get_log_reader(&mut self) -> Self {
        self.clone()
    }

    async fn get_log_state(&mut self) -> StorageResult<LogState<Types>> {
        let last_log_id = self.disk.read(|files| files.log.last().map(|entry| entry.log_id));
        Ok(LogState { last_purged_log_id: None, last_log_id })
    }

    async fn read_vote(&mut self) -> StorageResult<Option<Vote<Id>>> {
        Ok(self.disk.read(|files| files.vote))
    }

    async fn save_vote(&mut self, vote: &Vote<Id>) -> StorageResult<()> {
        if self.bug == Some(Bug::VoteNotSaved) {
            return Ok(());
        }
        self.disk.write(|files| files.vote = Some(*vote));
        if self.bug != Some(Bug::VoteNotSynced) {
            self.disk.sync().await;
        }
        Ok(())
    }

    async fn append<I>(&mut self, entries: I, flushed: LogFlushed<Types>) -> StorageResult<()>
    where
        I: IntoIterator<Item = Entry> + Send,
    {
        self.disk.write(|files| files.log.extend(entries));
        let Self { disk, bug } = self.clone();
        tokio::spawn(async move {
            if bug == Some(Bug::AckBeforeSync) {
                flushed.log_io_completed(Ok(()));
                disk.sync().await;
            } else {
                disk.sync().await;
                flushed.log_io_completed(Ok(()));
            }
        });
        Ok(())
    }

    async fn truncate(&mut self, from: LogId) -> StorageResult<()> {
        self.disk.write(|files| files.log.retain(|entry| entry.log_id.index < from.index));
        self.disk.sync().await;
        Ok(())
    }

    async fn purge(&mut self, _: LogId) -> StorageResult<()> {
        unreachable!("snapshots are off")
    }
}
