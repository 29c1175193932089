//! One run, as the code inside it sees it.

use std::cell::RefCell;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, Weak};

use super::cancellations::Cancellations;
use super::carriers::Carriers;
use super::ledger::Ledger;
use super::narrator::Narrator;
use super::turnstile::Turnstile;
use crate::base::lock;
use crate::choice::{ChoiceKind, Chooser, MessageId};
use crate::report::{Diagnosis, Trace};

thread_local! {
    static CURRENT: RefCell<Weak<Execution>> = const { RefCell::new(Weak::new()) };
}

/// A run's chooser, and what the wrappers have to remember between two choices.
pub(crate) struct Execution {
    chooser: Chooser,
    /// Set while the run's tracked futures take turns.
    turnstile: Mutex<Option<Arc<dyn Turnstile>>>,
    may_preempt: AtomicBool,
    /// Whether a future has been given a turn, and no turn has begun since.
    has_open_grant: AtomicBool,
    ledger: Mutex<Ledger>,
    cancellations: Cancellations,
    carriers: Mutex<Carriers>,
    misuse: Mutex<Option<Diagnosis>>,
    /// `None` if nobody will read about this run.
    narrator: Mutex<Option<Narrator>>,
}

/// What may happen to an actor at its awaits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ActorRole {
    Ordinary,
    Cancellable,
}

impl Execution {
    pub(crate) fn new(chooser: Chooser) -> Arc<Self> {
        Arc::new(Self {
            chooser,
            turnstile: Mutex::default(),
            may_preempt: false.into(),
            has_open_grant: false.into(),
            ledger: Mutex::default(),
            cancellations: Cancellations::default(),
            carriers: Mutex::default(),
            misuse: Mutex::default(),
            narrator: Mutex::default(),
        })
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

    /// Enters it for each poll of `future`, as other runs may share the thread.
    pub(crate) async fn around<T>(self: &Arc<Self>, future: impl Future<Output = T>) -> T {
        let mut future = pin!(future);
        poll_fn(|cx| {
            self.enter();
            future.as_mut().poll(cx)
        })
        .await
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

    pub(crate) fn is_narrated(&self) -> bool {
        lock(&self.narrator).is_some()
    }

    /// Has the story call a host by its name.
    pub(crate) fn introduce(&self, host: &super::turnstile::Actor) {
        self.narrating(|narrator| narrator.introduce(host));
    }

    /// Picks one of the values below `count` for the code that is running.
    pub(crate) fn pick(&self, kind: ChoiceKind, actor: u32, count: u64) -> u64 {
        let id = self.next_choice(kind.name(actor, 0).channel, kind);
        self.chooser.choose(crate::choice::Question { kind, id, count, line: None })
    }

    /// The sentences about its departures, and the timeline of its turns and choices.
    pub(crate) fn take_story(&self) -> (Vec<String>, Trace) {
        lock(&self.narrator).take().map_or((Vec::new(), Trace::new(0)), Narrator::finish)
    }

    pub(crate) fn note_misuse(&self, misuse: Diagnosis) {
        lock(&self.misuse).get_or_insert(misuse);
    }

    /// The first misuse, which is the run's verdict whatever has come of it.
    pub(crate) fn take_misuse(&self) -> Option<Diagnosis> {
        lock(&self.misuse).take()
    }

    pub(super) fn ledger(&self) -> MutexGuard<'_, Ledger> {
        lock(&self.ledger)
    }

    /// The key of the next future or wrapper that this actor makes.
    pub(super) fn next_child(&self, parent: u32) -> u32 {
        self.ledger().next_child(parent)
    }

    /// The name of the next choice that this actor, or this wrapper, makes.
    pub(super) fn next_choice(&self, key: u32, kind: ChoiceKind) -> MessageId {
        kind.name(key, self.ledger().next_choice(key))
    }

    pub(super) fn set_open_grant(&self, is_open: bool) {
        self.has_open_grant.store(is_open, Ordering::Relaxed);
    }

    pub(crate) fn has_open_grant(&self) -> bool {
        self.has_open_grant.load(Ordering::Relaxed)
    }

    pub(super) fn cancellations(&self) -> &Cancellations {
        &self.cancellations
    }

    /// One moment between two turns, at which any cancellable future may be dropped. True if one is.
    pub(crate) fn offer_cancellations(&self) -> bool {
        let Some((future, moment)) = self.cancellations.pick(&self.chooser, &self.ledger) else {
            return false;
        };
        let is_woken = future.is_ready();
        self.narrating(|it| it.note_cancellation(future.actor(), moment.turns, is_woken));
        future.cancel();
        true
    }

    pub(super) fn carriers(&self) -> MutexGuard<'_, Carriers> {
        lock(&self.carriers)
    }

    pub(crate) fn has_had_carriers(&self) -> bool {
        self.carriers().has_had_any()
    }

    /// How many of tokio's tasks have polled tracked futures since the last call.
    pub(crate) fn take_recent_carriers(&self) -> usize {
        self.carriers().take_recent()
    }
}
