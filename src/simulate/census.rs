//! Noticing the tasks that are not tracked, which tokio polls in its own order.

use std::mem;

use crate::scheduler::live_tasks;

/// Tokio tells how many tasks a runtime has, so this compares that with what the tracked futures
/// account for. A `LocalSet` has no such count, so any of its tasks may be an untracked one.
#[derive(Default)]
pub(super) struct Census {
    has_seen_untracked: bool,
    tasks_before_turn: usize,
    tasks_after_turn: usize,
    is_in_local_set: bool,
}

impl Census {
    pub(super) fn has_seen_untracked(&self) -> bool {
        self.has_seen_untracked
    }

    /// Whether the current turn has spawned a task.
    pub(super) fn has_new_tasks(&self) -> bool {
        live_tasks() > self.tasks_before_turn
    }

    pub(super) fn is_in_local_set(&self) -> bool {
        self.is_in_local_set
    }

    /// Counts the tasks that a turn has spawned, which may end before the runtime is idle.
    pub(super) fn note_turn_end(&mut self) {
        self.tasks_after_turn = self.tasks_after_turn.max(live_tasks());
    }

    /// `carriers` is how many tasks have polled tracked futures since the runtime was last idle.
    pub(super) fn note_idle(&mut self, carriers: usize) {
        self.tasks_before_turn = live_tasks();
        let most = mem::take(&mut self.tasks_after_turn).max(self.tasks_before_turn);
        self.has_seen_untracked |= most > carriers;
    }

    /// The `LocalSet` has been woken for some task.
    pub(super) fn begin_local_poll(&mut self) {
        self.is_in_local_set = true;
        self.has_seen_untracked = true;
    }

    pub(super) fn end_local_poll(&mut self) {
        self.is_in_local_set = false;
    }
}
