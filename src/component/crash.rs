//! Crashing a component, and starting another in its place. No task may be having its turn.

use std::future::pending;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::cell::{Actor, Cell};
use super::context::WithContext;
use super::fault::Fault;
use super::handlers::Component;
use super::mailbox::Instance;
use super::reference::ComponentRef;
use super::runner::{ComponentTask, Lifecycle};
use crate::base::PortInfo;
use crate::scheduler::Start;

pub(crate) enum CrashError {
    Stopped,
    /// A `read` has the state.
    InUse,
}

impl CrashError {
    pub(crate) fn describe(&self, component: &PortInfo) -> String {
        match self {
            Self::Stopped => format!("{component} has stopped, so it cannot crash or restart"),
            Self::InUse => format!("{component} cannot restart while a `read` has its state"),
        }
    }
}

impl Cell {
    /// Whether it has started, is not down, and is not in the middle of a handler.
    pub(super) fn is_between_handlers(&self) -> bool {
        self.mailbox.work.is_running() && !self.is_handling.load(Ordering::Acquire)
    }

    /// Ends all that the component is doing, and keeps its state and its channels.
    fn halt(self: &Arc<Self>) {
        self.is_changing_hands.store(true, Ordering::Release);
        let mut panics: Vec<_> = self.family().iter().filter_map(|it| it.kill().err()).collect();
        self.is_changing_hands.store(false, Ordering::Release);
        self.later.cancel_all();
        // A cancelled future lives until its next turn, which may come after the new `on_start`.
        let scheduler = &self.mailbox.runtime.scheduler;
        let futures = scheduler.futures_of(self.info.owner.party);
        panics.extend(futures.into_iter().filter_map(|task| scheduler.kill(task).err()));
        self.mailbox.is_down.store(true, Ordering::Release);
        let unhandled = Fault::of_dropping(self.mailbox.close(), &self.info);
        self.mailbox.work.abandon();
        self.mailbox.work.set_running(false);
        let faults = panics.drain(..).map(Fault::of_drop).chain(unhandled);
        faults.for_each(|fault| self.mailbox.report_to_sink(fault));
    }
}

impl<C: Component> ComponentRef<C> {
    fn runner(&self) -> Result<ComponentTask, CrashError> {
        let registry = self.registry.upgrade().filter(|_| self.cell.mailbox.is_alive());
        let registry = registry.ok_or(CrashError::Stopped)?;
        Ok(ComponentTask::new(&registry, &self.cell, &self.state, Lifecycle::of::<C>()))
    }

    pub(crate) fn crash_now(&self) -> Result<(), CrashError> {
        let runner = self.runner()?;
        self.cell.halt();
        // It never runs, and cleans up when the context goes.
        let keeper = async move {
            let _runner = runner;
            pending().await
        };
        self.cell.launch(Box::pin(keeper), Start::Now);
        // Even one that was still starting shows the state that it left.
        self.cell.has_started.store(true, Ordering::Release);
        self.cell.tell_watchers(Actor::Handler(None));
        Ok(())
    }

    /// A panic in `recover`, or in the old state's `Drop`, leaves the component crashed.
    pub(crate) fn restart_now(&self, recover: impl FnOnce(&mut C) -> C) -> Result<(), CrashError> {
        self.crash_now()?;
        let registry = self.registry.upgrade().ok_or(CrashError::Stopped)?;
        let mut state = self.state.try_lock().map_err(|_| CrashError::InUse)?;
        let (old, _) =
            WithContext::<C>::enter(state.as_deref_mut().ok_or(CrashError::Stopped)?, None);
        let new: Box<Instance> = Box::new(WithContext::new(recover(old), &self.cell, &registry));
        let old = state.replace(new);
        drop((state, old));

        let runner = self.runner()?;
        self.cell.halt();
        self.cell.mailbox.reopen();
        self.cell.has_started.store(false, Ordering::Release);
        self.cell.is_handling.store(true, Ordering::Release);
        self.cell.mailbox.work.set_running(true);
        self.cell.launch(runner.into_task(), Start::Now);
        Ok(())
    }
}
