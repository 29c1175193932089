//! Timers and spawned futures: messages that a component sends to itself for later.

use std::collections::BTreeMap;
use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Weak};
use std::time::Duration;

use futures::FutureExt;
use futures::future::{AbortHandle, Abortable, BoxFuture};
use tokio::time::{Instant, sleep_until};

use super::cell::{Cell, Handler, Mail};
use super::lock_step::Timer;
use super::{Fault, Role, Start, Task};
use crate::base::{FOREVER, Line, Payload, catch, lock, panic_message};

/// A handle to a timer or a spawned future. Dropping it cancels nothing.
///
/// It comes from [`after`](crate::Context::after), [`every`](crate::Context::every) and
/// [`spawn`](crate::Context::spawn).
#[derive(Clone)]
pub struct Scheduled {
    cell: Weak<Cell>,
    id: u64,
}

impl Scheduled {
    /// Makes sure that the message is never handled, even if it is in the mailbox already.
    pub fn cancel(&self) {
        if let Some(cell) = self.cell.upgrade() {
            let entry = lock(&cell.agenda).remove(&self.id);
            if let Some(entry) = entry {
                cell.withdraw(self.id, &entry);
            }
        }
    }
}

impl fmt::Debug for Scheduled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scheduled").field("id", &self.id).finish_non_exhaustive()
    }
}

/// The timers and futures whose messages a component still wants.
pub(super) type Agenda = BTreeMap<u64, Entry>;

pub(super) struct Entry {
    repeats: bool,
    /// `None` for a timer on the lock-step clock, which is not a task.
    task: Option<AbortHandle>,
}

impl Cell {
    /// Posts a message after `delay`, and again after each further `delay` if it `repeats`.
    pub(super) fn set_timer(
        self: &Arc<Self>,
        delay: Duration,
        repeats: bool,
        handler: Handler,
        mut message: impl FnMut() -> Payload + Send + 'static,
        line: Line,
    ) -> Scheduled {
        let (cell, id, delay) = (Arc::clone(self), self.runtime.next_id(), delay.min(FOREVER));
        let mut ring = move || {
            match catch(&mut message) {
                Ok(payload) => cell.post(Mail::Event {
                    handler,
                    payload,
                    reply_route: None,
                    scheduled: Some(id),
                }),
                Err(panic) => cell.fail(format!("in the timer set at {line}"), panic),
            }
            repeats && lock(&cell.agenda).contains_key(&id)
        };
        if let Some(scheduler) = &self.runtime.scheduler {
            let (owner, period) = (Arc::clone(&self.info), repeats.then_some(delay));
            let handle = self.enter(id, Entry { repeats, task: None });
            scheduler.set_timer(id, delay, Timer { owner, line, period, ring: Box::new(ring) });
            return handle;
        }
        let mut due = Instant::now() + delay;
        let timer = async move {
            loop {
                sleep_until(due).await;
                if !ring() {
                    return;
                }
                due += delay;
            }
        };
        self.track(id, repeats, Box::pin(timer), line)
    }

    pub(super) fn spawn(
        self: &Arc<Self>,
        handler: Handler,
        future: BoxFuture<'static, Payload>,
        line: Line,
    ) -> Scheduled {
        let (cell, id) = (Arc::clone(self), self.runtime.next_id());
        let task = future.map(move |payload| {
            cell.post(Mail::Event { handler, payload, reply_route: None, scheduled: Some(id) })
        });
        self.track(id, false, Box::pin(task), line)
    }

    fn track(
        self: &Arc<Self>,
        id: u64,
        repeats: bool,
        task: BoxFuture<'static, ()>,
        line: Line,
    ) -> Scheduled {
        let (abort, registration) = AbortHandle::new_pair();
        let handle = self.enter(id, Entry { repeats, task: Some(abort) });
        let cell = Arc::clone(self);
        let task = async move {
            // The inner block drops a cancelled future inside `catch_unwind`.
            let cancellable = async { Abortable::new(task, registration).await };
            if let Err(panic) = AssertUnwindSafe(cancellable).catch_unwind().await {
                lock(&cell.agenda).remove(&id);
                cell.fail(format!("in the future spawned at {line}"), panic_message(panic));
            }
        };
        match &self.runtime.scheduler {
            Some(scheduler) => {
                let role = Role::Source(Arc::clone(&self.info), Task::Spawned(line));
                scheduler.spawn(Box::pin(task), role, Start::Now);
            }
            None => drop(tokio::spawn(task)),
        }
        handle
    }

    fn enter(self: &Arc<Self>, id: u64, entry: Entry) -> Scheduled {
        let mut agenda = lock(&self.agenda);
        agenda.insert(id, entry);
        if let Some(scheduler) = &self.runtime.scheduler {
            scheduler.note_backlog(agenda.len(), &self.info);
        }
        Scheduled { cell: Arc::downgrade(self), id }
    }

    fn fail(self: &Arc<Self>, activity: String, panic: String) {
        let fault = Fault::panicked(&self.info.owner, activity, panic);
        if self.try_post(Mail::OwnFault(fault.clone())).is_err() {
            self.report(fault);
        }
    }

    /// Whether a message from this timer or future is still wanted.
    pub(super) fn redeem(&self, id: u64) -> bool {
        let mut agenda = lock(&self.agenda);
        match agenda.get(&id) {
            Some(entry) if entry.repeats => true,
            _ => agenda.remove(&id).is_some(),
        }
    }

    pub(super) fn cancel_all(&self) {
        let agenda = std::mem::take(&mut *lock(&self.agenda));
        for (id, entry) in &agenda {
            self.withdraw(*id, entry);
        }
    }

    fn withdraw(&self, id: u64, entry: &Entry) {
        if let Some(task) = &entry.task {
            task.abort();
        } else if let Some(scheduler) = &self.runtime.scheduler {
            scheduler.cancel_timer(id);
        }
    }
}
