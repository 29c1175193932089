//! One tracked future, which is also its own waker.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};

use futures::future::BoxFuture;
use futures::task::{ArcWake, waker_ref};

use super::Scheduler;
use crate::base::{Line, catch, lock};
use crate::component::{Fault, PortInfo, WorkCount};

pub(crate) enum Role {
    /// Does nothing but the work that it is given: a component, or a plain input.
    Worker(Arc<PortInfo>, Arc<WorkCount>),
    /// May bring an event at any time, for as long as it lives.
    Source(Arc<PortInfo>, Task),
}

/// What kind of task a source is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Task {
    /// A component's future.
    Spawned(Line),
    /// A future that the test spawned.
    Plain,
    /// Reads a plain output.
    Output,
    /// Waits for the reply to an `ask`.
    Reply(Line),
}

impl Role {
    pub(crate) fn place(&self) -> &Arc<PortInfo> {
        let (Self::Worker(info, _) | Self::Source(info, _)) = self;
        info
    }

    pub(super) fn drop_fault(&self, panic: String) -> Fault {
        Fault::panicked(&self.place().owner, "in `Drop`".to_owned(), panic)
    }

    pub(super) fn describe(&self) -> Option<String> {
        let Self::Source(info, task) = self else {
            return None;
        };
        Some(match task {
            Task::Spawned(line) => {
                format!("the future that {info} spawned at {line} has not finished")
            }
            Task::Plain => format!("the task {info} has not finished"),
            Task::Output => format!("the output {info} is open"),
            Task::Reply(line) => format!("the `ask` at {line} has no reply on {info} yet"),
        })
    }
}

pub(super) enum Turn {
    Finished,
    /// Handlers catch their own panics, so this one came from dropping a message.
    Crashed(Fault),
    /// It waits for work, so no wake-up of its can have been put off.
    Idle,
    /// It waits for something in users' code.
    Suspended,
}

pub(super) struct Tracked {
    pub(super) id: u64,
    pub(super) role: Role,
    /// Whether it is in one of the scheduler's queues.
    pub(super) queued: AtomicBool,
    future: Mutex<Option<BoxFuture<'static, ()>>>,
    scheduler: Arc<Scheduler>,
}

impl Tracked {
    pub(super) fn new(
        id: u64,
        role: Role,
        future: BoxFuture<'static, ()>,
        scheduler: Arc<Scheduler>,
    ) -> Arc<Self> {
        Arc::new(Self {
            id,
            role,
            queued: true.into(),
            future: Mutex::new(Some(future)),
            scheduler,
        })
    }

    pub(super) fn take_turn(self: &Arc<Self>) -> Turn {
        let mut slot = lock(&self.future);
        let Some(future) = slot.as_mut() else {
            return Turn::Finished;
        };
        self.queued.swap(false, Ordering::AcqRel);
        match catch(|| future.as_mut().poll(&mut Context::from_waker(&waker_ref(self)))) {
            Ok(Poll::Pending) => {}
            Ok(Poll::Ready(())) => {
                *slot = None;
                return Turn::Finished;
            }
            Err(panic) => return Turn::Crashed(self.role.drop_fault(panic)),
        }
        match &self.role {
            Role::Worker(_, work) if work.get() == 0 => Turn::Idle,
            _ => Turn::Suspended,
        }
    }

    /// Drops the future, unless another thread is polling it.
    pub(super) fn discard(&self) {
        let future = match self.future.try_lock() {
            Ok(mut slot) => slot.take(),
            Err(std::sync::TryLockError::Poisoned(slot)) => slot.into_inner().take(),
            Err(std::sync::TryLockError::WouldBlock) => None,
        };
        drop(future);
    }
}

impl ArcWake for Tracked {
    fn wake_by_ref(task: &Arc<Self>) {
        if !task.queued.swap(true, Ordering::AcqRel) {
            task.scheduler.enqueue(Arc::clone(task));
        }
    }
}
