//! What the rest of the runtime sees of one component: its mailbox, work count, ports and family.

use std::any::{Any, TypeId};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use futures::channel::oneshot;
use futures::future::BoxFuture;
use tokio::sync::mpsc;

use super::routing::Port;
use super::scheduled::Agenda;
use super::{Crossing, Endpoint, Fault, Handled, PortInfo, Route, Runtime, Start};
use crate::base::{Payload, lock};

/// A component and its `Context`, with the type erased.
pub(crate) type Instance = dyn Any + Send;

/// The instance, until the component has stopped. Its runner has a `Tenure` on the lock.
pub(crate) type State = Arc<tokio::sync::Mutex<Option<Box<Instance>>>>;

/// Calls one handler. The route is the way back to the sender, for a request.
pub(super) type Handler =
    for<'a> fn(&'a mut Instance, Payload, Option<Route>) -> BoxFuture<'a, Handled>;

pub(super) enum Mail {
    Event {
        handler: Handler,
        payload: Payload,
        reply_route: Option<Route>,
        /// The number in the agenda of the timer or spawned future that it is from.
        scheduled: Option<u64>,
    },
    /// An event that came before `on_start` had finished, or behind one that did.
    Early {
        port: Arc<Port>,
        payload: Payload,
        route: Route,
    },
    /// A spawned future has panicked.
    OwnFault(Fault),
    ChildFault(Arc<Cell>, Fault),
    /// Dropped once the mail before it has been handled. The runner then gives up the state's lock.
    Barrier(oneshot::Sender<()>),
    Resume,
    Stop,
}

/// How many events a task has been given and has not finished with.
#[derive(Default)]
pub(crate) struct WorkCount {
    given: AtomicUsize,
    finished: AtomicUsize,
}

impl WorkCount {
    pub(crate) fn add(&self) {
        self.given.fetch_add(1, Ordering::AcqRel);
    }

    /// Only the task that does the work may call it, which saves a locked instruction.
    pub(crate) fn finish(&self) {
        self.finished
            .store(self.finished.load(Ordering::Relaxed).wrapping_add(1), Ordering::Release);
    }

    /// Undoes an `add` for work that could not be given.
    fn take_back(&self) {
        self.given.fetch_sub(1, Ordering::AcqRel);
    }

    pub(crate) fn get(&self) -> usize {
        // In this order, so that the difference is never too low.
        let finished = self.finished.load(Ordering::Acquire);
        self.total().wrapping_sub(finished)
    }

    /// How many it has ever been given.
    pub(super) fn total(&self) -> usize {
        self.given.load(Ordering::Acquire)
    }
}

/// A port type, and whether the component provides it.
pub(super) type PortKey = (TypeId, bool);

pub(crate) struct Cell {
    pub(crate) info: Arc<PortInfo>,
    pub(crate) work: Arc<WorkCount>,
    pub(super) id: u64,
    pub(super) runtime: Arc<Runtime>,
    pub(super) parent: Option<Arc<Cell>>,
    pub(super) mailbox: mpsc::UnboundedSender<Mail>,
    /// Has started, has not stopped, and is not waiting for a decision on its fault.
    pub(super) running: AtomicBool,
    /// Its `Early` mail, and one more until `on_start` has finished.
    pub(super) undispatched: AtomicUsize,
    /// Completes "panicked …": what the latest handler was called for.
    pub(super) activity: Mutex<Activity>,
    pub(super) agenda: Mutex<Agenda>,
    pub(super) ties: Mutex<Ties>,
    /// Whether `Ties::newborn` has an entry, which spares each handler the lock.
    pub(super) has_newborn: AtomicBool,
}

/// The references that form cycles, which `dispose` cuts.
#[derive(Default)]
pub(super) struct Ties {
    ports: Vec<(PortKey, Arc<Port>)>,
    pub(super) children: BTreeMap<u64, Arc<Cell>>,
    /// Children that start when the handler that created them returns.
    newborn: Vec<(Arc<Cell>, BoxFuture<'static, ()>)>,
    /// Dropped when the component is gone.
    stop_signals: Vec<oneshot::Sender<()>>,
    disposed: bool,
}

/// In two parts, so that noting it for each event allocates nothing.
#[derive(Default)]
pub(super) struct Activity {
    pub(super) phrase: &'static str,
    pub(super) event: String,
}

impl Cell {
    /// Gives the mail back if the component has stopped.
    pub(super) fn try_post(&self, mail: Mail) -> Result<(), Mail> {
        self.work.add();
        if let Some(scheduler) = &self.runtime.scheduler {
            scheduler.note_backlog(self.work.get(), &self.info);
        }
        self.mailbox.send(mail).map_err(|refused| {
            self.work.take_back();
            refused.0
        })
    }

    pub(super) fn post(&self, mail: Mail) {
        if let Err(Mail::Event { payload, .. }) = self.try_post(mail) {
            let component = &self.info.owner;
            tracing::debug!(%component, event = ?payload, "sent to a stopped component");
        }
    }

    /// Tells the parent of a fault, or the host if there is no parent to tell.
    pub(super) fn report(self: &Arc<Self>, fault: Fault) {
        let mail = Mail::ChildFault(Arc::clone(self), fault.clone());
        if self.parent.as_ref().is_none_or(|parent| parent.try_post(mail).is_err()) {
            self.report_to_host(fault);
        }
    }

    pub(super) fn report_to_host(self: &Arc<Self>, fault: Fault) {
        self.runtime.host.hold(Crossing::fault(Arc::<Self>::clone(self), fault));
    }

    /// Resolves once the mail posted so far has been handled, or has to wait for a supervisor.
    pub(super) async fn catch_up(&self) {
        let (reached, signal) = oneshot::channel();
        self.post(Mail::Barrier(reached));
        let _ = signal.await;
    }

    pub(super) fn port(
        self: &Arc<Self>,
        key: PortKey,
        new: impl FnOnce() -> Arc<Port>,
    ) -> Arc<Port> {
        let mut ties = lock(&self.ties);
        if let Some((_, port)) = ties.ports.iter().find(|(known, _)| *known == key) {
            return Arc::clone(port);
        }
        let port = new();
        if !ties.disposed {
            ties.ports.push((key, Arc::clone(&port)));
        }
        port
    }

    pub(super) fn adopt(&self, child: Arc<Self>, task: BoxFuture<'static, ()>) {
        lock(&self.ties).newborn.push((child, task));
        self.has_newborn.store(true, Ordering::Relaxed);
    }

    pub(super) fn start_newborn(&self) {
        if self.has_newborn.load(Ordering::Relaxed) {
            self.has_newborn.store(false, Ordering::Relaxed);
            let newborn = std::mem::take(&mut lock(&self.ties).newborn);
            for (child, task) in newborn {
                self.runtime.launch(&child, task, Start::Now);
            }
        }
    }

    pub(super) fn is_parent_of(&self, other: &Self) -> bool {
        other.parent.as_deref().is_some_and(|parent| std::ptr::eq(parent, self))
    }

    pub(crate) fn has_started(&self) -> bool {
        !lock(&self.activity).phrase.is_empty()
    }

    pub(crate) fn is_alive(&self) -> bool {
        !lock(&self.ties).disposed
    }

    /// Resolves once the component and its descendants are gone.
    pub(super) async fn stopped(&self) {
        let (gone, signal) = oneshot::channel();
        {
            let mut ties = lock(&self.ties);
            if ties.disposed {
                return;
            }
            ties.stop_signals.push(gone);
        }
        let _ = signal.await;
    }

    /// This component and all its descendants.
    pub(crate) fn family(self: &Arc<Self>) -> Vec<Arc<Self>> {
        let mut family = vec![Arc::clone(self)];
        let mut visited = 0;
        while let Some(member) = family.get(visited).cloned() {
            family.extend(lock(&member.ties).children.values().cloned());
            visited += 1;
        }
        family
    }

    /// Has work, and does not need anybody's permission to do it.
    pub(crate) fn is_working(&self) -> bool {
        self.work.get() > 0 && self.running.load(Ordering::Acquire)
    }

    pub(crate) fn activity(&self) -> String {
        let activity = lock(&self.activity);
        format!("{}{}", activity.phrase, activity.event)
    }

    /// "Ponger has not finished handling Ping(1)".
    pub(crate) fn describe_work(&self) -> String {
        format!("{} has not finished {}", self.info.owner, self.unfinished())
    }

    fn unfinished(&self) -> String {
        let activity = self.activity();
        let doing = activity.trim_start_matches("while ").trim_start_matches("in ");
        match self.work.get() {
            0 | 1 => doing.to_owned(),
            count => format!("{doing}, with {} more in its mailbox", count - 1),
        }
    }

    /// Takes the component out of its runtime, for good.
    pub(super) fn dispose(&self) {
        self.running.store(false, Ordering::Release);
        let gone = Ties { disposed: true, ..Ties::default() };
        let ties = std::mem::replace(&mut *lock(&self.ties), gone);
        for (_, port) in &ties.ports {
            port.cut_all();
        }
        self.cancel_all();
        if let Some(parent) = &self.parent {
            lock(&parent.ties).children.remove(&self.id);
        }
        self.runtime.forget(self.id);
    }
}

impl Endpoint for Cell {
    fn info(&self) -> &Arc<PortInfo> {
        &self.info
    }

    fn resume(&self) {
        self.post(Mail::Resume);
    }

    fn stop(&self) {
        self.post(Mail::Stop);
    }
}
