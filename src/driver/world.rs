//! Everything that runs under one context: its components, its plain tasks and channels, its proxy.

use std::sync::Arc;

use super::proxy::Proxy;
use crate::component::{Fault, Registry, Runtime};
use crate::scheduler::{Role, Scheduler, Work};

/// Something other than a component that finishes work which the test gave it.
pub(crate) trait Worker: Send + Sync {
    /// A sentence about what it has not finished, if anything.
    fn unfinished(&self) -> Option<String>;
}

pub(crate) struct World {
    pub(crate) runtime: Arc<Runtime>,
    pub(crate) registry: Arc<Registry>,
    pub(crate) scheduler: Arc<Scheduler>,
    pub(crate) proxy: Arc<Proxy>,
    pub(crate) workers: Vec<Arc<dyn Worker>>,
}

impl World {
    pub(crate) fn new() -> Self {
        let scheduler = Scheduler::lock_step();
        let proxy = Proxy::new(Arc::clone(&scheduler));
        let runtime = Runtime::new(Arc::<Proxy>::clone(&proxy), Arc::clone(&scheduler));
        let registry = Registry::new(Arc::clone(&runtime));
        Self { runtime, registry, scheduler, proxy, workers: Vec::new() }
    }

    pub(super) fn describe_work(&self) -> Vec<String> {
        let mut work = self.registry.describe_work();
        work.extend(self.workers.iter().filter_map(|worker| worker.unfinished()));
        work
    }

    /// The sentence about one component's work.
    pub(super) fn describe(&self, work: &Arc<Work>) -> Option<String> {
        let cell = self.registry.cells().into_iter().find(|it| Arc::ptr_eq(&it.mailbox.work, work));
        cell.map(|cell| cell.mailbox.describe_work())
    }

    /// A sentence for each handler, timer and task that could still bring an event.
    pub(super) fn still_running(&self) -> Vec<String> {
        let mut notes = self.describe_work();
        notes.extend(self.scheduler.describe_next_timer());
        notes.extend(self.scheduler.tasks().into_iter().filter_map(|(place, role)| match role {
            Role::Spawned(line) => {
                Some(format!("the future that {place} spawned at {line} has not finished"))
            }
            Role::Plain => Some(format!("the task {place} has not finished")),
            Role::Output { .. } => Some(format!("the output {place} is open")),
            Role::Reply(line) => Some(format!("the `ask` at {line} has no reply on {place} yet")),
            Role::Worker(_) | Role::Input { .. } | Role::ReadAhead => None,
        }));
        notes
    }

    /// Drops every task and event, and gives a fault for each drop that panicked.
    pub(crate) fn close(&self) -> Vec<Fault> {
        let events = self.proxy.close();
        let mut faults: Vec<_> = self.scheduler.close().into_iter().map(Fault::of_drop).collect();
        for held in events {
            let place = Arc::clone(held.place());
            faults.extend(Fault::of_dropping(held, &place));
        }
        faults
    }
}
