//! One host across its boots, as both the check's thread and the hosts' thread see it.

use std::any::TypeId;
use std::collections::VecDeque;
use std::future::poll_fn;
use std::mem;
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::task::Context;
use std::time::Duration;

use tokio::runtime::RuntimeMetrics;

use super::journal::Journal;
use super::outbox::{HostEffect, Outbox};
use super::port::{HostPort, Reception};
use super::wakers::{Latch, MainWakers};
use crate::base::{Line, PortInfo, lock};
use crate::cluster::ReplyTo;
use crate::component::{Actor, Watcher};
use crate::history::Marker;
use crate::report::{DiskWrite, HostNote, Mark};
use crate::scheduler::Scheduler;

pub(super) struct Machine {
    pub(super) place: Arc<PortInfo>,
    /// Where it was made.
    pub(super) line: Line,
    pub(super) wakers: MainWakers,
    pub(super) journal: Journal,
    scheduler: Arc<Scheduler>,
    life: Mutex<Life>,
    /// Set when it has orders, or a new watcher.
    attention: Latch,
    watchers: Mutex<Arc<Vec<Watcher>>>,
    ports: Mutex<Vec<Arc<HostPort>>>,
    disks: Mutex<Vec<Arc<dyn Storage>>>,
    outbox: Outbox,
}

#[derive(Default)]
struct Life {
    /// What the check takes it for, which is ahead of the `orders`.
    phase: HostPhase,
    orders: VecDeque<PowerOrder>,
    /// Those of its runtime, while it has one.
    metrics: Option<RuntimeMetrics>,
    /// The types of view that it has shown in this boot.
    shown: Vec<TypeId>,
    last_ran: Option<Duration>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum HostPhase {
    #[default]
    NotStarted,
    Running,
    Exited,
    Crashed,
}

/// What the check wants done on the hosts' thread.
#[derive(Clone, Copy)]
pub(super) enum PowerOrder {
    Boot,
    Crash,
}

/// A disk that a host has written to.
pub(super) trait Storage: Send + Sync {
    fn unsynced_writes(&self) -> usize;

    /// Undoes all but the first `kept` of them. Gives them all, each as a report knows it.
    fn lose_writes(&self, kept: usize) -> Vec<Option<DiskWrite>>;
}

/// Its life.
impl Machine {
    pub(super) fn new(place: Arc<PortInfo>, line: Line, scheduler: &Arc<Scheduler>) -> Arc<Self> {
        let (life, watchers, ports, disks, outbox) = Default::default();
        let (wakers, attention, scheduler) =
            (MainWakers::new(), Latch::new(), Arc::clone(scheduler));
        Arc::new(Self {
            place,
            line,
            wakers,
            journal: Journal::default(),
            scheduler,
            life,
            attention,
            watchers,
            ports,
            disks,
            outbox,
        })
    }

    pub(super) fn phase(&self) -> HostPhase {
        lock(&self.life).phase
    }

    pub(super) fn boot_once(&self) {
        if self.phase() == HostPhase::NotStarted {
            self.order(PowerOrder::Boot, HostPhase::Running);
        }
    }

    pub(super) fn crash(&self) {
        self.order(PowerOrder::Crash, HostPhase::Crashed);
    }

    pub(super) fn reboot(&self) {
        self.crash();
        self.order(PowerOrder::Boot, HostPhase::Running);
    }

    fn order(&self, order: PowerOrder, phase: HostPhase) {
        let mut life = lock(&self.life);
        life.orders.push_back(order);
        life.shown.clear();
        drop(life);
        self.attention.set();
        self.enter(phase);
    }

    fn enter(&self, phase: HostPhase) {
        lock(&self.life).phase = phase;
        for port in self.ports() {
            port.reset(phase.into());
        }
    }

    pub(super) fn note_exit(&self) {
        self.enter(HostPhase::Exited);
    }

    /// `None` unless it has asked for attention since the last call.
    pub(super) fn take_orders(&self) -> Option<VecDeque<PowerOrder>> {
        self.attention.take().then(|| mem::take(&mut lock(&self.life).orders))
    }

    pub(super) fn set_runtime(&self, metrics: Option<RuntimeMetrics>) {
        lock(&self.life).metrics = metrics;
    }

    /// Whether it could do something without time passing.
    pub(super) fn has_work(&self) -> bool {
        let is_woken =
            |it: &RuntimeMetrics| self.wakers.is_any_set() || it.global_queue_depth() > 0;
        self.attention.is_set() || lock(&self.life).metrics.as_ref().is_some_and(is_woken)
    }

    pub(super) fn note_run(&self, now: Duration) {
        lock(&self.life).last_ran = Some(now);
    }

    /// Whether it has run at the present test time, and has not crashed since.
    pub(super) fn has_just_run(&self) -> bool {
        let (now, life) = (self.scheduler.now(), lock(&self.life));
        life.last_ran == Some(now) && life.phase != HostPhase::Crashed
    }

    /// Drops what leads back to it.
    pub(super) fn close(&self) -> Vec<HostEffect> {
        self.enter(HostPhase::Crashed);
        lock(&self.disks).clear();
        self.take_effects()
    }
}

/// Its views.
impl Machine {
    pub(super) fn watch(&self, watcher: Watcher) {
        Arc::make_mut(&mut lock(&self.watchers)).push(watcher);
        self.attention.set();
    }

    pub(super) fn tell_watchers(&self) {
        let watchers = Arc::clone(&lock(&self.watchers));
        for watcher in watchers.iter() {
            watcher(Actor::Handler(None));
        }
    }

    pub(super) fn note_shown(&self, view: TypeId) {
        lock(&self.life).shown.push(view);
    }

    pub(super) fn has_shown(&self, view: TypeId) -> bool {
        lock(&self.life).shown.contains(&view)
    }

    /// Whether it is running, and has yet to show a view of this type in this boot.
    pub(super) fn owes_view(&self, view: TypeId) -> bool {
        let life = lock(&self.life);
        matches!(life.phase, HostPhase::NotStarted | HostPhase::Running)
            && !life.shown.contains(&view)
    }
}

/// Its networks, its disks, and what it sends.
impl Machine {
    pub(super) fn add_port(&self, reply_to: ReplyTo) -> Arc<HostPort> {
        let port = HostPort::new(&self.place, Arc::clone(&self.scheduler), reply_to);
        port.reset(self.phase().into());
        lock(&self.ports).push(Arc::clone(&port));
        port
    }

    fn ports(&self) -> Vec<Arc<HostPort>> {
        lock(&self.ports).clone()
    }

    pub(super) fn port_on(&self, network: &Arc<PortInfo>) -> Option<Arc<HostPort>> {
        lock(&self.ports).iter().find(|port| port.is_on(network)).cloned()
    }

    /// Awaits something that only a packet can end.
    pub(super) async fn await_packet<T>(&self, wait: impl Future<Output = T>) -> T {
        let (mut wait, MainWakers { main, network, .. }) = (pin!(wait), &self.wakers);
        poll_fn(|cx| match cx.waker().will_wake(main.waker()) {
            true => wait.as_mut().poll(&mut Context::from_waker(network.waker())),
            false => wait.as_mut().poll(cx),
        })
        .await
    }

    pub(super) fn add_disk(&self, disk: Arc<dyn Storage>) {
        lock(&self.disks).push(disk);
    }

    /// In the order of their first writes.
    pub(super) fn disks(&self) -> Vec<Arc<dyn Storage>> {
        lock(&self.disks).clone()
    }

    pub(super) fn has_unsynced_writes(&self) -> bool {
        lock(&self.disks).iter().any(|disk| disk.unsynced_writes() > 0)
    }

    pub(super) fn post(&self, effect: HostEffect) {
        self.scheduler.note_backlog(self.outbox.push(effect), &self.place);
    }

    pub(super) fn note(&self, note: HostNote) {
        self.outbox.push(HostEffect::Note(note));
    }

    /// See [`Outbox::unplugged`].
    pub(super) fn unplugged(&self, code: impl FnOnce()) {
        self.outbox.unplugged(code);
    }

    pub(super) fn take_effects(&self) -> Vec<HostEffect> {
        self.outbox.take()
    }
}

impl Marker for Machine {
    fn mark(&self) -> Option<Mark> {
        let mark = self.journal.is_kept().then(Mark::unique)?;
        self.note(HostNote::Marked(mark));
        Some(mark)
    }
}

impl From<HostPhase> for Reception {
    fn from(phase: HostPhase) -> Self {
        match phase {
            HostPhase::NotStarted | HostPhase::Running => Self::Open,
            HostPhase::Exited => Self::Ignored,
            HostPhase::Crashed => Self::Down,
        }
    }
}
