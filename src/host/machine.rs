//! One host across its boots, as both the check's thread and the hosts' thread see it.

use std::collections::VecDeque;
use std::sync::Arc;

use super::devices::Devices;
use super::journal::Journal;
use super::outbox::{HostEffect, Outbox};
use super::port::{HostPort, Reception};
use super::power::{HostPhase, Power, PowerOrder};
use super::wakers::HostWakers;
use super::watchers::HostWatchers;
use crate::base::{Line, PortInfo};
use crate::cluster::ReplyTo;
use crate::component::Watcher;
use crate::history::Marker;
use crate::report::{HostNote, Mark};
use crate::scheduler::Scheduler;

pub(super) struct Machine {
    pub(super) place: Arc<PortInfo>,
    /// Where it was made.
    pub(super) line: Line,
    pub(super) wakers: HostWakers,
    pub(super) watchers: HostWatchers,
    pub(super) devices: Devices,
    pub(super) journal: Journal,
    pub(super) outbox: Outbox,
    power: Power,
    scheduler: Arc<Scheduler>,
}

impl Machine {
    pub(super) fn new(place: Arc<PortInfo>, line: Line, scheduler: &Arc<Scheduler>) -> Arc<Self> {
        let (watchers, devices, journal, outbox, power) = Default::default();
        let (wakers, scheduler) = (HostWakers::new(), Arc::clone(scheduler));
        Arc::new(Self { place, line, wakers, watchers, devices, journal, outbox, power, scheduler })
    }

    pub(super) fn phase(&self) -> HostPhase {
        self.power.phase()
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
        self.power.order(order);
        self.watchers.forget_shown();
        self.wakers.attention.set();
        self.enter(phase);
    }

    pub(super) fn enter(&self, phase: HostPhase) {
        self.power.set_phase(phase);
        self.devices.reset_ports(self.reception());
    }

    fn reception(&self) -> Reception {
        match self.phase() {
            HostPhase::NotStarted | HostPhase::Running => Reception::Open,
            HostPhase::Exited => Reception::Ignored,
            HostPhase::Crashed => Reception::Down,
        }
    }

    /// `None` unless it has asked for attention since the last call.
    pub(super) fn take_orders(&self) -> Option<VecDeque<PowerOrder>> {
        self.wakers.attention.take().then(|| self.power.take_orders())
    }

    pub(super) fn note_run(&self) {
        self.power.note_run(self.scheduler.now());
    }

    pub(super) fn has_just_run(&self) -> bool {
        self.power.has_run_at(self.scheduler.now())
    }

    pub(super) fn watch(&self, watcher: Watcher) {
        self.watchers.add(watcher);
        self.wakers.attention.set();
    }

    pub(super) fn add_port(&self, reply_to: ReplyTo) -> Arc<HostPort> {
        let port = HostPort::new(&self.place, Arc::clone(&self.scheduler), reply_to);
        port.reset(self.reception());
        self.devices.add_port(Arc::clone(&port));
        port
    }

    pub(super) fn post(&self, effect: HostEffect) {
        self.scheduler.note_backlog(self.outbox.push(effect), &self.place);
    }

    pub(super) fn note(&self, note: HostNote) {
        self.outbox.push(HostEffect::Note(note));
    }

    /// Drops what leads back to it.
    pub(super) fn close(&self) -> Vec<HostEffect> {
        self.enter(HostPhase::Crashed);
        self.devices.release_disks();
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
