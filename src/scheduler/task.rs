//! One tracked future, which is also its own waker.

use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Arc, Mutex, TryLockError};
use std::task::{Context, Poll};

use futures::future::BoxFuture;
use futures::task::{ArcWake, waker_ref};

use super::Work;
use crate::base::{Line, PortInfo, catch, lock};

/// What a task is for, which decides how it is waited for.
#[derive(Clone)]
pub(crate) enum Role {
    /// Handles a mailbox.
    Worker(Arc<Work>),
    /// A future that a worker spawned on this line.
    Spawned(Line),
    /// A future that the test spawned.
    Plain,
    /// A call on a handle, which was described on this line.
    Call(Line),
    /// Takes the turns of a tracked future, which another task polls.
    StandIn,
    /// Sends into a plain channel. A `watch` wakes its receivers at random, so they are sorted.
    Input { work: Arc<Work>, sorts_woken: bool },
    /// Reads a plain channel. One that `can_lag` must not be kept waiting by its sender.
    Output { can_lag: bool },
    /// Waits for the reply to the `ask` on this line.
    Reply(Line),
    /// Reports the end of another task, once what that one sent has been read.
    Epilogue,
    /// Keeps a plain channel from filling up before the first check.
    ReadAhead,
}

impl Role {
    pub(super) fn work(&self) -> Option<&Arc<Work>> {
        match self {
            Self::Worker(work) | Self::Input { work, .. } => Some(work),
            _ => None,
        }
    }

    /// Whether it may bring an event at any time, for as long as it lives.
    pub(super) fn is_source(&self) -> bool {
        self.work().is_none() && !matches!(self, Self::ReadAhead)
    }

    pub(super) fn can_lag(&self) -> bool {
        matches!(self, Self::Output { can_lag: true })
    }

    /// Whether it runs the user's plain code.
    pub(crate) fn is_plain(&self) -> bool {
        matches!(self, Self::Plain | Self::Call(_) | Self::StandIn)
    }
}

/// A panic in the `Drop` of a task or of a timer's message.
#[derive(Clone)]
pub(crate) struct DropPanic {
    pub(crate) place: Arc<PortInfo>,
    pub(crate) is_message: bool,
    pub(crate) message: String,
}

/// Where a task stands. Only the run queue changes it, under the scheduler's lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TaskState {
    /// It waits for a wake-up, or is having its turn. In any other state a wake-up does nothing.
    Waiting,
    /// It is in one of the run queue's lists.
    Queued,
    /// It gets no more turns. An ended task comes here only after it has been woken once more and
    /// has had an empty turn, as stored schedules count that turn.
    Gone,
}

impl TaskState {
    const ALL: [Self; 3] = [Self::Waiting, Self::Queued, Self::Gone];
}

/// How a turn has ended.
pub(super) enum Turn {
    /// The task had already ended, or been killed.
    Empty,
    Finished,
    /// Handlers catch their own panics, so this one came from dropping a message.
    Crashed(DropPanic),
    /// It waits for work, so tokio cannot have deferred its wake-up.
    Idle,
    /// It waits for something in users' code.
    Suspended,
}

/// Who a task is.
#[derive(Clone, Copy)]
pub(crate) struct TaskName<'t> {
    pub(crate) place: &'t Arc<PortInfo>,
    pub(crate) role: &'t Role,
    /// Among the plain tasks.
    pub(crate) number: u32,
}

/// Something that an exploration does around each turn.
pub(crate) trait TurnWrapper: Send + Sync {
    /// It has to call `poll` once.
    fn around(&self, task: &TaskName<'_>, poll: &mut dyn FnMut() -> Poll<()>);

    /// The task's last turn has left it runnable.
    fn note_yield(&self, task: &TaskName<'_>);
}

/// Where a woken task goes.
pub(super) trait Queue: Send + Sync {
    fn wake(&self, task: &Arc<TrackedTask>);
}

pub(super) struct TrackedTask {
    /// In the order of creation.
    pub(super) id: u64,
    /// How many plain tasks there had been, with it. Schedules name a plain task by this.
    pub(super) number: u32,
    pub(super) place: Arc<PortInfo>,
    pub(super) role: Role,
    /// An index into `TaskState::ALL`.
    state: AtomicU8,
    future: Mutex<Option<BoxFuture<'static, ()>>>,
    queue: Arc<dyn Queue>,
}

impl TrackedTask {
    pub(super) fn new(
        (id, number): (u64, u32),
        place: Arc<PortInfo>,
        role: Role,
        future: BoxFuture<'static, ()>,
        queue: Arc<dyn Queue>,
    ) -> Arc<Self> {
        let (state, future) = ((TaskState::Waiting as u8).into(), Mutex::new(Some(future)));
        Arc::new(Self { id, number, place, role, state, future, queue })
    }

    pub(super) fn state(&self) -> TaskState {
        TaskState::ALL[usize::from(self.state.load(Ordering::Relaxed))]
    }

    pub(super) fn set_state(&self, state: TaskState) {
        self.state.store(state as u8, Ordering::Relaxed);
        debug_assert_eq!(self.state(), state, "`ALL` is in the order of declaration");
    }

    pub(super) fn is_plain(&self) -> bool {
        self.role.is_plain()
    }

    /// How many wakers and queues hold it during a turn, beside the task table and that turn.
    pub(super) fn wakers(self: &Arc<Self>) -> usize {
        Arc::strong_count(self).saturating_sub(2)
    }

    pub(super) fn name(&self) -> TaskName<'_> {
        TaskName { place: &self.place, role: &self.role, number: self.number }
    }

    pub(super) fn take_turn(self: &Arc<Self>, wrapper: Option<&dyn TurnWrapper>) -> Turn {
        let Some(wrapper) = wrapper else { return self.poll() };
        let mut turn = Turn::Empty;
        wrapper.around(&self.name(), &mut || {
            turn = self.poll();
            if matches!(turn, Turn::Idle | Turn::Suspended) {
                Poll::Pending
            } else {
                Poll::Ready(())
            }
        });
        turn
    }

    fn poll(self: &Arc<Self>) -> Turn {
        let mut slot = lock(&self.future);
        let Some(future) = slot.as_mut() else { return Turn::Empty };
        match catch(|| future.as_mut().poll(&mut Context::from_waker(&waker_ref(self)))) {
            Ok(Poll::Pending) => {}
            Ok(Poll::Ready(())) => {
                *slot = None;
                return Turn::Finished;
            }
            Err(panic) => return Turn::Crashed(self.drop_panic(panic)),
        }
        match self.role.work().inspect(|work| work.note_turn()) {
            Some(work) if work.left() == 0 => Turn::Idle,
            _ => Turn::Suspended,
        }
    }

    /// Drops the future, unless another thread is polling it.
    pub(super) fn discard(&self) -> Result<(), DropPanic> {
        let future = match self.future.try_lock() {
            Ok(mut slot) => slot.take(),
            Err(TryLockError::Poisoned(slot)) => slot.into_inner().take(),
            Err(TryLockError::WouldBlock) => None,
        };
        catch(|| drop(future)).map_err(|panic| self.drop_panic(panic))
    }

    fn drop_panic(&self, message: String) -> DropPanic {
        DropPanic { place: Arc::clone(&self.place), is_message: false, message }
    }
}

impl ArcWake for TrackedTask {
    fn wake_by_ref(task: &Arc<Self>) {
        task.queue.wake(task);
    }
}
