//! Turning a user's struct into a running component.

use std::any::type_name;
use std::marker::PhantomData;
use std::sync::Arc;

use futures::future::BoxFuture;

use super::cell::Cell;
use super::context::WithContext;
use super::handlers::Component;
use super::mailbox::Instance;
use super::reference::ComponentRef;
use super::registry::Registry;
use super::runner::{ComponentTask, Lifecycle};
use super::state_lock::LockedState;
use crate::scheduler::Start;

impl Registry {
    /// Adds a component without a parent, which waits to be started.
    pub(crate) fn add_root<C: Component>(
        self: &Arc<Self>,
        component: C,
        observed: bool,
    ) -> ComponentRef<C> {
        let (reference, task) = self.create(component, None, observed);
        reference.cell.launch(task, Start::WithCheck);
        reference
    }

    pub(super) fn create<C: Component>(
        self: &Arc<Self>,
        component: C,
        parent: Option<&Arc<Cell>>,
        observed: bool,
    ) -> (ComponentRef<C>, BoxFuture<'static, ()>) {
        let cell = self.add(type_name::<C>(), parent, observed);
        let instance: Box<Instance> = Box::new(WithContext::new(component, &cell, self));
        let state: LockedState = Arc::new(tokio::sync::Mutex::new(Some(instance)));
        let task = ComponentTask::new(self, &cell, &state, Lifecycle::of::<C>()).into_task();
        (ComponentRef { cell, registry: Arc::downgrade(self), state, component: PhantomData }, task)
    }
}
