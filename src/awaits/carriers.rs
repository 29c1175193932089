//! The tokio tasks that poll tracked futures, and so are no blind spot.

use std::collections::HashMap;
use std::mem;

use tokio::task;

#[derive(Default)]
pub(super) struct Carriers {
    /// How many futures each has.
    futures: HashMap<task::Id, usize>,
    /// Those that have lost their last one since the last count.
    emptied: Vec<task::Id>,
    /// How many tasks have had some since the last count.
    recent: usize,
    has_had_any: bool,
}

impl Carriers {
    pub(super) fn add_future(&mut self, task: task::Id) {
        self.recent += usize::from(!self.futures.contains_key(&task));
        self.has_had_any = true;
        *self.futures.entry(task).or_default() += 1;
    }

    pub(super) fn remove_future(&mut self, task: task::Id) {
        if let Some(futures) = self.futures.get_mut(&task) {
            *futures = futures.saturating_sub(1);
            self.emptied.extend((*futures == 0).then_some(task));
        }
    }

    pub(super) fn has_had_any(&self) -> bool {
        self.has_had_any
    }

    /// How many there have been since the last call.
    pub(super) fn take_recent(&mut self) -> usize {
        for task in self.emptied.drain(..) {
            if self.futures.get(&task) == Some(&0) {
                self.futures.remove(&task);
            }
        }
        mem::replace(&mut self.recent, self.futures.len())
    }
}
