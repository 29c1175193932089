//! The hosts' thread: it boots and crashes them, and moves their clocks together.

use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};
use std::{hint, thread};

use super::machine::{HostEffect, Machine, PowerOrder};
use super::main_future::Main;
use super::process::{HostThread, Process, Ran};
use crate::awaits::{Actor, Execution, as_host};
use crate::base::{PanicWatch, StableHash};
use crate::choice::ChoiceKind;
use crate::component::Fault;
use crate::report::invalid;
use crate::scheduler::{Scheduler, next_tick};

/// Waking a thread costs more than most steps take, so each side first looks for this long.
const SPIN_TIME: Duration = Duration::from_micros(200);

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

/// Waits for the other thread. `None` if it is gone, or the wall clock has reached `limit`.
pub(super) fn receive<T>(channel: &mpsc::Receiver<T>, limit: Option<Instant>) -> Option<T> {
    let began = Instant::now();
    while began.elapsed() < SPIN_TIME {
        for _ in 0..32 {
            match channel.try_recv() {
                Err(mpsc::TryRecvError::Empty) => hint::spin_loop(),
                received => return received.ok(),
            }
        }
        // The other thread may be waiting for this core.
        thread::yield_now();
    }
    match limit {
        Some(limit) => channel.recv_timeout(limit.saturating_duration_since(Instant::now())).ok(),
        None => channel.recv().ok(),
    }
}

pub(super) struct HostWorker {
    hosts: Vec<Resident>,
    thread: HostThread,
    now: Duration,
    /// Tells the check the index of the host that is running, in case that never ends.
    running: Arc<AtomicUsize>,
}

struct Resident {
    machine: Arc<Machine>,
    main: Rc<Main>,
    actor: Actor,
    process: Option<Process>,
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
        let describe = |host: &Resident| (Arc::clone(&host.machine), host.ticking().is_some());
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
            let mut has_any_run = false;
            for (index, host) in self.hosts.iter_mut().enumerate() {
                if (has_time_passed && host.ticking().is_some()) || host.machine.has_work() {
                    self.running.store(index, Ordering::Relaxed);
                    if host.run(self.now, takes_orders, &self.thread) {
                        has_any_run = true;
                        ran.extend((!ran.contains(&index)).then_some(index));
                    }
                }
            }
            has_time_passed = false;
            if !has_any_run || self.thread.scheduler.is_halted() {
                return;
            }
        }
    }

    /// Drops every host.
    pub(super) fn close(self) {
        for (index, Resident { machine, main, process, .. }) in self.hosts.into_iter().enumerate() {
            self.running.store(index, Ordering::Relaxed);
            if let Some(process) = process {
                process.end(&self.thread);
            }
            if let Some(fault) = Fault::of_dropping(main, &machine.place) {
                machine.post(HostEffect::Fault(fault, None));
            }
        }
    }
}

impl Resident {
    fn new(machine: Arc<Machine>, main: Box<Main>) -> Self {
        // Stored schedules hold names that are made from this key.
        let key = StableHash::new().with(machine.place.owner.party.into()).finish() as u32;
        let actor = Actor { key, place: Arc::clone(&machine.place) };
        Self { machine, main: main.into(), actor, process: None }
    }

    /// Its process, if that has to see each tick of the clock.
    fn ticking(&self) -> Option<&Process> {
        self.process.as_ref().filter(|process| process.may_have_timers())
    }

    /// True if any of its code has run, or it has crashed.
    fn run(&mut self, now: Duration, takes_orders: bool, thread: &HostThread) -> bool {
        let orders = takes_orders.then(|| self.machine.take_orders()).flatten();
        let (needs_views, mut has_run) = (orders.is_some(), false);
        as_host(self.actor.clone(), || {
            for order in orders.into_iter().flatten() {
                has_run = true;
                match order {
                    PowerOrder::Boot => self.boot(thread),
                    PowerOrder::Crash => self.crash(thread),
                }
            }
            let ran = self.process.as_mut().map(|it| it.run(now, needs_views, thread));
            if let Some(process) = self.process.take_if(|_| ran == Some(Ran::ToItsEnd)) {
                process.end(thread);
                self.machine.note_exit();
                self.machine.tell_watchers();
            }
            has_run || ran.is_some_and(|it| it != Ran::Nothing)
        })
    }

    fn boot(&mut self, thread: &HostThread) {
        if let Some(execution) = &thread.execution {
            execution.introduce(&self.actor);
        }
        match Process::new(&self.machine, Rc::clone(&self.main), thread) {
            Ok(process) => self.process = Some(process),
            Err(error) => {
                let misuse =
                    invalid(format!("no runtime could be built: {error}"), self.machine.line);
                self.machine.post(HostEffect::Misuse(misuse.into()));
            }
        }
    }

    fn crash(&mut self, thread: &HostThread) {
        // Counted first, as a real crash runs no destructor that could write.
        let mut unsynced: Vec<_> =
            self.machine.disks().iter().map(|it| it.unsynced_writes()).collect();
        if let Some(process) = self.process.take() {
            process.end(thread);
        }
        let disks = self.machine.disks();
        unsynced.resize(disks.len(), 0);
        for (disk, count) in disks.iter().zip(unsynced) {
            let execution = thread.execution.as_ref().filter(|_| count > 0);
            let pick = |it: &Arc<Execution>| {
                it.pick(ChoiceKind::KeptWrites, self.actor.key, count as u64 + 1)
            };
            disk.lose_writes(execution.map_or(0, pick) as usize);
        }
    }
}
