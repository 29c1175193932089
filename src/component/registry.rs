//! The components of one `System` or `TestContext`.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use super::cell::Cell;
use super::mailbox::Mailbox;
use super::runtime::Runtime;
use crate::base::{Identity, lock};

pub(crate) struct Registry {
    pub(crate) runtime: Arc<Runtime>,
    entries: Mutex<Entries>,
}

#[derive(Default)]
struct Entries {
    cells: BTreeMap<u64, Arc<Cell>>,
    /// How many components of each type there have been.
    ranks: Vec<(&'static str, u32)>,
}

impl Registry {
    pub(crate) fn new(runtime: Arc<Runtime>) -> Arc<Self> {
        Arc::new(Self { runtime, entries: Mutex::default() })
    }

    pub(super) fn add(
        &self,
        type_name: &'static str,
        parent: Option<&Arc<Cell>>,
        observed: bool,
    ) -> Arc<Cell> {
        let mut entries = lock(&self.entries);
        let owner = Arc::new(Identity {
            is_host: false,
            runtime: self.runtime.id,
            observed,
            kind: (type_name, entries.next_rank(type_name)),
            parent: parent.map(|parent| Arc::clone(&parent.info.owner)),
            party: parent.map_or_else(|| self.runtime.next_party(), |it| it.info.owner.party),
            given_name: Mutex::default(),
        });
        let parents_mailbox = parent.map(|parent| Arc::clone(&parent.mailbox));
        let mailbox = Mailbox::new(owner, Arc::clone(&self.runtime), parents_mailbox);
        let cell = Cell::new(mailbox, parent);
        entries.cells.insert(cell.id, Arc::clone(&cell));
        cell
    }

    pub(super) fn remove(&self, cell: &Cell) {
        let removed = lock(&self.entries).cells.remove(&cell.id);
        drop(removed);
    }

    /// The components that have not stopped, oldest first.
    pub(crate) fn cells(&self) -> Vec<Arc<Cell>> {
        lock(&self.entries).cells.values().cloned().collect()
    }

    pub(crate) fn roots(&self) -> Vec<Arc<Cell>> {
        let mut cells = self.cells();
        cells.retain(|cell| cell.parent.is_none());
        cells
    }

    /// A sentence for each component that is in the middle of its work.
    pub(crate) fn describe_work(&self) -> Vec<String> {
        let busy = self.cells().into_iter().filter(|cell| cell.is_busy());
        busy.map(|cell| cell.mailbox.describe_work()).collect()
    }
}

impl Entries {
    fn next_rank(&mut self, type_name: &'static str) -> u32 {
        if let Some((_, rank)) = self.ranks.iter_mut().find(|(known, _)| *known == type_name) {
            *rank = rank.wrapping_add(1);
            return *rank;
        }
        self.ranks.push((type_name, 1));
        1
    }
}
