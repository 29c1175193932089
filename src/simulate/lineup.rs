//! The tracked futures of one run, and the order in which the ready ones came.

use std::collections::VecDeque;
use std::mem;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::task::{Poll, Wake, Waker};

use crate::awaits::{Entrant, Turnstile};
use crate::base::{FastMap, PortInfo, lock};
use crate::choice::{Choice, MessageId, Offer};
use crate::scheduler::live_tasks;

/// The turnstile of a simulation.
#[derive(Default)]
pub(super) struct Lineup {
    queue: Arc<Mutex<LineupState>>,
    /// Whether the run has had tasks that tokio polls on its own.
    has_own_tasks: AtomicBool,
    /// Whether the `LocalSet` is being polled. Tokio does not count its tasks.
    is_in_local_set: AtomicBool,
    /// Whether the `LocalSet` has been woken, as by a new task.
    has_local_work: AtomicBool,
    /// More tasks than these have been spawned by the current turn.
    tasks_before_turn: AtomicUsize,
}

#[derive(Default)]
struct LineupState {
    /// By key.
    members: FastMap<u32, Entry>,
    /// Those of the futures that are gone too, as a panic drops its future before it is reported.
    names: FastMap<u32, Arc<PortInfo>>,
    admitted: u64,
    /// The keys of the ready ones, in the plain order. Some may be gone.
    ready: VecDeque<u32>,
    /// Those that have been woken since the last turn, each with its rank.
    woken: Vec<(u64, u32)>,
    last_to_run: Option<u32>,
    /// How many were admitted inside the `LocalSet`, and are not gone.
    local: usize,
    /// The most tasks that the runtime has had since the last turn was picked.
    most_tasks: usize,
}

struct Entry {
    future: Arc<dyn Entrant>,
    /// In the order of admission.
    rank: u64,
    turns: u32,
    is_local: bool,
}

impl Lineup {
    /// The next turn of each ready future, up to `breadth` of how many there are.
    ///
    /// Tokio wakes some futures in a random order, so those that were woken together are put in
    /// the order of their admission. The one that has just run has yielded, and goes last.
    pub(super) fn offers(&self, breadth: impl FnOnce(usize) -> usize) -> Vec<Offer> {
        let state = &mut *lock(&self.queue);
        state.woken.sort_unstable_by_key(|(rank, key)| (Some(*key) == state.last_to_run, *rank));
        state.ready.extend(state.woken.drain(..).map(|(_, key)| key));
        while state.ready.front().is_some_and(|key| !state.members.contains_key(key)) {
            state.ready.pop_front();
        }
        let turn =
            |key: &u32| Some(MessageId { number: state.members.get(key)?.turns, channel: *key });
        let turns = state.ready.iter().filter_map(turn).take(breadth(state.ready.len()));
        turns.map(|turn| Offer::of(Choice::Deliver(turn))).collect()
    }

    /// Takes a ready future out of the line, for its turn.
    pub(super) fn take(&self, key: u32) -> Option<Arc<dyn Entrant>> {
        let state = &mut *lock(&self.queue);
        state.ready.remove(state.ready.iter().position(|it| *it == key)?);
        state.last_to_run = Some(key);
        let entry = state.members.get_mut(&key)?;
        entry.turns += 1;
        Some(Arc::clone(&entry.future))
    }

    pub(super) fn has_ready(&self) -> bool {
        let state = lock(&self.queue);
        state
            .ready
            .iter()
            .chain(state.woken.iter().map(|(_, key)| key))
            .any(|it| state.members.contains_key(it))
    }

    pub(super) fn name_of(&self, key: u32) -> Option<String> {
        Some(lock(&self.queue).names.get(&key)?.to_string())
    }

    /// The futures that have not ended, the oldest first.
    pub(super) fn names(&self) -> Vec<String> {
        let state = lock(&self.queue);
        let mut members: Vec<_> = state.members.values().collect();
        members.sort_by_key(|it| it.rank);
        members.iter().map(|it| it.future.actor().place.to_string()).collect()
    }

    /// Compares the tasks that there have been since the last call with the `hosts` of tracked futures.
    pub(super) fn count_tasks(&self, hosts: usize) {
        let most = mem::take(&mut lock(&self.queue).most_tasks).max(live_tasks());
        self.note_own_tasks_if(most > hosts);
        self.tasks_before_turn.store(live_tasks(), Ordering::Relaxed);
    }

    pub(super) fn note_local_work(&self) {
        self.has_local_work.store(true, Ordering::Relaxed);
    }

    /// Polls the `LocalSet`, which is ready when it has no tasks.
    pub(super) fn poll_local(&self, poll: impl FnOnce() -> Poll<()>) -> Poll<()> {
        let had_tracked = lock(&self.queue).local > 0;
        self.has_local_work.store(false, Ordering::Relaxed);
        self.is_in_local_set.store(true, Ordering::Relaxed);
        let polled = poll();
        self.is_in_local_set.store(false, Ordering::Relaxed);
        let has_tracked = lock(&self.queue).local > 0;
        self.note_own_tasks_if(!has_tracked && (!had_tracked || polled.is_pending()));
        polled
    }

    fn note_own_tasks_if(&self, has_some: bool) {
        self.has_own_tasks.fetch_or(has_some, Ordering::Relaxed);
    }

    pub(super) fn has_own_tasks(&self) -> bool {
        self.has_own_tasks.load(Ordering::Relaxed)
    }

    /// Lets go of the futures, which hold their execution and through it this.
    pub(super) fn clear(&self) {
        let _members = mem::take(&mut lock(&self.queue).members);
    }
}

impl Turnstile for Lineup {
    fn admit(&self, future: Arc<dyn Entrant>) -> Waker {
        let (mut state, key) = (lock(&self.queue), future.actor().key);
        let (rank, is_local) = (state.admitted, !self.counts_current_task());
        state.admitted += 1;
        state.names.insert(key, Arc::clone(&future.actor().place));
        state.local += usize::from(is_local);
        state.members.insert(key, Entry { future, rank, turns: 0, is_local });
        state.woken.push((rank, key));
        Arc::new(LineupBell { queue: Arc::downgrade(&self.queue), rank, key }).into()
    }

    fn dismiss(&self, key: u32) {
        let mut state = lock(&self.queue);
        let entry = state.members.remove(&key);
        state.local -= usize::from(entry.as_ref().is_some_and(|it| it.is_local));
    }

    fn has_rivals(&self) -> bool {
        self.has_own_tasks()
            || self.has_ready()
            || live_tasks() > self.tasks_before_turn.load(Ordering::Relaxed)
            || self.has_local_work.load(Ordering::Relaxed)
    }

    fn note_turn_end(&self) {
        let most = &mut lock(&self.queue).most_tasks;
        *most = live_tasks().max(*most);
    }

    fn counts_current_task(&self) -> bool {
        !self.is_in_local_set.load(Ordering::Relaxed)
    }
}

struct LineupBell {
    queue: Weak<Mutex<LineupState>>,
    rank: u64,
    key: u32,
}

impl Wake for LineupBell {
    fn wake(self: Arc<Self>) {
        if let Some(queue) = self.queue.upgrade() {
            lock(&queue).woken.push((self.rank, self.key));
        }
    }
}
