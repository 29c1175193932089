//! The set of components that a `System` or a `TestContext` owns.

use std::any::type_name;
use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures::future::BoxFuture;
use tokio::sync::mpsc;
use tokio::task::AbortHandle;

use super::cell::{Cell, Instance, Mail, State};
use super::context::Hosted;
use super::runner::{Lifecycle, Runner};
use super::{Component, ComponentRef, Host, Identity, PortInfo, Role, Scheduler, Start};
use crate::base::lock;

/// How long to wait for a component, on tokio's clock and on the wall's.
#[derive(Clone, Copy)]
pub(crate) struct Patience {
    pub(crate) timeout: Duration,
    pub(crate) time_limit: Duration,
}

impl Default for Patience {
    fn default() -> Self {
        Self { timeout: Duration::from_secs(3), time_limit: Duration::from_secs(60) }
    }
}

pub(crate) struct Runtime {
    pub(crate) id: u64,
    /// `None` when tasks run in parallel.
    pub(super) scheduler: Option<Arc<Scheduler>>,
    pub(super) host: Arc<dyn Host>,
    pub(crate) patience: Mutex<Patience>,
    next_id: AtomicU64,
    next_link: AtomicU32,
    registry: Mutex<Registry>,
}

#[derive(Default)]
struct Registry {
    cells: BTreeMap<u64, Arc<Cell>>,
    /// How many components of each type there have been.
    ranks: Vec<(&'static str, u32)>,
    /// The rest is for parallel tasks only.
    unstarted: Vec<(Arc<Cell>, BoxFuture<'static, ()>)>,
    aborts: BTreeMap<u64, AbortHandle>,
    closed: bool,
}

impl Runtime {
    pub(crate) fn new(host: Arc<dyn Host>, scheduler: Option<Arc<Scheduler>>) -> Arc<Self> {
        Arc::new(Self {
            id: Self::unique_id(),
            scheduler,
            host,
            patience: Mutex::default(),
            next_id: AtomicU64::new(0),
            next_link: AtomicU32::new(0),
            registry: Mutex::default(),
        })
    }

    fn unique_id() -> u64 {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        NEXT.fetch_add(1, Ordering::Relaxed)
    }

    pub(super) fn next_id(&self) -> u64 {
        self.next_id.fetch_add(1, Ordering::Relaxed)
    }

    /// Channels are numbered on their own, so that timers do not change a schedule's meaning.
    pub(crate) fn next_link(&self) -> u32 {
        self.next_link.fetch_add(1, Ordering::Relaxed)
    }

    /// Adds a component without a parent, which waits to be started.
    pub(crate) fn add_root<C: Component>(
        self: &Arc<Self>,
        component: C,
        observed: bool,
    ) -> ComponentRef<C> {
        let (reference, task) = self.create(component, None, observed);
        self.launch(&reference.cell, task, Start::WithCheck);
        reference
    }

    pub(super) fn create<C: Component>(
        self: &Arc<Self>,
        component: C,
        parent: Option<&Arc<Cell>>,
        observed: bool,
    ) -> (ComponentRef<C>, BoxFuture<'static, ()>) {
        let (cell, mailbox) = self.register(type_name::<C>(), parent, observed);
        let instance: Box<Instance> = Box::new(Hosted::new(component, Arc::clone(&cell)));
        let state: State = Arc::new(tokio::sync::Mutex::new(Some(instance)));
        let runner =
            Runner::new(Arc::clone(&cell), Arc::clone(&state), Lifecycle::of::<C>(), mailbox);
        (ComponentRef { cell, state, component: PhantomData }, runner.into_task())
    }

    fn register(
        self: &Arc<Self>,
        type_name: &'static str,
        parent: Option<&Arc<Cell>>,
        observed: bool,
    ) -> (Arc<Cell>, mpsc::UnboundedReceiver<Mail>) {
        let mut registry = lock(&self.registry);
        let owner = Arc::new(Identity {
            runtime: self.id,
            observed,
            kind: (type_name, registry.next_rank(type_name)),
            parent: parent.map(|parent| Arc::clone(&parent.info.owner)),
            given_name: Mutex::default(),
        });
        let (mailbox, receiver) = mpsc::unbounded_channel();
        let cell = Arc::new(Cell {
            info: PortInfo::of(owner),
            work: Arc::default(),
            id: self.next_id(),
            runtime: Arc::clone(self),
            parent: parent.cloned(),
            mailbox,
            running: false.into(),
            undispatched: 1.into(),
            activity: Mutex::default(),
            agenda: Mutex::default(),
            ties: Mutex::default(),
            has_newborn: false.into(),
        });
        // Starting is its first piece of work.
        cell.work.add();
        registry.cells.insert(cell.id, Arc::clone(&cell));
        drop(registry);
        if let Some(parent) = parent {
            lock(&parent.ties).children.insert(cell.id, Arc::clone(&cell));
        }
        (cell, receiver)
    }

    pub(super) fn launch(&self, cell: &Arc<Cell>, task: BoxFuture<'static, ()>, start: Start) {
        if start == Start::Now {
            cell.running.store(true, Ordering::Release);
        }
        if let Some(scheduler) = &self.scheduler {
            let role = Role::Worker(Arc::clone(&cell.info), Arc::clone(&cell.work));
            return scheduler.spawn(task, role, start);
        }
        if start == Start::WithCheck {
            return lock(&self.registry).unstarted.push((Arc::clone(cell), task));
        }
        let abort = tokio::spawn(task).abort_handle();
        let mut registry = lock(&self.registry);
        if registry.closed {
            drop(registry);
            abort.abort();
        } else if registry.cells.contains_key(&cell.id) {
            registry.aborts.insert(cell.id, abort);
        }
    }

    /// Starts the waiting components as parallel tasks.
    pub(super) fn start(&self) {
        let unstarted = std::mem::take(&mut lock(&self.registry).unstarted);
        for (cell, task) in unstarted {
            self.launch(&cell, task, Start::Now);
        }
    }

    pub(super) fn discard_unstarted(&self) {
        let unstarted = std::mem::take(&mut lock(&self.registry).unstarted);
        drop(unstarted);
    }

    /// Ends every parallel task without running `on_stop`.
    pub(super) fn abort(&self) {
        let mut registry = lock(&self.registry);
        registry.closed = true;
        let aborts = std::mem::take(&mut registry.aborts);
        drop(registry);
        aborts.values().for_each(AbortHandle::abort);
        self.discard_unstarted();
    }

    pub(super) fn forget(&self, cell: u64) {
        let mut registry = lock(&self.registry);
        registry.aborts.remove(&cell);
        let forgotten = registry.cells.remove(&cell);
        drop(registry);
        drop(forgotten);
    }

    /// The components that have not stopped, oldest first.
    pub(crate) fn cells(&self) -> Vec<Arc<Cell>> {
        lock(&self.registry).cells.values().cloned().collect()
    }

    pub(crate) fn roots(&self) -> Vec<Arc<Cell>> {
        let mut cells = self.cells();
        cells.retain(|cell| cell.parent.is_none());
        cells
    }

    pub(crate) fn is_working(&self) -> bool {
        lock(&self.registry).cells.values().any(|cell| cell.is_working())
    }
}

impl Registry {
    fn next_rank(&mut self, type_name: &'static str) -> u32 {
        if let Some((_, rank)) = self.ranks.iter_mut().find(|(known, _)| *known == type_name) {
            *rank = rank.wrapping_add(1);
            return *rank;
        }
        self.ranks.push((type_name, 1));
        1
    }
}
