//! The tracked tasks that have not ended.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::task::{Role, TrackedTask};
use super::work::Work;

#[derive(Default)]
pub(super) struct TaskTable {
    tasks: BTreeMap<u64, Arc<TrackedTask>>,
    last_id: u64,
    last_plain_number: u32,
    /// How many of `tasks` are sources.
    sources: usize,
    /// Those of `tasks` that are workers, and whose last turn left work undone.
    unfinished: BTreeMap<u64, Arc<Work>>,
}

impl TaskTable {
    /// The `id` and `number` of a new task.
    pub(super) fn next_numbers(&mut self, role: &Role) -> (u64, u32) {
        self.last_id += 1;
        self.last_plain_number += u32::from(role.is_plain());
        (self.last_id, self.last_plain_number)
    }

    pub(super) fn insert(&mut self, task: Arc<TrackedTask>) {
        self.sources += usize::from(task.role.is_source());
        self.tasks.insert(task.id, task);
    }

    pub(super) fn remove(&mut self, id: u64) -> Option<Arc<TrackedTask>> {
        let task = self.tasks.remove(&id)?;
        self.sources -= usize::from(task.role.is_source());
        self.unfinished.remove(&id);
        debug_assert!(self.sources + self.unfinished.len() <= self.tasks.len());
        Some(task)
    }

    pub(super) fn note_suspended(&mut self, task: &TrackedTask) {
        if let Some(work) = task.role.work() {
            self.unfinished.insert(task.id, Arc::clone(work));
        }
    }

    pub(super) fn note_idle(&mut self, id: u64) {
        self.unfinished.remove(&id);
    }

    /// Oldest first.
    pub(super) fn iter(&self) -> impl Iterator<Item = &Arc<TrackedTask>> {
        self.tasks.values()
    }

    /// The workers that are in the middle of their work, oldest first.
    pub(super) fn busy_workers(&self) -> impl Iterator<Item = &Arc<Work>> {
        self.unfinished.values().filter(|work| work.is_busy())
    }

    /// Whether a task may do something without being given an event.
    pub(super) fn has_live_tasks(&self) -> bool {
        self.sources > 0 || self.busy_workers().next().is_some()
    }
}
