//! The order in which tasks get their turns. Stored schedules depend on it.

use std::collections::VecDeque;
use std::sync::Arc;

use super::task::{Role, TaskState, TrackedTask};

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

/// A task's state says whether it is here, and in which list. No task is here twice.
#[derive(Default)]
pub(super) struct RunQueue {
    /// The runnable tasks are in these three, in the order of their turns.
    woken: VecDeque<Arc<TrackedTask>>,
    starting: VecDeque<Arc<TrackedTask>>,
    before_check: VecDeque<Arc<TrackedTask>>,
    /// The tasks that are kept from running, in the order in which they came.
    held: Vec<Arc<TrackedTask>>,
    /// How many of the woken tasks `sort_newest` has seen.
    sorted: usize,
    /// The plain task that may have its turn, for when turns are picked.
    picked: Option<u64>,
}

impl RunQueue {
    /// Does nothing to a task that is here already.
    pub(super) fn add(&mut self, task: &Arc<TrackedTask>, start: Start) {
        let state = match start {
            Start::Now => TaskState::Woken,
            Start::WhenIdle => TaskState::Starting,
            Start::WithCheck => TaskState::WithCheck,
            Start::Last => TaskState::Last,
            Start::BeforeCheck => TaskState::BeforeCheck,
        };
        if task.state() == TaskState::Waiting {
            self.push(Arc::clone(task), state);
        }
    }

    fn push(&mut self, task: Arc<TrackedTask>, state: TaskState) {
        task.set_state(state);
        match state {
            TaskState::Woken => self.woken.push_back(task),
            TaskState::Starting => self.starting.push_back(task),
            TaskState::BeforeCheck => self.before_check.push_back(task),
            TaskState::Waiting | TaskState::Gone => unreachable!("such a task is in no list"),
            _ => self.held.push(task),
        }
    }

    /// Takes the task whose turn is next.
    pub(super) fn pop(&mut self) -> Option<Arc<TrackedTask>> {
        debug_assert!(self.sorted <= self.woken.len());
        self.picked.take_if(|id| self.woken.front().is_some_and(|next| next.id == *id));
        self.sorted = self.sorted.saturating_sub(1);
        let (list, state) = match (self.woken.is_empty(), self.starting.is_empty()) {
            (false, _) => (&mut self.woken, TaskState::Woken),
            (true, false) => (&mut self.starting, TaskState::Starting),
            (true, true) => (&mut self.before_check, TaskState::BeforeCheck),
        };
        let task = list.pop_front()?;
        debug_assert_eq!(task.state(), state);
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
        self.woken.iter().chain(&self.starting)
    }

    /// How many woken tasks wait. Those that a turn wakes come after them.
    pub(super) fn woken(&self) -> usize {
        self.woken.len()
    }

    pub(super) fn has_unstarted_plain(&self) -> bool {
        self.starting.iter().any(|task| task.is_plain())
    }

    /// Whether the next turn is a plain task's, and another one has yet to start.
    pub(super) fn is_next_ahead_of_unstarted(&self) -> bool {
        let mut unstarted = self.starting.iter().skip(usize::from(self.woken.is_empty()));
        self.runnable().next().is_some_and(|next| next.is_plain())
            && unstarted.any(|task| task.is_plain())
    }

    pub(super) fn is_next_unpicked(&self) -> bool {
        self.runnable().next().is_some_and(|next| next.is_plain() && self.picked != Some(next.id))
    }

    /// Gives the next turn to the runnable plain task with this number.
    pub(super) fn pick(&mut self, number: u32) -> &Arc<TrackedTask> {
        let take = |list: &mut VecDeque<Arc<TrackedTask>>| {
            list.remove(list.iter().position(|it| it.is_plain() && it.number == number)?)
        };
        let task = take(&mut self.woken).or_else(|| take(&mut self.starting));
        let task = task.expect("only a runnable task is picked");
        task.set_state(TaskState::Woken);
        self.picked = Some(task.id);
        self.woken.push_front(task);
        self.sorted = self.woken.len();
        &self.woken[0]
    }

    /// Gives the next turn to a task that has only run out of tokio's budget. Its turn woke the
    /// tasks from `index` on.
    ///
    /// Those that may be reading what it sends go first, as on tokio, or a `broadcast` would lag.
    pub(super) fn resume(&mut self, task: Arc<TrackedTask>, index: usize) {
        debug_assert_eq!(task.state(), TaskState::Waiting);
        let goes_first = |(at, other): &(usize, Arc<TrackedTask>)| match other.role {
            Role::Output { can_lag } => can_lag,
            _ => task.is_plain() && other.is_plain() && *at >= index,
        };
        let (first, rest): (Vec<_>, Vec<_>) =
            self.woken.drain(..).enumerate().partition(goes_first);
        task.set_state(TaskState::Woken);
        self.picked = Some(task.id);
        self.woken.extend(first.into_iter().chain([(0, task)]).chain(rest).map(|(_, it)| it));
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
            let mut plain: Vec<_> =
                self.woken.range(from..).filter(|it| it.is_plain()).cloned().collect();
            plain.sort_by_key(|task| task.id);
            let places = self.woken.range_mut(from..).filter(|it| it.is_plain());
            places.zip(plain).for_each(|(place, task)| *place = task);
        }
    }

    /// Stops waiting for an idle moment, which a task that only yields would never leave.
    pub(super) fn start_all(&mut self) {
        for task in self.starting.drain(..).chain(self.before_check.drain(..)) {
            task.set_state(TaskState::Woken);
            self.woken.push_back(task);
        }
        self.sorted = self.woken.len();
    }

    pub(super) fn take_before_check(&mut self) -> VecDeque<Arc<TrackedTask>> {
        self.before_check.iter().for_each(|task| task.set_state(TaskState::Gone));
        std::mem::take(&mut self.before_check)
    }

    /// The first of the held tasks in this state.
    pub(super) fn first_held(&self, state: TaskState) -> Option<&Arc<TrackedTask>> {
        self.held.iter().find(|task| task.state() == state)
    }

    /// Holds all woken tasks, as `Postponed` or `Gated`.
    pub(super) fn hold_woken(&mut self, state: TaskState) {
        debug_assert!(matches!(state, TaskState::Postponed | TaskState::Gated));
        while let Some(task) = self.woken.pop_front() {
            self.push(task, state);
        }
        self.sorted = 0;
    }

    /// Holds all runnable plain tasks, and gives the one that is first in line.
    pub(super) fn set_plain_aside(&mut self) -> Option<&Arc<TrackedTask>> {
        let lists = [&mut self.woken, &mut self.starting];
        for (list, state) in
            lists.into_iter().zip([TaskState::WokenAside, TaskState::StartingAside])
        {
            for task in list.iter().filter(|task| task.is_plain()) {
                task.set_state(state);
                self.held.push(Arc::clone(task));
            }
            list.retain(|task| !task.is_plain());
        }
        self.sorted = self.woken.len();
        self.first_held(TaskState::WokenAside).or(self.first_held(TaskState::StartingAside))
    }

    pub(super) fn bring_plain_back(&mut self) {
        self.release(TaskState::WokenAside);
        self.release(TaskState::StartingAside);
    }

    /// Makes the tasks that are held in this state runnable. Those that have been passed over go to
    /// the front, and the others to the back.
    pub(super) fn release(&mut self, held: TaskState) {
        use TaskState::*;
        let (list, state) = match held {
            Gated | Postponed | WokenAside => (&mut self.woken, Woken),
            WithCheck | Last | StartingAside => (&mut self.starting, Starting),
            Waiting | Woken | Starting | BeforeCheck | Gone => unreachable!("no such task is held"),
        };
        let before = list.len();
        let released = self.held.extract_if(.., |task| task.state() == held);
        list.extend(released.inspect(|task| task.set_state(state)));
        let count = list.len() - before;
        if matches!(held, Postponed | WokenAside | StartingAside) {
            list.rotate_right(count);
        }
        if held == WokenAside {
            self.sorted += count;
        }
    }
}
