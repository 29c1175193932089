//! Everything that runs under one context: its components, its plain tasks and channels, its proxy.

use std::sync::Arc;

use super::proxy::Proxy;
use crate::component::{Fault, Runtime, Scheduler};

/// Something other than a component that finishes work which the test gave it.
pub(super) trait Worker: Send + Sync {
    /// A sentence about what it has not finished, if anything.
    fn unfinished(&self) -> Option<String>;
    fn is_working(&self) -> bool;
}

pub(super) struct Stage {
    pub(super) runtime: Arc<Runtime>,
    pub(super) scheduler: Arc<Scheduler>,
    pub(super) proxy: Arc<Proxy>,
    pub(super) workers: Vec<Arc<dyn Worker>>,
}

impl Stage {
    pub(super) fn new() -> Self {
        let scheduler = Scheduler::new();
        let proxy = Proxy::new(Arc::clone(&scheduler));
        let runtime = Runtime::new(Arc::<Proxy>::clone(&proxy), Some(Arc::clone(&scheduler)));
        Self { runtime, scheduler, proxy, workers: Vec::new() }
    }

    /// Whether any work count is above zero.
    pub(super) fn is_working(&self) -> bool {
        self.runtime.is_working() || self.workers.iter().any(|worker| worker.is_working())
    }

    pub(super) fn describe_work(&self) -> Vec<String> {
        let cells = self.runtime.cells();
        let handlers =
            cells.iter().filter(|cell| cell.is_working()).map(|cell| cell.describe_work());
        handlers.chain(self.workers.iter().filter_map(|worker| worker.unfinished())).collect()
    }

    /// Drops every task and event, and gives a fault for each drop that panicked.
    pub(super) fn close(&self) -> Vec<Fault> {
        let events = self.proxy.close();
        let mut faults = self.scheduler.close();
        for held in events {
            let place = Arc::clone(held.place());
            faults.extend(Fault::of_dropping(held, &place));
        }
        faults
    }
}
