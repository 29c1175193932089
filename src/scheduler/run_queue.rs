//! The order in which tasks get their turns. Stored schedules depend on it.

use std::sync::Arc;

use super::task::{TaskState, TrackedTask};
use super::task_list::TaskList;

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

/// Why a task is kept from running.
#[derive(Clone, Copy)]
pub(super) enum Hold {
    /// It starts with the next check.
    WithCheck,
    /// It starts after those.
    Last,
    /// It was woken for a test time that has not come yet.
    Postponed,
    /// It was woken by time, and an exploration has not let it through yet.
    Gated,
    /// It is a woken plain task that waits for an event to go first.
    WokenAside,
    /// The same for a starting one.
    StartingAside,
}

/// A task is here once if its state is `Queued`, and otherwise not at all.
#[derive(Default)]
pub(super) struct RunQueue {
    /// The runnable tasks are in these three, in the order of their turns.
    woken: TaskList,
    starting: TaskList,
    before_check: TaskList,
    /// A list for each `Hold`.
    held: [TaskList; 6],
    /// How many of the woken tasks `sort_newest` has seen.
    sorted: usize,
    /// The plain task that may have its turn, for when turns are picked.
    picked: Option<u64>,
}

impl RunQueue {
    /// Does nothing to a task that is here already.
    pub(super) fn add(&mut self, task: &Arc<TrackedTask>, start: Start) {
        let list = match start {
            Start::Now => &mut self.woken,
            Start::WhenIdle => &mut self.starting,
            Start::WithCheck => &mut self.held[Hold::WithCheck as usize],
            Start::Last => &mut self.held[Hold::Last as usize],
            Start::BeforeCheck => &mut self.before_check,
        };
        if task.state() == TaskState::Waiting {
            task.set_state(TaskState::Queued);
            list.push_back(Arc::clone(task));
        }
    }

    /// Takes the task whose turn is next.
    pub(super) fn pop(&mut self) -> Option<Arc<TrackedTask>> {
        debug_assert!(self.sorted <= self.woken.len());
        self.picked.take_if(|id| self.woken.front().is_some_and(|next| next.id == *id));
        self.sorted = self.sorted.saturating_sub(1);
        let lists = [&mut self.woken, &mut self.starting, &mut self.before_check];
        let task = lists.into_iter().find_map(TaskList::pop_front)?;
        debug_assert_eq!(task.state(), TaskState::Queued);
        task.set_state(TaskState::Waiting);
        Some(task)
    }

    /// Ignores further wake-ups of a task that has had an empty turn.
    pub(super) fn forget(&mut self, task: &TrackedTask) {
        if task.state() == TaskState::Waiting {
            task.set_state(TaskState::Gone);
        }
    }

    pub(super) fn has_runnable(&self) -> bool {
        !(self.woken.is_empty() && self.starting.is_empty() && self.before_check.is_empty())
    }

    /// The tasks that are runnable in a check, in the order of their turns.
    pub(super) fn runnable(&self) -> impl Iterator<Item = &Arc<TrackedTask>> {
        self.woken.iter().chain(self.starting.iter())
    }

    pub(super) fn runnable_plain(&self) -> impl Iterator<Item = &Arc<TrackedTask>> {
        self.woken.plain().chain(self.starting.plain())
    }

    pub(super) fn runnable_plain_count(&self) -> usize {
        self.woken.plain_count() + self.starting.plain_count()
    }

    /// How many woken tasks wait. Those that a turn wakes come after them.
    pub(super) fn woken(&self) -> usize {
        self.woken.len()
    }

    pub(super) fn has_unstarted_plain(&self) -> bool {
        self.starting.plain_count() > 0
    }

    fn next_if_plain(&self) -> Option<&Arc<TrackedTask>> {
        self.woken.front().or(self.starting.front()).filter(|next| next.is_plain())
    }

    /// Whether the next turn is a plain task's, and another one has yet to start.
    pub(super) fn is_next_ahead_of_unstarted(&self) -> bool {
        self.next_if_plain().is_some()
            && self.starting.plain_count() > usize::from(self.woken.is_empty())
    }

    pub(super) fn is_next_unpicked(&self) -> bool {
        self.next_if_plain().is_some_and(|next| self.picked != Some(next.id))
    }

    /// Gives the next turn to the runnable plain task with this number.
    pub(super) fn pick(&mut self, number: u32) -> Arc<TrackedTask> {
        let task = self.woken.remove_plain(number).or_else(|| self.starting.remove_plain(number));
        let task = task.expect("only a runnable task is picked");
        self.put_first(Arc::clone(&task));
        task
    }

    /// Gives the next turn to the woken task with this index, if there is one.
    pub(super) fn pick_woken(&mut self, index: usize) {
        if index < self.woken.len() {
            let mut newer = self.woken.split_off(index);
            let task = newer.remove(0);
            self.woken.extend(newer);
            self.put_first(task);
        }
    }

    fn put_first(&mut self, task: Arc<TrackedTask>) {
        self.picked = Some(task.id);
        self.woken.push_front(task);
        self.sorted = self.woken.len();
    }

    /// Gives the next turn to a task that has only run out of tokio's budget. Its turn woke the
    /// tasks from `index` on.
    ///
    /// Those that may be reading what it sends go first, as on tokio, or a `broadcast` would lag.
    pub(super) fn resume(&mut self, task: Arc<TrackedTask>, index: usize) {
        debug_assert_eq!(task.state(), TaskState::Waiting);
        let (newer, mut first) = (self.woken.split_off(index), TaskList::default());
        if self.woken.has_lossy_output() {
            for other in self.woken.split_off(0) {
                let list = if other.role.can_lag() { &mut first } else { &mut self.woken };
                list.push_back(other);
            }
        }
        for other in newer {
            let goes_first = other.role.can_lag() || (task.is_plain() && other.is_plain());
            let list = if goes_first { &mut first } else { &mut self.woken };
            list.push_back(other);
        }
        task.set_state(TaskState::Queued);
        self.put_first(task);
        self.woken.prepend(&mut first);
        self.sorted = self.woken.len();
    }

    /// Puts the woken tasks from this index on in the order of creation.
    pub(super) fn sort_from(&mut self, index: usize) {
        if self.woken.len() > index + 1 {
            let mut newest = self.woken.split_off(index);
            newest.sort_by_key(|task| task.id);
            self.woken.extend(newest);
        }
    }

    /// Puts the plain tasks that were woken since the last call in the order of creation.
    pub(super) fn sort_newest(&mut self) {
        let from = std::mem::replace(&mut self.sorted, self.woken.len());
        if self.woken.len() > from + 1 && self.woken.plain_count() > 1 {
            let mut newest = self.woken.split_off(from);
            let mut plain: Vec<_> = newest.iter().filter(|it| it.is_plain()).cloned().collect();
            plain.sort_by_key(|task| task.id);
            for (place, task) in newest.iter_mut().filter(|it| it.is_plain()).zip(plain) {
                *place = task;
            }
            self.woken.extend(newest);
        }
    }

    /// Stops waiting for an idle moment, which a task that only yields would never leave.
    pub(super) fn start_all(&mut self) {
        self.woken.append(&mut self.starting);
        self.woken.append(&mut self.before_check);
        self.sorted = self.woken.len();
    }

    pub(super) fn take_before_check(&mut self) -> Vec<Arc<TrackedTask>> {
        let tasks = self.before_check.split_off(0);
        for task in &tasks {
            task.set_state(TaskState::Gone);
        }
        tasks
    }

    pub(super) fn first_held(&self, hold: Hold) -> Option<&Arc<TrackedTask>> {
        self.held[hold as usize].front()
    }

    /// Holds all woken tasks, as `Postponed` or `Gated`.
    pub(super) fn hold_woken(&mut self, hold: Hold) {
        debug_assert!(matches!(hold, Hold::Postponed | Hold::Gated));
        self.held[hold as usize].append(&mut self.woken);
        self.sorted = 0;
    }

    /// Holds all runnable plain tasks, and gives the one that is first in line.
    pub(super) fn set_plain_aside(&mut self) -> Option<&Arc<TrackedTask>> {
        self.held[Hold::WokenAside as usize].append(&mut self.woken.take_plain());
        self.held[Hold::StartingAside as usize].append(&mut self.starting.take_plain());
        self.sorted = self.woken.len();
        self.first_held(Hold::WokenAside).or(self.first_held(Hold::StartingAside))
    }

    pub(super) fn bring_plain_back(&mut self) {
        self.release(Hold::WokenAside);
        self.release(Hold::StartingAside);
    }

    /// Makes the tasks that are held for this reason runnable. Those that have been passed over go
    /// to the front, and the others to the back.
    pub(super) fn release(&mut self, hold: Hold) {
        let held = &mut self.held[hold as usize];
        match hold {
            Hold::WithCheck | Hold::Last => self.starting.append(held),
            Hold::Gated => self.woken.append(held),
            Hold::Postponed => self.woken.prepend(held),
            Hold::StartingAside => self.starting.prepend(held),
            Hold::WokenAside => {
                self.sorted += held.len();
                self.woken.prepend(held);
            }
        }
    }
}
