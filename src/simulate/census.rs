//! Noticing the tasks that are not tracked, which tokio polls in its own order.

use std::collections::BTreeSet;
use std::mem;
use std::task::Poll;

use crate::scheduler::live_tasks;

/// Tokio tells only how many tasks a runtime has, and of a `LocalSet` only whether it is empty. So
/// this compares those with what the tracked futures account for.
#[derive(Default)]
pub(super) struct Census {
    has_seen_untracked: bool,
    tasks_before_turn: usize,
    tasks_after_turn: usize,
    /// The keys of the tracked futures that the `LocalSet` polls.
    local: BTreeSet<u32>,
    /// While the `LocalSet` is being polled: whether it had tracked futures before.
    local_poll: Option<bool>,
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
        self.local_poll.is_some()
    }

    pub(super) fn admit(&mut self, key: u32) {
        if self.is_in_local_set() {
            self.local.insert(key);
        }
    }

    pub(super) fn dismiss(&mut self, key: u32) {
        self.local.remove(&key);
    }

    /// Counts the tasks that a turn has spawned, which may end before the runtime is idle.
    pub(super) fn note_turn_end(&mut self) {
        self.tasks_after_turn = self.tasks_after_turn.max(live_tasks());
    }

    /// `hosts` is how many tasks have polled tracked futures since the runtime was last idle.
    pub(super) fn note_idle(&mut self, hosts: usize) {
        self.tasks_before_turn = live_tasks();
        let most = mem::take(&mut self.tasks_after_turn).max(self.tasks_before_turn);
        self.has_seen_untracked |= most > hosts;
    }

    pub(super) fn begin_local_poll(&mut self) {
        self.local_poll = Some(!self.local.is_empty());
    }

    /// The `LocalSet` was woken for some task, and is pending if it has any left.
    pub(super) fn end_local_poll(&mut self, polled: Poll<()>) {
        let had_tracked = self.local_poll.take() == Some(true);
        self.has_seen_untracked |= self.local.is_empty() && (!had_tracked || polled.is_pending());
    }
}
