//! The order in which tasks get their turns. Stored schedules depend on it.

use std::collections::VecDeque;
use std::sync::Arc;

use super::task::{Role, Task};

/// When a new task gets its first turn.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Start {
    /// After the tasks that are runnable now.
    Now,
    /// When nothing else is runnable, with or without a check.
    WhenIdle,
    /// When the next check begins, and nothing else is runnable.
    WithCheck,
    /// During a check, after every task that is waiting to start.
    Last,
    /// Like `WhenIdle`, but never if a check begins first.
    BeforeCheck,
}

#[derive(Default)]
pub(super) struct RunQueue {
    woken: VecDeque<Arc<Task>>,
    starting: VecDeque<Arc<Task>>,
    with_check: Vec<Arc<Task>>,
    last: Vec<Arc<Task>>,
    before_check: VecDeque<Arc<Task>>,
    /// Woken for a test time that has not come yet.
    postponed: VecDeque<Arc<Task>>,
    /// How many of the woken tasks `sort_newest` has seen.
    sorted: usize,
    /// Woken by time, and not let through yet.
    gated: VecDeque<Arc<Task>>,
    /// Whether a plain task has to be picked before its turn, and the one that has been.
    pub(super) picks_turns: bool,
    picked: Option<u64>,
    /// Plain tasks that wait for an event to go first: the woken ones, and those yet to start.
    aside: [Vec<Arc<Task>>; 2],
}

impl RunQueue {
    pub(super) fn add(&mut self, task: Arc<Task>, start: Start) {
        match start {
            Start::Now => self.woken.push_back(task),
            Start::WhenIdle => self.starting.push_back(task),
            Start::WithCheck => self.with_check.push(task),
            Start::Last => self.last.push(task),
            Start::BeforeCheck => self.before_check.push_back(task),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.woken.is_empty() && self.starting.is_empty() && self.before_check.is_empty()
    }

    fn waiting(&self) -> impl Iterator<Item = &Arc<Task>> {
        self.woken.iter().chain(&self.starting)
    }

    fn awaits_pick(&self) -> bool {
        let is_unpicked = |next: &Arc<Task>| next.role.is_plain() && self.picked != Some(next.id);
        self.picks_turns && self.waiting().next().is_some_and(is_unpicked)
    }

    pub(super) fn has_next(&self) -> bool {
        !self.is_empty() && !self.awaits_pick()
    }

    pub(super) fn has_plain(&self) -> bool {
        self.waiting().any(|task| task.role.is_plain())
    }

    pub(super) fn has_unstarted_plain(&self) -> bool {
        self.starting.iter().any(|task| task.role.is_plain())
    }

    /// Whether the next turn is a plain task's, and another one has yet to start.
    pub(super) fn is_next_ahead_of_unstarted(&self) -> bool {
        let mut unstarted = self.starting.iter().skip(usize::from(self.woken.is_empty()));
        unstarted.any(|task| task.role.is_plain())
            && self.has_next()
            && self.waiting().next().is_some_and(|next| next.role.is_plain())
    }

    pub(super) fn has_party(&self, party: u32) -> bool {
        self.waiting().any(|task| task.place.owner.party == party)
    }

    pub(super) fn turns_to_pick(&mut self) -> Vec<u32> {
        if !self.awaits_pick() {
            return Vec::new();
        }
        self.sort_newest();
        self.waiting().filter(|task| task.role.is_plain()).map(|task| task.number).collect()
    }

    pub(super) fn pick(&mut self, number: u32) -> &Arc<Task> {
        let take = |queue: &mut VecDeque<Arc<Task>>| {
            queue.remove(queue.iter().position(|it| it.role.is_plain() && it.number == number)?)
        };
        let task = take(&mut self.woken).or_else(|| take(&mut self.starting));
        self.woken.push_front(task.expect("only a task that waits is picked"));
        (self.picked, self.sorted) = (Some(self.woken[0].id), self.woken.len());
        &self.woken[0]
    }

    /// Gives the one that is first in line.
    pub(super) fn set_plain_aside(&mut self) -> Option<&Arc<Task>> {
        for (queue, aside) in [&mut self.woken, &mut self.starting].into_iter().zip(&mut self.aside)
        {
            aside.extend(queue.iter().filter(|task| task.role.is_plain()).cloned());
            queue.retain(|task| !task.role.is_plain());
        }
        self.sorted = self.woken.len();
        self.aside.iter().flatten().next()
    }

    pub(super) fn bring_plain_back(&mut self) {
        self.sorted += self.aside[0].len();
        for (queue, aside) in [&mut self.woken, &mut self.starting].into_iter().zip(&mut self.aside)
        {
            aside.drain(..).rev().for_each(|task| queue.push_front(task));
        }
    }

    pub(super) fn pop(&mut self) -> Option<Arc<Task>> {
        if self.awaits_pick() {
            return None;
        }
        self.picked.take_if(|id| self.woken.front().is_some_and(|next| next.id == *id));
        self.sorted = self.sorted.saturating_sub(1);
        let next = self.woken.pop_front().or_else(|| self.starting.pop_front());
        next.or_else(|| self.before_check.pop_front())
    }

    /// How many woken tasks wait. Those that a turn wakes come after them.
    pub(super) fn woken(&self) -> usize {
        self.woken.len()
    }

    pub(super) fn start_with_check(&mut self) {
        self.starting.extend(self.with_check.drain(..));
    }

    pub(super) fn start_last(&mut self) {
        self.starting.extend(self.last.drain(..));
    }

    pub(super) fn take_before_check(&mut self) -> VecDeque<Arc<Task>> {
        std::mem::take(&mut self.before_check)
    }

    /// Stops waiting for an idle moment, which a task that only yields would never leave.
    pub(super) fn start_all(&mut self) {
        self.woken.append(&mut self.starting);
        self.woken.append(&mut self.before_check);
        self.sorted = self.woken.len();
    }

    /// Puts the woken tasks from this index on in the order of creation.
    pub(super) fn sort_from(&mut self, index: usize) {
        if self.woken.len() > index + 1 {
            self.woken.make_contiguous()[index..].sort_by_key(|task| task.id);
        }
    }

    /// Puts the plain tasks that were woken since the last call in the order of creation.
    pub(super) fn sort_newest(&mut self) {
        let from = std::mem::replace(&mut self.sorted, self.woken.len());
        if self.woken.len() > from + 1 {
            let newest = &mut self.woken.make_contiguous()[from..];
            let mut plain: Vec<_> =
                newest.iter().filter(|it| it.role.is_plain()).cloned().collect();
            plain.sort_by_key(|task| task.id);
            let places = newest.iter_mut().filter(|it| it.role.is_plain());
            places.zip(plain).for_each(|(place, task)| *place = task);
        }
    }

    /// Gives the next turn to a task that has only run out of tokio's budget, so that the order
    /// does not depend on who spent the budget before. Its turn woke the tasks from `index` on.
    ///
    /// Those that may be reading what it sends go first, as on tokio, or a `broadcast` would lag.
    pub(super) fn resume(&mut self, task: Arc<Task>, index: usize) {
        let is_plain = task.role.is_plain();
        self.picked = Some(task.id);
        let goes_first = |(at, other): &(usize, Arc<Task>)| match other.role {
            Role::Output { can_lag } => can_lag,
            ref role => is_plain && role.is_plain() && *at >= index,
        };
        let (first, rest): (Vec<_>, Vec<_>) =
            self.woken.drain(..).enumerate().partition(goes_first);
        self.woken.extend(first.into_iter().chain([(0, task)]).chain(rest).map(|(_, it)| it));
        self.sorted = self.woken.len();
    }

    pub(super) fn gate_woken(&mut self) {
        self.gated.append(&mut self.woken);
        self.sorted = 0;
    }

    pub(super) fn has_gated(&self) -> bool {
        !self.gated.is_empty()
    }

    pub(super) fn open_gate(&mut self) {
        self.woken.append(&mut self.gated);
    }

    pub(super) fn postpone_woken(&mut self) {
        self.postponed.append(&mut self.woken);
        self.sorted = 0;
    }

    pub(super) fn has_postponed(&self) -> bool {
        !self.postponed.is_empty()
    }

    pub(super) fn restore_postponed(&mut self) {
        while let Some(task) = self.postponed.pop_back() {
            self.woken.push_front(task);
        }
    }
}
