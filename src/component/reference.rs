//! A handle to a component.

use std::fmt;
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::{Arc, Weak};

use futures::channel::oneshot;
use futures::future::join;
use tokio::sync::MutexGuard;
use tokio::task::coop::unconstrained;
use tokio::time::timeout;

use super::cell::Cell;
use super::context::WithContext;
use super::fault::Fault;
use super::handlers::{Component, PortType, Provide, Require};
use super::idle::until_idle;
use super::mailbox::{Instance, Mail};
use super::port::{Provided, Required};
use super::registry::Registry;
use super::state_lock::LockedState;
use crate::base::{FOREVER, Line, WallLimit, lock};
use crate::scheduler::Work;

/// A handle to a component, for its ports and its state. Dropping it changes nothing.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # #[tokio::main] async fn main() -> Result<(), Failure> {
/// let mut tc = TestContext::new();
/// let ponger = tc.under_test(Ponger::default()).named("server");
/// let port = ponger.provided::<PingPong>();
/// tc.body((trigger(&port, Ping(1)), expect(port.sends_any()))).check().await?;
/// assert_eq!(ponger.read(|p| p.served).await, 1);
/// # Ok(()) }
/// ```
pub struct ComponentRef<C> {
    pub(crate) cell: Arc<Cell>,
    pub(super) registry: Weak<Registry>,
    pub(super) state: LockedState,
    pub(super) component: PhantomData<fn() -> C>,
}

impl<C: Component> ComponentRef<C> {
    /// The port of type `P` that the component provides.
    pub fn provided<P: PortType>(&self) -> Provided<P>
    where
        C: Provide<P>,
    {
        Provided::of::<C>(&self.cell).exposed()
    }

    /// The port of type `P` that the component requires.
    pub fn required<P: PortType>(&self) -> Required<P>
    where
        C: Require<P>,
    {
        Required::of::<C>(&self.cell).exposed()
    }

    /// Sets the component's name in reports. The default is its type, as in `Replica`, `Replica#2`.
    pub fn named(self, name: impl Into<String>) -> Self {
        *lock(&self.cell.info.owner.given_name) = Some(name.into());
        self
    }

    /// A value from the component's state, once it and its children have handled the events already
    /// delivered. [`inspect`](crate::inspect) waits for the same as a step of a spec.
    ///
    /// It works before a check, after a failed one and after a fault. On a
    /// [`System`](crate::System), a fault that no parent handles stops the component.
    ///
    /// # Panics
    ///
    /// If the component has stopped, or is still in a handler after the timeout.
    #[track_caller]
    pub fn read<T, F>(&self, look: F) -> impl Future<Output = T> + use<C, T, F>
    where
        F: FnOnce(&C) -> T,
    {
        let (this, line) = (self.clone(), Location::caller());
        async move {
            let name = &this.cell.info.owner;
            let state = lock_when_idle(&this.cell, &this.state, line).await;
            match state.as_deref() {
                Some(instance) => look(WithContext::<C>::component(instance)),
                None => panic!("`read` at {line}: {name} has stopped, and its state is gone"),
            }
        }
    }

    /// Looks at the state without waiting. `None` if it is in use or gone.
    pub(crate) fn peek<T>(&self, look: impl FnOnce(&C) -> T) -> Option<T> {
        let state = self.state.try_lock().ok()?;
        Some(look(WithContext::<C>::component(state.as_deref()?)))
    }

    /// The same for a watcher, which may have been given the state.
    pub(crate) fn peek_at<T>(
        &self,
        state: Option<&Instance>,
        look: impl FnOnce(&C) -> T,
    ) -> Option<T> {
        match state {
            Some(state) => Some(look(WithContext::<C>::component(state))),
            None => self.peek(look),
        }
    }
}

impl Fault {
    /// Whether it happened in `component` itself, not in one of its children.
    pub fn is_from<C>(&self, component: &ComponentRef<C>) -> bool {
        Arc::ptr_eq(self.culprit(), &component.cell.info.owner)
    }
}

async fn lock_when_idle<'s>(
    cell: &Arc<Cell>,
    state: &'s LockedState,
    line: Line,
) -> MutexGuard<'s, Option<Box<Instance>>> {
    let (mailbox, scheduler) = (&cell.mailbox, &cell.mailbox.runtime.scheduler);
    let timeouts = *lock(&mailbox.runtime.timeouts);
    let limit = timeouts.timeout.min(FOREVER);
    let in_lock_step = async {
        scheduler.end_set_up();
        if scheduler.keep_running() {
            until_idle(|| cell.family(), Work::is_busy, limit).await.ok()?;
        }
        timeout(limit, unconstrained(state.lock())).await.ok()
    };
    // A parallel system may never be idle, so it only catches up with what it has been given.
    let in_parallel = async {
        for member in cell.family().iter().filter(|member| member.mailbox.work.is_running()) {
            member.mailbox.flush().await;
        }
        // Its runner keeps the lock until a barrier, so queue for the lock before sending one.
        let ask_runner = async { mailbox.order(Mail::Barrier(oneshot::channel().0)) };
        join(unconstrained(state.lock()), ask_runner).await.0
    };
    let access = async {
        if scheduler.is_lock_step() {
            in_lock_step.await
        } else {
            timeout(limit, in_parallel).await.ok()
        }
    };
    let Ok(Some(state)) = WallLimit::new(timeouts.time_limit).guard(access).await else {
        let family = cell.family();
        let stuck = family.iter().find(|member| member.is_busy()).unwrap_or(cell);
        panic!("`read` at {line} timed out: {}", stuck.mailbox.describe_work());
    };
    state
}

impl<C> Clone for ComponentRef<C> {
    fn clone(&self) -> Self {
        Self {
            cell: Arc::clone(&self.cell),
            registry: Weak::clone(&self.registry),
            state: Arc::clone(&self.state),
            component: PhantomData,
        }
    }
}

impl<C> fmt::Debug for ComponentRef<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ComponentRef({})", self.cell.info.owner)
    }
}
