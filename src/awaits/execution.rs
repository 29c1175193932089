//! One run, as the code inside it sees it.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::mem;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Weak};

use tokio::task;

use super::narrator::Narrator;
use super::turnstile::{Actor, Entrant, Turnstile};
use crate::base::{FastMap, StableHash, lock};
use crate::choice::{ChoiceKind, Chooser, MessageId};
use crate::report::{Diagnosis, Trace};

thread_local! {
    static CURRENT: RefCell<Weak<Execution>> = const { RefCell::new(Weak::new()) };
}

/// Numbers go up by this much with each turn of an actor. Its awaits count from the turn's number.
pub(super) const NUMBERS_PER_TURN: u32 = 1_000;

/// The moments at which a future waits count from here, within the numbers of its last turn.
const FIRST_MOMENT: u32 = 500;

/// After so many moments of one wait, a cancellation is tried again only when the future is woken.
const MOST_MOMENTS: u32 = 64;

/// A run's chooser, and what the wrappers have to remember between two choices.
pub(crate) struct Execution {
    chooser: Chooser,
    /// Set while the run's tracked futures take turns.
    turnstile: Mutex<Option<Arc<dyn Turnstile>>>,
    may_preempt: AtomicBool,
    state: Mutex<ExecutionState>,
    /// `None` if nobody will read about this run.
    narrator: Mutex<Option<Narrator>>,
}

#[derive(Default)]
struct ExecutionState {
    /// By the actor's key.
    counts: FastMap<u32, Counts>,
    /// How many tracked futures there have been.
    futures: u32,
    /// The future that has been given a turn, and has not had it yet.
    granted: Option<(Actor, ActorRole)>,
    /// The cancellable futures, by their numbers, that have been through few moments of this wait.
    cancellable: BTreeMap<u32, Weak<dyn Cancel>>,
    hosts: HostTasks,
    misuse: Option<Diagnosis>,
}

#[derive(Clone, Copy, Default)]
struct Counts {
    children: u32,
    choices: u32,
    turns: u32,
    /// Since its last turn.
    moments: u32,
    was_preempted: bool,
}

/// What may happen to an actor at its awaits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ActorRole {
    Ordinary,
    Cancellable,
}

/// A cancellable future, as its execution sees it.
pub(super) trait Cancel: Entrant {
    /// Has it dropped at its next poll.
    fn cancel(&self);

    /// Whether it only waits for its turn.
    fn is_ready(&self) -> bool;
}

/// The tokio tasks that poll tracked futures, and so are no blind spot.
#[derive(Default)]
struct HostTasks {
    /// How many futures each has.
    futures: HashMap<task::Id, usize>,
    /// Those that have lost their last one since the last count.
    emptied: Vec<task::Id>,
    /// How many tasks have had some since the last count.
    recent: usize,
    has_had_any: bool,
}

impl Execution {
    pub(crate) fn new(chooser: Chooser) -> Arc<Self> {
        let (turnstile, may_preempt, state, narrator) = Default::default();
        Arc::new(Self { chooser, turnstile, may_preempt, state, narrator })
    }

    pub(crate) fn current() -> Option<Arc<Self>> {
        CURRENT.try_with(|current| current.borrow().upgrade()).ok()?
    }

    /// The current one, if it orders the turns of tracked futures.
    pub(super) fn with_turns() -> Option<Arc<Self>> {
        Self::current().filter(|it| it.turnstile().is_some())
    }

    /// Makes it that of all code on this thread, until it is dropped or another takes its place.
    pub(crate) fn enter(self: &Arc<Self>) {
        CURRENT.with_borrow_mut(|current| {
            if !std::ptr::eq(current.as_ptr(), Arc::as_ptr(self)) {
                *current = Arc::downgrade(self);
            }
        });
    }

    pub(crate) fn chooser(&self) -> &Chooser {
        &self.chooser
    }

    pub(super) fn turnstile(&self) -> Option<Arc<dyn Turnstile>> {
        lock(&self.turnstile).clone()
    }

    /// From now on, tracked futures take their turns there.
    pub(crate) fn begin_turns(&self, turnstile: Arc<dyn Turnstile>, may_preempt: bool) {
        *lock(&self.turnstile) = Some(turnstile);
        self.may_preempt.store(may_preempt, Ordering::Relaxed);
    }

    /// From now on they run whenever they are polled.
    pub(crate) fn end_turns(&self) {
        let _turnstile = lock(&self.turnstile).take();
    }

    pub(super) fn may_preempt(&self) -> bool {
        self.may_preempt.load(Ordering::Relaxed)
    }

    /// Puts the run into words, with times that count from now.
    pub(crate) fn narrate(&self) {
        lock(&self.narrator).get_or_insert_with(Narrator::new).restart_clock();
    }

    pub(super) fn narrating(&self, tell: impl FnOnce(&mut Narrator)) {
        if let Some(narrator) = &mut *lock(&self.narrator) {
            tell(narrator);
        }
    }

    /// Adds a sentence about a departure from the plain order.
    pub(crate) fn tell(&self, words: impl FnOnce() -> String) {
        self.narrating(|narrator| narrator.tell(words()));
    }

    /// The sentences about its departures, and the timeline of its turns and choices.
    pub(crate) fn take_story(&self) -> (Vec<String>, Trace) {
        lock(&self.narrator).take().map_or((Vec::new(), Trace::new(0)), Narrator::finish)
    }

    pub(super) fn note_misuse(&self, misuse: Diagnosis) {
        lock(&self.state).misuse.get_or_insert(misuse);
    }

    /// The first misuse, which is the run's verdict whatever has come of it.
    pub(crate) fn take_misuse(&self) -> Option<Diagnosis> {
        lock(&self.state).misuse.take()
    }

    fn count<T>(&self, key: u32, change: impl FnOnce(&mut Counts) -> T) -> T {
        change(lock(&self.state).counts.entry(key).or_default())
    }

    /// The key of the next future or wrapper that this actor makes.
    pub(super) fn next_child(&self, parent: u32) -> u32 {
        let number = self.count(parent, |it| count_up(&mut it.children));
        StableHash::new().with(parent.into()).with(number.into()).finish() as u32
    }

    /// The name of the next choice that this actor, or this wrapper, makes.
    pub(super) fn next_choice(&self, key: u32, kind: ChoiceKind) -> MessageId {
        kind.name(key, self.count(key, |it| count_up(&mut it.choices)))
    }

    /// The number of the next tracked future in reports, from 1.
    pub(super) fn next_future(&self) -> u32 {
        count_up(&mut lock(&self.state).futures) + 1
    }

    pub(super) fn note_grant(&self, actor: &Actor, role: ActorRole) {
        lock(&self.state).granted = Some((actor.clone(), role));
    }

    pub(super) fn take_grant(&self) -> Option<(Actor, ActorRole)> {
        lock(&self.state).granted.take()
    }

    /// Whether a future has been given a turn, and has not been polled since.
    pub(crate) fn has_open_grant(&self) -> bool {
        lock(&self.state).granted.is_some()
    }

    /// Gives the number of this actor's new turn, from 1, and whether the last was preempted.
    pub(super) fn begin_turn(&self, key: u32) -> (u32, bool) {
        self.count(key, |it| {
            it.moments = 0;
            (count_up(&mut it.turns) + 1, mem::take(&mut it.was_preempted))
        })
    }

    pub(super) fn note_preempted(&self, key: u32) {
        self.count(key, |it| it.was_preempted = true);
    }

    /// Has the coming moments offer to cancel the future with this number.
    pub(super) fn watch_cancellable(&self, number: u32, future: Weak<dyn Cancel>) {
        lock(&self.state).cancellable.insert(number, future);
    }

    pub(super) fn forget_cancellable(&self, number: u32) {
        lock(&self.state).cancellable.remove(&number);
    }

    /// One moment between two turns, at which any cancellable future may be dropped. True if one is.
    pub(crate) fn offer_cancellations(&self) -> bool {
        let futures: Vec<_> =
            lock(&self.state).cancellable.iter().map(|(at, it)| (*at, it.upgrade())).collect();
        for (number, future) in futures {
            let counts = future
                .as_ref()
                .map(|it| self.count(it.actor().key, |it| (it.turns, count_up(&mut it.moments))));
            let Some((future, (turns, moment))) =
                future.zip(counts).filter(|(_, (_, it))| *it < FIRST_MOMENT)
            else {
                self.forget_cancellable(number);
                continue;
            };
            if moment + 1 >= MOST_MOMENTS {
                self.forget_cancellable(number);
                self.chooser.log(|log| log.has_gaps = true);
            }
            let id = ChoiceKind::Cancel.name(
                future.actor().key,
                turns.wrapping_mul(NUMBERS_PER_TURN) + FIRST_MOMENT + moment,
            );
            if self.chooser.decide(ChoiceKind::Cancel, id) {
                let is_woken = future.is_ready();
                self.narrating(|it| it.note_cancellation(future.actor(), turns, is_woken));
                self.forget_cancellable(number);
                future.cancel();
                return true;
            }
        }
        false
    }

    /// This task of tokio's polls one more tracked future, or one less.
    pub(super) fn note_host(&self, task: task::Id, has_more: bool) {
        let hosts = &mut lock(&self.state).hosts;
        let futures = hosts.futures.entry(task).or_insert_with(|| {
            (hosts.recent, hosts.has_had_any) = (hosts.recent + 1, true);
            0
        });
        *futures = if has_more { *futures + 1 } else { futures.saturating_sub(1) };
        if *futures == 0 {
            hosts.emptied.push(task);
        }
    }

    pub(crate) fn has_had_hosts(&self) -> bool {
        lock(&self.state).hosts.has_had_any
    }

    /// How many of tokio's tasks have polled tracked futures since the last call.
    pub(crate) fn take_recent_hosts(&self) -> usize {
        let hosts = &mut lock(&self.state).hosts;
        for task in hosts.emptied.drain(..) {
            if hosts.futures.get(&task) == Some(&0) {
                hosts.futures.remove(&task);
            }
        }
        mem::replace(&mut hosts.recent, hosts.futures.len())
    }
}

/// Gives the count from before.
fn count_up(count: &mut u32) -> u32 {
    mem::replace(count, count.wrapping_add(1))
}
