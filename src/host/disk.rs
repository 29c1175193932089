//! `Disk`.

use std::collections::VecDeque;
use std::fmt;
use std::panic::Location;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use super::current::{current_machine, refuse_outside_host};
use super::devices::Storage;
use super::machine::Machine;
use super::outbox::HostEffect;
use super::power::HostPhase;
use crate::base::{Line, lock};
use crate::history::Marker;
use crate::report::{DiskWrite, HostNote, invalid};

const SYNC_TIME: Duration = Duration::from_millis(1);

/// State that survives its host's crash, as far as it has been synced. A clone is the same disk.
///
/// It belongs to the [`Host`](crate::Host) that writes to it. At a crash the unsynced writes are lost,
/// and an exploration also tries keeping each prefix of them. A write from outside a host lasts at once,
/// as in a test's set-up, unless the disk's host is running. It then counts as one of that host's.
///
/// ```
/// use kompics_testing::{Disk, prelude::*};
///
/// # #[tokio::main(flavor = "current_thread", start_paused = true)]
/// # async fn main() -> Result<(), Failure> {
/// let mut tc = TestContext::strict();
/// let disk = Disk::new(Vec::new());
/// let own = disk.clone();
/// let host = tc.host("logger", move || {
///     let disk = own.clone();
///     async move {
///         disk.write(|log| log.push("synced"));
///         disk.sync().await;
///         disk.write(|log| log.push("not synced"));
///     }
/// });
/// tc.body((host.exited().eventually(), host.crash())).check().await?;
/// assert_eq!(disk.read(Vec::clone), ["synced"]);
/// # Ok(()) }
/// ```
pub struct Disk<State>(Arc<SharedDisk<State>>);

struct SharedDisk<State>(Mutex<DiskContents<State>>);

struct DiskContents<State> {
    state: State,
    /// Oldest first.
    unsynced: VecDeque<UnsyncedWrite<State>>,
    /// How many writes there have been before those.
    settled: u64,
    owner: Weak<Machine>,
}

struct UnsyncedWrite<State> {
    before: State,
    /// `None` if no report will tell of it.
    write: Option<DiskWrite>,
}

impl<State> DiskContents<State> {
    fn writes(&self) -> u64 {
        self.settled + self.unsynced.len() as u64
    }

    /// Makes the first `count` of all writes last, and gives those for which that is news.
    fn settle(&mut self, count: u64) -> Vec<DiskWrite> {
        let newly = count.saturating_sub(self.settled);
        self.settled += newly;
        self.unsynced.drain(..newly as usize).filter_map(|it| it.write).collect()
    }
}

impl<State: Clone + Send + 'static> Disk<State> {
    /// A disk on which `state` is synced.
    pub fn new(state: State) -> Self {
        let contents =
            DiskContents { state, unsynced: VecDeque::new(), settled: 0, owner: Weak::new() };
        Self(Arc::new(SharedDisk(Mutex::new(contents))))
    }

    /// Looks at the state, with every write so far. `look` must not use this disk.
    pub fn read<T>(&self, look: impl FnOnce(&State) -> T) -> T {
        look(&lock(&self.0.0).state)
    }

    /// Changes the state. A crash keeps all of one write or none of it. `change` must not use this
    /// disk.
    ///
    /// Each write clones the state, so put large values in an `Arc`. A write or a sync by a second host
    /// fails the check as `InvalidSpec`. A report names a write by its line, so put `#[track_caller]` on a
    /// function that wraps this one.
    #[track_caller]
    pub fn write<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let (writer, line) = (current_machine(), Location::caller());
        if let Some(writer) = &writer {
            self.claim(writer, line);
        }
        let contents = &mut *lock(&self.0.0);
        // It may come from a thread that the host has started.
        let running_owner =
            || contents.owner.upgrade().filter(|it| it.phase() == HostPhase::Running);
        match writer.or_else(running_owner) {
            Some(writer) => {
                let write = writer.mark().map(|mark| DiskWrite { mark, line });
                contents
                    .unsynced
                    .push_back(UnsyncedWrite { before: contents.state.clone(), write });
            }
            None => _ = contents.settle(contents.writes()),
        }
        change(&mut contents.state)
    }

    fn claim(&self, writer: &Arc<Machine>, line: Line) {
        let mut contents = lock(&self.0.0);
        let is_of_this_test =
            |it: &Arc<Machine>| it.place.owner.runtime == writer.place.owner.runtime;
        match contents.owner.upgrade().filter(is_of_this_test) {
            Some(owner) if Arc::ptr_eq(&owner, writer) => {}
            Some(owner) => {
                let reason = format!("{} writes to the disk of {}", writer.place, owner.place);
                let misuse = invalid(reason, line).hinting("give each host a `Disk` of its own");
                writer.post(HostEffect::Misuse(misuse.into()));
            }
            None => {
                contents.owner = Arc::downgrade(writer);
                drop(contents);
                writer.devices.add_disk(Arc::<SharedDisk<State>>::clone(&self.0));
            }
        }
    }

    /// In a host: takes 1 ms, and then the writes from before this call survive a crash. Those made
    /// meanwhile do not.
    ///
    /// # Panics
    ///
    /// If it is awaited outside a host, where no crash could show that a sync is missing. In a search,
    /// that is an `InvalidSpec` failure.
    #[track_caller]
    pub fn sync(&self) -> impl Future<Output = ()> + Send + use<State> {
        let (disk, line) = (self.clone(), Location::caller());
        let covered = lock(&disk.0.0).writes();
        async move {
            let Some(machine) = current_machine() else { return refuse_outside_host("sync", line) };
            disk.claim(&machine, line);
            let began = machine.mark();
            tokio::time::sleep(SYNC_TIME).await;
            let writes = lock(&disk.0.0).settle(covered);
            if let Some(began) = began {
                machine.note(HostNote::Synced { began, writes });
            }
        }
    }
}

impl<State: Send> Storage for SharedDisk<State> {
    fn unsynced_writes(&self) -> usize {
        lock(&self.0).unsynced.len()
    }

    fn lose_writes(&self, kept: usize) -> Vec<Option<DiskWrite>> {
        let contents = &mut *lock(&self.0);
        contents.settled = contents.writes();
        let writes = contents.unsynced.iter().map(|it| it.write).collect();
        if let Some(first_lost) = contents.unsynced.drain(..).nth(kept) {
            contents.state = first_lost.before;
        }
        writes
    }
}

impl<State> Clone for Disk<State> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<State: Clone + Default + Send + 'static> Default for Disk<State> {
    fn default() -> Self {
        Self::new(State::default())
    }
}

impl<State> fmt::Debug for Disk<State> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Disk").finish_non_exhaustive()
    }
}
