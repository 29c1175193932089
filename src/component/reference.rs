//! A handle to a component.

use std::fmt;
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use futures::channel::oneshot;
use futures::future::join;
use tokio::task::coop::unconstrained;

use super::cell::{Cell, Mail, State};
use super::context::Hosted;
use super::{Component, PortType, Provide, Provided, Require, Required};
use crate::base::{FOREVER, WallLimit, lock};

/// A handle to a component, for its ports and its state. Dropping it changes nothing.
///
/// ```
/// # include!("../../docs/ping_pong.rs");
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
    pub(super) state: State,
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

    /// A value from the component's state, once it has handled the events already delivered.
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
            let patience = *lock(&this.cell.runtime.patience);
            let access = async {
                catch_up(&this.cell).await;
                // A parallel runner keeps the lock until a barrier, so queue for it before sending
                // one.
                let ask_runner = async {
                    if this.cell.runtime.scheduler.is_none() {
                        this.cell.post(Mail::Barrier(oneshot::channel().0));
                    }
                };
                join(unconstrained(this.state.lock()), ask_runner).await.0
            };
            let access = tokio::time::timeout(patience.timeout.min(FOREVER), access);
            let Ok(Ok(state)) = WallLimit::new(patience.time_limit).guard(access).await else {
                let family = this.cell.family();
                let stuck = family.iter().find(|cell| cell.is_working()).unwrap_or(&this.cell);
                panic!("`read` at {line} timed out: {}", stuck.describe_work());
            };
            match state.as_deref() {
                Some(instance) => look(Hosted::<C>::component(instance)),
                None => panic!("`read` at {line}: {name} has stopped, and its state is gone"),
            }
        }
    }

    /// Looks at the state without waiting. `None` if it is in use or gone.
    pub(crate) fn peek<T>(&self, look: impl FnOnce(&C) -> T) -> Option<T> {
        let state = self.state.try_lock().ok()?;
        Some(look(Hosted::<C>::component(state.as_deref()?)))
    }
}

/// In a test, waits for the whole family to be idle. A parallel system may never be.
async fn catch_up(cell: &Arc<Cell>) {
    let scheduler = cell.runtime.scheduler.as_ref().inspect(|scheduler| scheduler.end_set_up());
    loop {
        for member in cell.family() {
            if scheduler.is_some_and(|scheduler| !scheduler.keep_running()) {
                return;
            }
            if member.running.load(Ordering::Acquire) {
                member.catch_up().await;
            }
        }
        if scheduler.is_none() || !cell.family().iter().any(|member| member.is_working()) {
            return;
        }
    }
}

impl<C> Clone for ComponentRef<C> {
    fn clone(&self) -> Self {
        Self {
            cell: Arc::clone(&self.cell),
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
