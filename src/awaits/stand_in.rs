//! Tracked futures and choices under a check, whose scheduler gives out the turns.

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::mem;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Poll, Wake, Waker};

use super::execution::{ActorRole, Execution};
use super::ledger::TurnKind;
use super::turn;
use super::turnstile::{Actor, Entrant, Turnstile};
use crate::base::{StableHash, lock};
use crate::scheduler::{Role, Scheduler, Start, TaskName, TurnWrapper};

/// Each tracked future has a stand-in among the scheduler's plain tasks. The stand-in is runnable
/// while the future is in line, and its turn grants the future's.
pub(crate) struct StandIns {
    execution: Arc<Execution>,
    scheduler: Arc<Scheduler>,
    /// By key.
    futures: Mutex<BTreeMap<u32, Admitted>>,
    /// Goes up with each turn of the scheduler's tasks, and with each new future.
    progress: AtomicU64,
}

struct Admitted {
    future: Arc<dyn Entrant>,
    stand_in: u64,
}

impl StandIns {
    /// Lets the scheduler's tasks make choices. Under strict rules, tracked futures take turns too.
    pub(crate) fn begin(
        execution: &Arc<Execution>,
        scheduler: &Arc<Scheduler>,
        may_preempt: bool,
    ) -> Arc<Self> {
        let (execution, scheduler) = (Arc::clone(execution), Arc::clone(scheduler));
        let this =
            Arc::new(Self { execution, scheduler, futures: Mutex::default(), progress: 0.into() });
        this.scheduler.wrap_turns(Some(Arc::<Self>::clone(&this)));
        if this.scheduler.rules().is_strict() {
            this.execution.begin_turns(Arc::<Self>::clone(&this), may_preempt);
        }
        this
    }

    pub(crate) fn progress(&self) -> u64 {
        self.progress.load(Ordering::Relaxed)
    }

    /// Sets the futures free, for what follows the check.
    pub(crate) fn end(&self) {
        self.execution.end_turns();
        self.scheduler.wrap_turns(None);
        for Admitted { future, stand_in } in mem::take(&mut *lock(&self.futures)).into_values() {
            // It holds nothing of the user's, so dropping it cannot panic.
            _ = self.scheduler.kill(stand_in);
            future.grant();
        }
    }
}

impl Turnstile for StandIns {
    fn admit(&self, future: Arc<dyn Entrant>) -> Waker {
        self.progress.fetch_add(1, Ordering::Relaxed);
        let (bell, Actor { key, place }) = (Arc::new(Bell::default()), future.actor().clone());
        let (own_bell, own_future) = (Arc::clone(&bell), Arc::clone(&future));
        let stand_in = poll_fn(move |cx| {
            own_bell.0.register(cx.waker());
            own_future.grant();
            Poll::Pending
        });
        if let Some(id) =
            self.scheduler.spawn(Box::pin(stand_in), &place, Role::StandIn, Start::Now)
        {
            lock(&self.futures).insert(key, Admitted { future, stand_in: id });
        }
        bell.into()
    }

    fn dismiss(&self, key: u32) {
        let removed = lock(&self.futures).remove(&key);
        if let Some(Admitted { stand_in, .. }) = removed {
            _ = self.scheduler.kill(stand_in);
        }
    }

    /// Where turns may be cut short, an event or a call that the spec has yet to make is a rival too.
    fn has_rivals(&self) -> bool {
        self.execution.may_preempt() || self.scheduler.has_runnable_plain()
    }
}

#[derive(Default)]
struct Bell(futures::task::AtomicWaker);

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.0.wake();
    }
}

impl TurnWrapper for StandIns {
    fn around(&self, task: &TaskName<'_>, poll: &mut dyn FnMut() -> Poll<()>) {
        self.execution.enter();
        self.progress.fetch_add(1, Ordering::Relaxed);
        let key = key_of(task);
        _ = match is_code(task) && self.scheduler.rules().is_strict() {
            true => {
                let actor = Actor { key, place: Arc::clone(task.place) };
                let kind = if self.execution.has_open_grant() {
                    TurnKind::PassedOn
                } else {
                    TurnKind::Own
                };
                turn::take_turn(&self.execution, &actor, ActorRole::Ordinary, kind, poll)
            }
            false => turn::as_actor(key, poll),
        };
    }

    fn note_yield(&self, task: &TaskName<'_>) {
        self.execution.ledger().note_yield(key_of(task));
    }
}

fn is_code(task: &TaskName<'_>) -> bool {
    matches!(task.role, Role::Plain | Role::Call(_))
}

fn key_of(task: &TaskName<'_>) -> u32 {
    // A call may be started many times, and each start is an actor.
    let rank = if is_code(task) { u64::from(task.number) } else { 0 };
    StableHash::new().with(task.place.owner.party.into()).with(rank).finish() as u32
}
