//! The storage of `omnipaxos`: a disk in memory, whose writes survive a crash once they are synced.

use std::sync::{Arc, Mutex, MutexGuard};

use omnipaxos::ballot_leader_election::Ballot;
use omnipaxos::storage::{NoSnapshot, StopSign, Storage, StorageOp, StorageResult};

use super::bug::Bug;
use super::packet::Request;

/// A shared handle, since `omnipaxos` never gives its storage back.
#[derive(Clone)]
pub struct Disk(Arc<Mutex<Contents>>);

#[derive(Default)]
struct Contents {
    written: Records,
    synced: Records,
    boots: u32,
    bug: Option<Bug>,
}

#[derive(Clone, Default, PartialEq)]
struct Records {
    promise: Option<Ballot>,
    accepted_round: Option<Ballot>,
    decided: usize,
    log: Vec<Request>,
}

impl Disk {
    pub fn new(bug: Option<Bug>) -> Self {
        Self(Arc::new(Mutex::new(Contents { bug, ..Contents::default() })))
    }

    /// What the next boot finds.
    pub fn after_crash(&self) -> Self {
        let Contents { ref synced, boots, bug, .. } = *self.contents();
        let (written, synced) = (synced.clone(), synced.clone());
        Self(Arc::new(Mutex::new(Contents { written, synced, boots: boots + 1, bug })))
    }

    pub fn boots(&self) -> u32 {
        self.contents().boots
    }

    pub fn sync(&self) {
        let contents = &mut *self.contents();
        if contents.synced != contents.written {
            contents.synced = contents.written.clone();
        }
    }

    fn contents(&self) -> MutexGuard<'_, Contents> {
        self.0.lock().expect("no write panics")
    }

    fn write(&self, operation: StorageOp<Request>) -> StorageResult<()> {
        let Contents { written, synced, bug, .. } = &mut *self.contents();
        match operation {
            StorageOp::AppendEntry(entry) => written.log.push(entry),
            StorageOp::AppendEntries(entries) => written.log.extend(entries),
            StorageOp::AppendOnPrefix(length, entries) => {
                written.log.truncate(length);
                written.log.extend(entries);
            }
            // The library keeps a copy in memory, and reads this one only when it boots.
            StorageOp::SetPromise(_) if *bug == Some(Bug::PromiseNotPersisted) => {}
            StorageOp::SetPromise(ballot) => {
                written.promise = Some(ballot);
                synced.promise = Some(ballot);
            }
            StorageOp::SetAcceptedRound(ballot) => written.accepted_round = Some(ballot),
            StorageOp::SetDecidedIndex(index) => written.decided = index,
            other => return Err(format!("no compaction or reconfiguration: {other:?}").into()),
        }
        Ok(())
    }
}

impl Storage<Request> for Disk {
    /// Atomic, because no sync comes between them and the library stops at an error.
    fn write_atomically(&mut self, operations: Vec<StorageOp<Request>>) -> StorageResult<()> {
        operations.into_iter().try_for_each(|operation| self.write(operation))
    }

    fn append_entry(&mut self, entry: Request) -> StorageResult<()> {
        self.write(StorageOp::AppendEntry(entry))
    }

    fn append_entries(&mut self, entries: Vec<Request>) -> StorageResult<()> {
        self.write(StorageOp::AppendEntries(entries))
    }

    fn append_on_prefix(&mut self, length: usize, entries: Vec<Request>) -> StorageResult<()> {
        self.write(StorageOp::AppendOnPrefix(length, entries))
    }

    fn set_promise(&mut self, ballot: Ballot) -> StorageResult<()> {
        self.write(StorageOp::SetPromise(ballot))
    }

    fn set_accepted_round(&mut self, ballot: Ballot) -> StorageResult<()> {
        self.write(StorageOp::SetAcceptedRound(ballot))
    }

    fn set_decided_idx(&mut self, index: usize) -> StorageResult<()> {
        self.write(StorageOp::SetDecidedIndex(index))
    }

    fn set_stopsign(&mut self, sign: Option<StopSign>) -> StorageResult<()> {
        self.write(StorageOp::SetStopsign(sign))
    }

    fn trim(&mut self, index: usize) -> StorageResult<()> {
        self.write(StorageOp::Trim(index))
    }

    fn set_compacted_idx(&mut self, index: usize) -> StorageResult<()> {
        self.write(StorageOp::SetCompactedIdx(index))
    }

    fn set_snapshot(&mut self, snapshot: Option<NoSnapshot>) -> StorageResult<()> {
        self.write(StorageOp::SetSnapshot(snapshot))
    }

    fn get_promise(&self) -> StorageResult<Option<Ballot>> {
        Ok(self.contents().written.promise)
    }

    fn get_accepted_round(&self) -> StorageResult<Option<Ballot>> {
        Ok(self.contents().written.accepted_round)
    }

    fn get_decided_idx(&self) -> StorageResult<usize> {
        Ok(self.contents().written.decided)
    }

    fn get_log_len(&self) -> StorageResult<usize> {
        Ok(self.contents().written.log.len())
    }

    fn get_entries(&self, from: usize, to: usize) -> StorageResult<Vec<Request>> {
        Ok(self.contents().written.log.get(from..to).unwrap_or_default().to_vec())
    }

    fn get_suffix(&self, from: usize) -> StorageResult<Vec<Request>> {
        Ok(self.contents().written.log.get(from..).unwrap_or_default().to_vec())
    }

    fn get_stopsign(&self) -> StorageResult<Option<StopSign>> {
        Ok(None)
    }

    fn get_compacted_idx(&self) -> StorageResult<usize> {
        Ok(0)
    }

    fn get_snapshot(&self) -> StorageResult<Option<NoSnapshot>> {
        Ok(None)
    }
}
