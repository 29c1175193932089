//! Timers and spawned futures: messages that a component sends to itself for later.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use futures::FutureExt;
use futures::future::{AbortHandle, Abortable, BoxFuture};

use super::continuation::FutureOutput;
use super::fault::Fault;
use super::mailbox::{Handler, Mail, Mailbox};
use crate::base::{FOREVER, Line, Payload, catch, catch_async, lock};
use crate::scheduler::{Role, Start, Timer};

/// A handle to a timer or a spawned future. Dropping it cancels nothing.
///
/// It comes from [`after`](crate::Context::after), [`every`](crate::Context::every) and
/// [`spawn`](crate::Context::spawn).
#[derive(Clone)]
pub struct Scheduled {
    messages: Weak<LaterMessages>,
    id: u64,
}

impl Scheduled {
    /// Makes sure that the message is never handled, even if it is in the mailbox already.
    pub fn cancel(&self) {
        if let Some(messages) = self.messages.upgrade() {
            let source = lock(&messages.wanted).remove(&self.id);
            if let Some(source) = source {
                messages.cancel(self.id, &source);
            }
        }
    }
}

impl fmt::Debug for Scheduled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scheduled").field("id", &self.id).finish_non_exhaustive()
    }
}

/// A component's timers and spawned futures.
pub(super) struct LaterMessages {
    mailbox: Arc<Mailbox>,
    /// Those whose messages it still wants, by their numbers.
    wanted: Mutex<BTreeMap<u64, Pending>>,
}

enum Pending {
    Timer { repeats: bool },
    Future(AbortHandle),
}

impl LaterMessages {
    pub(super) fn new(mailbox: Arc<Mailbox>) -> Arc<Self> {
        Arc::new(Self { mailbox, wanted: Mutex::default() })
    }

    /// Posts a message after `delay`, and again after each further `delay` if it `repeats`.
    pub(super) fn set_timer(
        self: &Arc<Self>,
        delay: Duration,
        repeats: bool,
        handler: Handler,
        mut message: impl FnMut() -> Payload + Send + 'static,
        line: Line,
    ) -> Scheduled {
        let handle = self.add(Pending::Timer { repeats });
        let (this, id, delay) = (Arc::clone(self), handle.id, delay.min(FOREVER));
        let ring = Box::new(move || {
            match catch(&mut message) {
                Ok(payload) => this.post(id, handler, payload),
                Err(panic) => this.fail(format!("in the timer set at {line}"), panic),
            }
            repeats && lock(&this.wanted).contains_key(&id)
        });
        let (owner, period) = (Arc::clone(&self.mailbox.info), repeats.then_some(delay));
        self.mailbox.runtime.scheduler.set_timer(id, delay, Timer { owner, line, period, ring });
        handle
    }

    pub(super) fn spawn(
        self: &Arc<Self>,
        handler: Handler,
        future: BoxFuture<'static, Payload>,
        line: Line,
    ) -> Scheduled {
        let (abort, registration) = AbortHandle::new_pair();
        let handle = self.add(Pending::Future(abort));
        let (this, id) = (Arc::clone(self), handle.id);
        let task = async move {
            let output = FutureOutput { mailbox: Arc::clone(&this.mailbox), handler, id };
            let posting = future.map(|payload| output.post(payload));
            // The inner block drops a cancelled future inside `catch_async`.
            let cancellable = async { Abortable::new(posting, registration).await };
            if let Err(panic) = catch_async(cancellable).await {
                lock(&this.wanted).remove(&id);
                this.fail(format!("in the future spawned at {line}"), panic);
            }
        };
        let Mailbox { runtime, info, .. } = &*self.mailbox;
        runtime.scheduler.spawn(Box::pin(task), info, Role::Spawned(line), Start::Now);
        handle
    }

    fn add(self: &Arc<Self>, source: Pending) -> Scheduled {
        let Mailbox { runtime, info, .. } = &*self.mailbox;
        let (id, mut wanted) = (runtime.next_id(), lock(&self.wanted));
        wanted.insert(id, source);
        runtime.scheduler.note_backlog(wanted.len(), info);
        Scheduled { messages: Arc::downgrade(self), id }
    }

    fn post(&self, id: u64, handler: Handler, payload: Payload) {
        self.mailbox.post(Mail::Event { handler, payload, reply_route: None, scheduled: Some(id) });
    }

    fn fail(&self, activity: String, panic: String) {
        let fault = Fault::panicked(&self.mailbox.info.owner, activity, panic);
        if self.mailbox.try_post(Mail::OwnFault(fault.clone())).is_err() {
            self.mailbox.report(fault);
        }
    }

    /// Whether a message from this timer or future, which is about to be handled, is still wanted.
    pub(super) fn accept(&self, id: u64) -> bool {
        let mut wanted = lock(&self.wanted);
        matches!(wanted.get(&id), Some(Pending::Timer { repeats: true }))
            || wanted.remove(&id).is_some()
    }

    pub(super) fn cancel_all(&self) {
        let wanted = std::mem::take(&mut *lock(&self.wanted));
        for (id, source) in &wanted {
            self.cancel(*id, source);
        }
    }

    fn cancel(&self, id: u64, source: &Pending) {
        match source {
            Pending::Future(task) => task.abort(),
            Pending::Timer { .. } => self.mailbox.runtime.scheduler.cancel_timer(id),
        }
    }
}
