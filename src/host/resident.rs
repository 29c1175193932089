//! One host across its boots, as only the hosts' thread sees it.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::machine::Machine;
use super::main_future::Main;
use super::outbox::HostEffect;
use super::power::{HostPhase, PowerOrder};
use super::process::{HostThread, Process, Ran};
use crate::awaits::{Actor, Execution, as_host};
use crate::base::StableHash;
use crate::choice::ChoiceKind;
use crate::component::Fault;
use crate::history::marking_calls;
use crate::report::{HostNote, invalid};

pub(super) struct Resident {
    machine: Arc<Machine>,
    main: Rc<Main>,
    actor: Actor,
    process: Option<Process>,
}

impl Resident {
    pub(super) fn new(machine: Arc<Machine>, main: Box<Main>) -> Self {
        // Stored schedules hold names that are made from this key.
        let key = StableHash::new().with(machine.place.owner.party.into()).finish() as u32;
        let actor = Actor { key, place: Arc::clone(&machine.place) };
        Self { machine, main: main.into(), actor, process: None }
    }

    pub(super) fn machine(&self) -> &Arc<Machine> {
        &self.machine
    }

    /// Its process, if that has to see each tick of the clock.
    pub(super) fn ticking(&self) -> Option<&Process> {
        self.process.as_ref().filter(|process| process.may_have_timers())
    }

    /// True if any of its code has run, or it has crashed.
    pub(super) fn run(&mut self, now: Duration, takes_orders: bool, thread: &HostThread) -> bool {
        if !self.machine.journal.is_kept() {
            return self.work(now, takes_orders, thread);
        }
        self.machine.journal.set_time(now);
        let machine = Arc::<Machine>::clone(&self.machine);
        let has_run = marking_calls(machine, || self.work(now, takes_orders, thread));
        if has_run {
            // Not before it is idle, as its first view may be from before it has read its disk.
            for view in self.machine.journal.first_views(|it| self.machine.watchers.has_shown(it)) {
                self.machine.note(HostNote::ViewAfterReboot(view));
            }
            self.machine.note(HostNote::Idle);
        }
        has_run
    }

    fn work(&mut self, now: Duration, takes_orders: bool, thread: &HostThread) -> bool {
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
                self.machine.enter(HostPhase::Exited);
                self.machine.watchers.tell();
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
        if self.machine.journal.is_kept() {
            for view in self.machine.journal.last_views() {
                self.machine.note(HostNote::ViewBeforeCrash(view));
            }
        }
        // Counted first, as a real crash runs no destructor that could write.
        let mut unsynced: Vec<_> =
            self.machine.devices.disks().iter().map(|it| it.unsynced_writes()).collect();
        if let Some(process) = self.process.take() {
            process.end(thread);
        }
        let disks = self.machine.devices.disks();
        unsynced.resize(disks.len(), 0);
        for (disk, count) in disks.iter().zip(unsynced) {
            let execution = thread.execution.as_ref().filter(|_| count > 0);
            let kept = execution.map_or(0, |it| self.pick_kept_writes(it, count));
            let writes = disk.lose_writes(kept);
            if self.machine.journal.is_kept() {
                let known = |writes: &[Option<_>]| writes.iter().flatten().copied().collect();
                let (kept, lost) =
                    writes[..count.min(writes.len())].split_at(kept.min(writes.len()));
                self.machine.note(HostNote::Crashed { kept: known(kept), lost: known(lost) });
            }
        }
    }

    /// How many of a disk's `count` unsynced writes survive.
    fn pick_kept_writes(&self, execution: &Execution, count: usize) -> usize {
        let kind = ChoiceKind::KeptWrites;
        let kept = execution.pick(kind, self.actor.key, count as u64 + 1) as usize;
        if kept > 0 {
            execution.tell(|| {
                let writes = match (kept, count) {
                    (1, 1) => "its unsynced write".to_owned(),
                    _ if kept == count => format!("all its {count} unsynced writes"),
                    (1, _) => format!("the first of its {count} unsynced writes"),
                    _ => format!("the first {kept} of its {count} unsynced writes"),
                };
                format!("as {} crashes, its disk {} {writes}", self.actor.place, kind.row().story)
            });
        }
        kept
    }

    /// Drops all that it has of the user's.
    pub(super) fn close(self, thread: &HostThread) {
        if let Some(process) = self.process {
            process.end(thread);
        }
        if let Some(fault) = Fault::of_dropping(self.main, &self.machine.place) {
            self.machine.post(HostEffect::Fault(fault, None));
        }
    }
}
