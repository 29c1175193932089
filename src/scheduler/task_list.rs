//! A queue of tasks that counts its kinds, so that a turn need not look at every task.

use std::collections::VecDeque;
use std::sync::Arc;

use super::task::TrackedTask;

#[derive(Default)]
pub(super) struct TaskList {
    tasks: VecDeque<Arc<TrackedTask>>,
    plain: usize,
    /// How many are outputs that can lag.
    lossy: usize,
}

impl TaskList {
    pub(super) fn len(&self) -> usize {
        self.tasks.len()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.tasks.is_empty()
    }

    pub(super) fn plain_count(&self) -> usize {
        self.plain
    }

    pub(super) fn has_lossy_output(&self) -> bool {
        self.lossy > 0
    }

    pub(super) fn front(&self) -> Option<&Arc<TrackedTask>> {
        self.tasks.front()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Arc<TrackedTask>> {
        self.tasks.iter()
    }

    /// It stops at the last of them.
    pub(super) fn plain(&self) -> impl Iterator<Item = &Arc<TrackedTask>> {
        self.iter().filter(|task| task.is_plain()).take(self.plain)
    }

    pub(super) fn push_back(&mut self, task: Arc<TrackedTask>) {
        self.count_in(&task);
        self.tasks.push_back(task);
    }

    pub(super) fn push_front(&mut self, task: Arc<TrackedTask>) {
        self.count_in(&task);
        self.tasks.push_front(task);
    }

    pub(super) fn pop_front(&mut self) -> Option<Arc<TrackedTask>> {
        self.tasks.pop_front().inspect(|task| self.count_out(task))
    }

    fn pop_back(&mut self) -> Option<Arc<TrackedTask>> {
        self.tasks.pop_back().inspect(|task| self.count_out(task))
    }

    fn count_in(&mut self, task: &TrackedTask) {
        self.plain += usize::from(task.is_plain());
        self.lossy += usize::from(task.role.can_lag());
    }

    fn count_out(&mut self, task: &TrackedTask) {
        self.plain -= usize::from(task.is_plain());
        self.lossy -= usize::from(task.role.can_lag());
    }

    /// Takes the plain task with this number.
    pub(super) fn remove_plain(&mut self, number: u32) -> Option<Arc<TrackedTask>> {
        let plain = self.iter().enumerate().filter(|(_, task)| task.is_plain());
        let (index, _) = plain.take(self.plain).find(|(_, task)| task.number == number)?;
        self.tasks.remove(index).inspect(|task| self.count_out(task))
    }

    /// Takes the tasks from this index on.
    pub(super) fn split_off(&mut self, index: usize) -> Vec<Arc<TrackedTask>> {
        let tail: Vec<_> = self.tasks.drain(index.min(self.len())..).collect();
        for task in &tail {
            self.count_out(task);
        }
        tail
    }

    /// Takes the plain tasks. It does not touch those that are ahead of all other tasks.
    pub(super) fn take_plain(&mut self) -> Self {
        let (mut later, mut others) = (Self::default(), Self::default());
        if self.plain == 0 {
            return later;
        }
        while self.plain < self.len()
            && let Some(task) = self.pop_back()
        {
            if task.is_plain() { later.push_front(task) } else { others.push_front(task) }
        }
        let mut plain = std::mem::replace(self, others);
        plain.append(&mut later);
        plain
    }

    /// Moves all of `other` to the back. It touches only the tasks of the shorter list.
    pub(super) fn append(&mut self, other: &mut Self) {
        if self.len() < other.len() {
            std::mem::swap(self, other);
            while let Some(task) = other.pop_back() {
                self.push_front(task);
            }
        } else {
            while let Some(task) = other.pop_front() {
                self.push_back(task);
            }
        }
    }

    /// Moves all of `other` to the front.
    pub(super) fn prepend(&mut self, other: &mut Self) {
        other.append(self);
        std::mem::swap(self, other);
    }
}

impl Extend<Arc<TrackedTask>> for TaskList {
    fn extend<I: IntoIterator<Item = Arc<TrackedTask>>>(&mut self, tasks: I) {
        for task in tasks {
            self.push_back(task);
        }
    }
}
