//! One component with its type erased: its mailbox, its ports, its later messages and its children.

use std::any::TypeId;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use futures::channel::oneshot;
use futures::future::BoxFuture;

use super::links::CopyOnWrite;
use super::mailbox::{Instance, Mailbox};
use super::routing::Port;
use super::scheduled::LaterMessages;
use crate::base::{PortInfo, lock};
use crate::scheduler::{DropPanic, Role, Start};

/// A port type, and whether the component provides it.
pub(super) type PortKey = (TypeId, bool);

pub(crate) struct Cell {
    pub(super) id: u64,
    pub(crate) info: Arc<PortInfo>,
    pub(crate) mailbox: Arc<Mailbox>,
    pub(super) later: Arc<LaterMessages>,
    pub(super) parent: Option<Arc<Cell>>,
    parts: Mutex<Parts>,
    /// Whether `Parts::unstarted` has an entry, which spares each handler the lock.
    has_unstarted: AtomicBool,
    pub(super) watchers: CopyOnWrite<Vec<Watcher>>,
    /// Whether its first `on_start` has ended.
    pub(super) has_started: AtomicBool,
    /// Whether it is in a handler, or has yet to end its `on_start`.
    pub(super) is_handling: AtomicBool,
    pub(super) is_changing_hands: AtomicBool,
}

/// Looks at a component's state after each handler and each turn of a future, its children's too.
/// True if a view has changed that conditions compare with those of other nodes.
pub(crate) type Watcher = Arc<dyn Fn(Actor<'_>) -> bool + Send + Sync>;

/// What may just have changed a component's state.
#[derive(Clone, Copy)]
pub(crate) enum Actor<'i> {
    /// A handler or a crash, with the state if that is still locked.
    Handler(Option<&'i Instance>),
    Future,
}

/// The references that form cycles, which `dispose` cuts.
#[derive(Default)]
struct Parts {
    ports: Vec<(PortKey, Arc<Port>)>,
    children: BTreeMap<u64, Arc<Cell>>,
    /// Children that start when the handler that created them returns.
    unstarted: Vec<(Arc<Cell>, BoxFuture<'static, ()>)>,
    /// Dropped when the component is gone.
    stop_signals: Vec<oneshot::Sender<()>>,
    /// The scheduler's number for its task.
    task: Option<u64>,
}

impl Cell {
    pub(super) fn new(mailbox: Arc<Mailbox>, parent: Option<&Arc<Self>>) -> Arc<Self> {
        let this = Arc::new(Self {
            id: mailbox.runtime.next_id(),
            info: Arc::clone(&mailbox.info),
            later: LaterMessages::new(Arc::clone(&mailbox)),
            mailbox,
            parent: parent.cloned(),
            parts: Mutex::default(),
            has_unstarted: false.into(),
            watchers: CopyOnWrite::default(),
            has_started: false.into(),
            is_handling: true.into(),
            is_changing_hands: false.into(),
        });
        if let Some(parent) = parent {
            lock(&parent.parts).children.insert(this.id, Arc::clone(&this));
        }
        this
    }

    pub(super) fn port(&self, key: PortKey, new: impl FnOnce() -> Arc<Port>) -> Arc<Port> {
        let mut parts = lock(&self.parts);
        if let Some((_, port)) = parts.ports.iter().find(|(known, _)| *known == key) {
            return Arc::clone(port);
        }
        let port = new();
        if self.mailbox.is_alive() {
            parts.ports.push((key, Arc::clone(&port)));
        }
        port
    }

    /// Hands the component's task to the scheduler.
    pub(super) fn launch(&self, task: BoxFuture<'static, ()>, start: Start) {
        let Mailbox { runtime, work, .. } = &*self.mailbox;
        let task = runtime.scheduler.spawn(task, &self.info, Role::Worker(Arc::clone(work)), start);
        lock(&self.parts).task = task;
    }

    /// Drops the component's task where it stands, and those of its children that have none yet.
    pub(super) fn kill(&self) -> Result<(), DropPanic> {
        let mut parts = lock(&self.parts);
        let (task, unstarted) = (parts.task.take(), std::mem::take(&mut parts.unstarted));
        drop(parts);
        drop(unstarted);
        task.map_or(Ok(()), |task| self.mailbox.runtime.scheduler.kill(task))
    }

    pub(crate) fn has_started(&self) -> bool {
        self.has_started.load(Ordering::Acquire)
    }

    /// For a moment at which the caller does not hold its state.
    pub(super) fn tell_watchers(&self, actor: Actor<'_>) {
        for watcher in self.watchers.get().iter().flat_map(|all| all.iter()) {
            watcher(actor);
        }
    }

    /// A view may read what a child shares with its parent, such as a disk.
    pub(super) fn tell_watchers_above(&self, actor: Actor<'_>) {
        let ancestors = std::iter::successors(self.parent.as_ref(), |it| it.parent.as_ref());
        ancestors.for_each(|ancestor| ancestor.tell_watchers(actor));
    }

    pub(super) fn start_child_later(&self, child: Arc<Self>, task: BoxFuture<'static, ()>) {
        lock(&self.parts).unstarted.push((child, task));
        self.has_unstarted.store(true, Ordering::Relaxed);
    }

    pub(super) fn start_new_children(&self) {
        if self.has_unstarted.load(Ordering::Relaxed) {
            self.has_unstarted.store(false, Ordering::Relaxed);
            let unstarted = std::mem::take(&mut lock(&self.parts).unstarted);
            for (child, task) in unstarted {
                child.mailbox.work.set_running(true);
                child.launch(task, Start::Now);
            }
        }
    }

    pub(super) fn children(&self) -> Vec<Arc<Self>> {
        lock(&self.parts).children.values().cloned().collect()
    }

    /// This component and all its descendants.
    pub(crate) fn family(self: &Arc<Self>) -> Vec<Arc<Self>> {
        [vec![Arc::clone(self)], self.descendants()].concat()
    }

    /// Its children first, then theirs.
    pub(super) fn descendants(&self) -> Vec<Arc<Self>> {
        let (mut found, mut visited) = (self.children(), 0);
        while let Some(member) = found.get(visited) {
            found.extend(member.children());
            visited += 1;
        }
        found
    }

    /// Has work, and does not need anybody's permission to do it.
    pub(crate) fn is_busy(&self) -> bool {
        self.mailbox.work.is_busy()
    }

    /// Resolves once the component and its descendants are gone.
    pub(super) async fn stopped(&self) {
        let (gone, signal) = oneshot::channel();
        {
            let mut parts = lock(&self.parts);
            if !self.mailbox.is_alive() {
                return;
            }
            parts.stop_signals.push(gone);
        }
        let _ = signal.await;
    }

    /// Cuts the component off for good. Whoever waits for that is told when the result is dropped.
    pub(super) fn dispose(&self) -> impl Sized + use<> {
        self.mailbox.work.set_running(false);
        let parts = {
            let mut parts = lock(&self.parts);
            self.mailbox.is_gone.store(true, Ordering::Release);
            std::mem::take(&mut *parts)
        };
        let runtime = &self.mailbox.runtime;
        let both_ends = !runtime.counts_undelivered.load(Ordering::Acquire);
        parts.ports.iter().for_each(|(_, port)| port.cut_all(both_ends));
        self.later.cancel_all();
        if let Some(parent) = &self.parent {
            lock(&parent.parts).children.remove(&self.id);
        }
        parts
    }
}
