//! The hosts' thread: it boots and crashes them, and moves their clocks together.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use super::machine::Machine;
use super::main_future::Main;
use super::process::HostThread;
use super::resident::Resident;
use crate::awaits::Execution;
use crate::base::PanicWatch;
use crate::choice::BlindSpot;
use crate::scheduler::{Scheduler, next_tick};

/// What the check asks of the hosts' thread.
pub(super) struct Job {
    pub(super) new_hosts: Vec<(Arc<Machine>, Box<Main>)>,
    pub(super) execution: Option<Arc<Execution>>,
    /// It ends at this test time, or at the first at which a host has run.
    pub(super) until: Duration,
}

/// What a job has come to.
#[derive(Default)]
pub(super) struct JobEnd {
    /// The hosts' test time.
    pub(super) now: Duration,
    /// The hosts that have run, in that order, each with whether it may have a timer.
    pub(super) ran: Vec<(Arc<Machine>, bool)>,
    /// Whether any host may have one.
    pub(super) has_timers: bool,
}

pub(super) struct HostWorker {
    hosts: Vec<Resident>,
    thread: HostThread,
    now: Duration,
    /// Tells the check the index of the host that is running, in case that never ends.
    running: Arc<AtomicUsize>,
}

impl HostWorker {
    /// For the thread that it will run on.
    pub(super) fn new(scheduler: Arc<Scheduler>, running: Arc<AtomicUsize>) -> Self {
        let panics = PanicWatch::new(|| 0);
        panics.begin_check();
        let thread = HostThread { scheduler, panics, execution: None };
        Self { hosts: Vec::new(), thread, now: Duration::ZERO, running }
    }

    pub(super) fn work(&mut self, Job { new_hosts, execution, until }: Job) -> JobEnd {
        if let Some(execution) = &execution {
            execution.enter();
            // A search can meet one panic thousands of times, which would bury its report.
            if !execution.is_narrated() {
                self.thread.panics.silence();
            }
        }
        self.thread.execution = execution;
        self.hosts
            .extend(new_hosts.into_iter().map(|(machine, main)| Resident::new(machine, main)));

        let mut ran = Vec::new();
        loop {
            let is_later = self.now < until;
            if is_later {
                self.now = self.next_instant(until);
            }
            let has_arrived = self.now >= until;
            self.run_instant(is_later, has_arrived, &mut ran);
            // A timer may have woken a tracked future, which waits for its turn and so has not run.
            let scheduler = &self.thread.scheduler;
            if has_arrived || !ran.is_empty() || scheduler.has_runnable() || scheduler.is_halted() {
                break;
            }
        }
        self.thread.execution = None;
        let describe = |host: &Resident| (Arc::clone(host.machine()), host.ticking().is_some());
        JobEnd {
            now: self.now,
            ran: ran.into_iter().map(|index| describe(&self.hosts[index])).collect(),
            has_timers: self.hosts.iter().any(|host| host.ticking().is_some()),
        }
    }

    /// The next time at which a host may have work. Only a runtime that is alone with its timers can
    /// jump to the first of them, as it could not come back for another's.
    fn next_instant(&self, until: Duration) -> Duration {
        let (now, mut ticking) = (self.now, self.hosts.iter().filter_map(Resident::ticking));
        let whole = |time: Duration| Duration::from_millis(time.as_millis() as u64);
        match (ticking.next(), ticking.next()) {
            (None, _) => until,
            (Some(only), None) if now == whole(now) && next_tick(now) < whole(until) => {
                only.jump(now, whole(until))
            }
            _ => next_tick(now).min(until),
        }
    }

    /// Runs the hosts in their order, and again for as long as they wake each other.
    fn run_instant(&mut self, mut has_time_passed: bool, takes_orders: bool, ran: &mut Vec<usize>) {
        loop {
            let (mut has_any_run, mut view_changes) = (false, 0);
            for (index, host) in self.hosts.iter_mut().enumerate() {
                if (has_time_passed && host.ticking().is_some()) || host.machine().wakers.has_work()
                {
                    self.running.store(index, Ordering::Relaxed);
                    if host.run(self.now, takes_orders, &self.thread) {
                        has_any_run = true;
                        view_changes += usize::from(host.machine().watchers.take_view_change());
                        ran.extend((!ran.contains(&index)).then_some(index));
                    }
                }
            }
            if has_time_passed && view_changes > 1 {
                self.thread.note_blind_spot(BlindSpot::TiedHosts);
            }
            has_time_passed = false;
            if !has_any_run || self.thread.scheduler.is_halted() {
                return;
            }
        }
    }

    /// Drops every host.
    pub(super) fn close(self) {
        for (index, host) in self.hosts.into_iter().enumerate() {
            self.running.store(index, Ordering::Relaxed);
            host.close(&self.thread);
        }
    }
}
