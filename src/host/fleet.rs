//! The hosts of one context, and the check's end of their thread.

use std::any::Any;
use std::mem;
use std::sync::mpsc::RecvTimeoutError;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use super::machine::Machine;
use super::main_future::Main;
use super::outbox::HostEffect;
use super::thread::WorkerThread;
use super::worker::{Job, JobEnd};
use crate::awaits::Execution;
use crate::base::{PortInfo, catch, lock, set_panic_location};
use crate::component::{Crossing, EventSink, Fault, Runtime};
use crate::context::TestContext;
use crate::report::{Diagnosis, invalid};
use crate::scheduler::{DropPanic, Hosts, Overrun, is_clock_paused};
use crate::world::{Part, PostedNote, Proxy, TaskSite};

/// How long the thread gets to end after it has run past the time limit. It is then left behind.
const GRACE: Duration = Duration::from_millis(500);

/// A job that has lasted this long, or half of the time limit, is taken to have no end.
const LONG_JOB: Duration = Duration::from_secs(1);

pub(super) struct Fleet {
    /// The one that stands for all of them, where a part needs a place.
    first: Arc<Machine>,
    proxy: Arc<Proxy>,
    runtime: Arc<Runtime>,
    state: Mutex<FleetState>,
    /// The host that was running when the time limit came, if it had been for long.
    stuck: OnceLock<Arc<PortInfo>>,
}

struct FleetState {
    machines: Vec<Arc<Machine>>,
    /// Those that the thread has not been given yet.
    new_hosts: Vec<(Arc<Machine>, Box<Main>)>,
    last_job: JobEnd,
    link: ThreadLink,
}

/// The way to the hosts' thread.
enum ThreadLink {
    /// The thread starts with the first job, and then calls this.
    Unstarted(Box<dyn FnOnce() + Send>),
    Started(WorkerThread),
    Closed,
}

impl Fleet {
    /// Adds a host to the fleet of a context, which gets one with its first host.
    pub(super) fn enlist(context: &mut TestContext, machine: &Arc<Machine>, main: Box<Main>) {
        let known =
            context.world.scheduler.hosts().map(|hosts| hosts as Arc<dyn Any + Send + Sync>);
        let this =
            known.and_then(|it| it.downcast().ok()).unwrap_or_else(|| Self::new(context, machine));
        let state = &mut *lock(&this.state);
        state.machines.push(Arc::clone(machine));
        state.new_hosts.push((Arc::clone(machine), main));
    }

    fn new(context: &mut TestContext, first: &Arc<Machine>) -> Arc<Self> {
        let link = ThreadLink::Unstarted(Box::new(context.closing.histories().adopter()));
        let ((machines, new_hosts, last_job), world) = (Default::default(), &mut context.world);
        let this = Arc::new(Self {
            first: Arc::clone(first),
            proxy: Arc::clone(&world.proxy),
            runtime: Arc::clone(&world.runtime),
            state: Mutex::new(FleetState { machines, new_hosts, last_job, link }),
            stuck: OnceLock::new(),
        });
        world.scheduler.set_hosts(Arc::<Self>::clone(&this));
        world.parts.push(Arc::<Self>::clone(&this));
        this
    }

    /// Has the thread do one job, and waits for that.
    fn run(&self, state: &mut FleetState, until: Duration, limit: Instant) -> Result<(), Overrun> {
        let scheduler = &self.runtime.scheduler;
        state.link = match mem::replace(&mut state.link, ThreadLink::Closed) {
            ThreadLink::Unstarted(on_start) => ThreadLink::Started(
                WorkerThread::start(Arc::clone(scheduler), on_start)
                    .expect("the hosts' thread could not start"),
            ),
            link => link,
        };
        let ThreadLink::Started(thread) = &state.link else { return Ok(()) };
        let (new_hosts, began) = (mem::take(&mut state.new_hosts), Instant::now());
        let job = Job { new_hosts, execution: Execution::current(), until };
        state.last_job = thread.run(job, limit).map_err(|error| {
            let place = Arc::clone(&state.machines[thread.running_host()].place);
            let overrun = match error {
                RecvTimeoutError::Timeout => {
                    if began.elapsed() >= LONG_JOB.min(self.time_limit() / 2) {
                        self.stuck.get_or_init(|| place);
                    }
                    Overrun::TimeUp
                }
                RecvTimeoutError::Disconnected => {
                    let message = "the panic has ended the hosts' thread".to_owned();
                    Overrun::Crashed(DropPanic { place, is_message: false, message })
                }
            };
            // That also stops a host which only yields.
            scheduler.halt(overrun.clone());
            overrun
        })?;
        Ok(())
    }

    fn time_limit(&self) -> Duration {
        lock(&self.runtime.timeouts).time_limit
    }

    /// Passes on what the hosts that have run have sent.
    fn pass_on(&self, ran: Vec<(Arc<Machine>, bool)>, now: Duration) {
        // One panic often brings others, and the first is the one that fails the check.
        let mut first_panic = None;
        for (machine, may_time_out) in ran {
            machine.note_run();
            self.runtime.scheduler.note_host_run(&machine.place, may_time_out);
            for effect in machine.outbox.take() {
                match effect {
                    HostEffect::Packet(packet) => self.proxy.hold(packet),
                    HostEffect::Note(note) => {
                        let (host, next_serial) = (Arc::clone(&machine.place), self.proxy.serial());
                        self.proxy.notes.push(PostedNote { host, time: now, next_serial, note });
                    }
                    HostEffect::Misuse(misuse) => self.proxy.fail(misuse),
                    HostEffect::Fault(fault, location) => {
                        first_panic = first_panic.or(location);
                        let site = Arc::new(TaskSite(Arc::clone(&machine.place)));
                        self.proxy.hold(Crossing::fault(site, fault));
                    }
                }
            }
        }
        if let Some(location) = first_panic {
            set_panic_location(location);
        }
    }

    /// A host that is stuck has been reported already.
    fn end_thread(&self, link: ThreadLink, machines: &[Arc<Machine>]) -> Option<Fault> {
        let ThreadLink::Started(thread) = link else { return None };
        let is_stuck = self.stuck.get().is_some();
        let ended = thread.end(Instant::now() + if is_stuck { GRACE } else { self.time_limit() });
        let (index, message) = ended.err().filter(|_| !is_stuck)?;
        Some(Fault::panicked(&machines[index].place.owner, "in `Drop`".to_owned(), message))
    }
}

impl Hosts for Fleet {
    fn may_wake(&self) -> bool {
        lock(&self.state).last_job.has_timers
    }

    fn settle(&self, now: Duration, limit: Instant) -> Result<bool, Overrun> {
        let mut state = lock(&self.state);
        let needs_ticks = state.last_job.has_timers && state.last_job.now < now;
        let is_due = state.last_job.ran.is_empty()
            && (needs_ticks || state.machines.iter().any(|machine| machine.wakers.has_work()));
        if is_due {
            self.run(&mut state, now, limit)?;
        }
        let ran = mem::take(&mut state.last_job.ran);
        drop(state);
        let has_run = is_due || !ran.is_empty();
        self.pass_on(ran, now);
        Ok(has_run)
    }

    fn run_ahead(&self, until: Duration, limit: Instant) -> Result<Duration, Overrun> {
        let state = &mut *lock(&self.state);
        if state.last_job.ran.is_empty() {
            self.run(state, until, limit)?;
        }
        Ok(state.last_job.now)
    }
}

impl Part for Fleet {
    fn place(&self) -> &Arc<PortInfo> {
        &self.first.place
    }

    fn unfinished(&self) -> Option<String> {
        let host = self.stuck.get()?;
        Some(format!(
            "{host} was still running: a host that spins or blocks its thread stops test time"
        ))
    }

    fn begin_check(&self) {
        for machine in &lock(&self.state).machines {
            machine.journal.set_kept(self.proxy.notes.are_wanted());
            machine.boot_once();
        }
    }

    fn misuse(&self) -> Option<Box<Diagnosis>> {
        let (reason, hint) = if !self.runtime.scheduler.rules().is_strict() {
            (
                "a host needs a strict context",
                "use `TestContext::strict()`, or add `.strict()` to `explore`",
            )
        } else if !is_clock_paused() {
            ("a host needs a paused clock", "use `#[tokio::test(start_paused = true)]`")
        } else {
            return None;
        };
        Some(invalid(reason, self.first.line).hinting(hint).into())
    }

    fn close(&self) -> Option<Fault> {
        let mut state = lock(&self.state);
        let (link, unstarted) =
            (mem::replace(&mut state.link, ThreadLink::Closed), mem::take(&mut state.new_hosts));
        let machines = mem::take(&mut state.machines);
        drop(state);

        let mut faults = Vec::from_iter(self.end_thread(link, &machines));
        faults.extend(Fault::of_dropping(unstarted, self.place()));
        for machine in machines {
            let closed = catch(|| machine.close()).unwrap_or_default();
            faults.extend(closed.into_iter().filter_map(|effect| match effect {
                HostEffect::Fault(fault, _) => Some(fault),
                unsent => Fault::of_dropping(unsent, &machine.place),
            }));
        }
        faults.into_iter().next()
    }
}
