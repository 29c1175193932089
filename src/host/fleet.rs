//! The hosts of one context, and the check's end of their thread.

use std::any::Any;
use std::mem;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::handoff::receive;
use super::machine::Machine;
use super::main_future::Main;
use super::outbox::HostEffect;
use super::worker::{HostWorker, Job, JobEnd};
use crate::awaits::Execution;
use crate::base::{PortInfo, TimeUp, catch, lock, set_panic_location};
use crate::component::{Crossing, EventSink, Fault, Runtime};
use crate::context::TestContext;
use crate::report::{Diagnosis, invalid};
use crate::scheduler::{Hosts, Overrun, is_clock_paused};
use crate::world::{Part, PostedNote, Proxy, TaskSite};

/// How long the thread gets to end after it has run past the time limit. It is then left behind.
const GRACE: Duration = Duration::from_millis(500);

pub(super) struct Fleet {
    /// The one that stands for all of them, where a part needs a place.
    first: Arc<Machine>,
    proxy: Arc<Proxy>,
    runtime: Arc<Runtime>,
    state: Mutex<FleetState>,
    /// The index of the host that the thread is running.
    running: Arc<AtomicUsize>,
    /// The host that has kept the thread past the time limit.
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
    Started {
        jobs: mpsc::Sender<Job>,
        results: mpsc::Receiver<JobEnd>,
        thread: JoinHandle<()>,
    },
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
            running: Arc::default(),
            stuck: OnceLock::new(),
        });
        world.scheduler.set_hosts(Arc::<Self>::clone(&this));
        world.parts.push(Arc::<Self>::clone(&this));
        this
    }

    fn start_thread(&self, on_start: Box<dyn FnOnce() + Send>) -> ThreadLink {
        let ((jobs, job_queue), (answers, results)) = (mpsc::channel(), mpsc::channel());
        let (scheduler, running) = (Arc::clone(&self.runtime.scheduler), Arc::clone(&self.running));
        let work = move || {
            on_start();
            let mut worker = HostWorker::new(scheduler, running);
            while let Some(job) = receive(&job_queue, None) {
                _ = answers.send(worker.work(job));
            }
            worker.close();
        };
        let thread = thread::Builder::new().name("kompics-hosts".to_owned()).spawn(work);
        ThreadLink::Started {
            jobs,
            results,
            thread: thread.expect("the hosts' thread could not start"),
        }
    }

    /// Has the thread do one job, and waits for that.
    fn run(&self, state: &mut FleetState, until: Duration, limit: Instant) -> Result<(), TimeUp> {
        state.link = match mem::replace(&mut state.link, ThreadLink::Closed) {
            ThreadLink::Unstarted(on_start) => self.start_thread(on_start),
            link => link,
        };
        let ThreadLink::Started { jobs, results, .. } = &state.link else { return Err(TimeUp) };
        let new_hosts = mem::take(&mut state.new_hosts);
        _ = jobs.send(Job { new_hosts, execution: Execution::current(), until });
        state.last_job = receive(results, Some(limit)).ok_or_else(|| {
            self.stuck.get_or_init(|| self.running_host(state));
            // That also stops a host which only yields.
            self.runtime.scheduler.halt(Overrun::TimeUp);
            TimeUp
        })?;
        Ok(())
    }

    fn running_host(&self, state: &FleetState) -> Arc<PortInfo> {
        Arc::clone(&state.machines[self.running.load(Ordering::Relaxed)].place)
    }

    /// Passes on what the hosts that have run have sent.
    fn pass_on(&self, ran: Vec<(Arc<Machine>, bool)>, now: Duration) {
        for (machine, may_time_out) in ran {
            machine.note_run(now);
            self.runtime.scheduler.note_host_run(&machine.place, may_time_out);
            for effect in machine.take_effects() {
                match effect {
                    HostEffect::Packet(packet) => self.proxy.hold(packet),
                    HostEffect::Note(note) => {
                        let (host, next_serial) = (Arc::clone(&machine.place), self.proxy.serial());
                        self.proxy.notes.push(PostedNote { host, time: now, next_serial, note });
                    }
                    HostEffect::Misuse(misuse) => self.proxy.fail(misuse),
                    HostEffect::Fault(fault, location) => {
                        if let Some(location) = location {
                            set_panic_location(location);
                        }
                        let site = Arc::new(TaskSite(Arc::clone(&machine.place)));
                        self.proxy.hold(Crossing::fault(site, fault));
                    }
                }
            }
        }
    }

    /// False if the thread has not ended in time.
    fn end_thread(&self, link: ThreadLink) -> bool {
        let ThreadLink::Started { jobs, results, thread } = link else { return true };
        let time_limit = lock(&self.runtime.timeouts).time_limit;
        let limit = Instant::now() + if self.stuck.get().is_some() { GRACE } else { time_limit };
        drop(jobs);
        // It drops its end of the channel last.
        while receive(&results, Some(limit)).is_some() {}
        let has_ended = matches!(results.try_recv(), Err(mpsc::TryRecvError::Disconnected));
        has_ended && thread.join().is_ok()
    }
}

impl Hosts for Fleet {
    fn may_wake(&self) -> bool {
        lock(&self.state).last_job.has_timers
    }

    fn settle(&self, now: Duration, limit: Instant) -> Result<bool, TimeUp> {
        let mut state = lock(&self.state);
        let needs_ticks = state.last_job.has_timers && state.last_job.now < now;
        let is_due = state.last_job.ran.is_empty()
            && (needs_ticks || state.machines.iter().any(|machine| machine.has_work()));
        if is_due {
            self.run(&mut state, now, limit)?;
        }
        let ran = mem::take(&mut state.last_job.ran);
        drop(state);
        let has_run = is_due || !ran.is_empty();
        self.pass_on(ran, now);
        Ok(has_run)
    }

    fn run_ahead(&self, until: Duration, limit: Instant) -> Result<Duration, TimeUp> {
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
        let is_left_behind = !self.end_thread(link) && self.stuck.get().is_none();
        let left_behind = is_left_behind.then(|| {
            let message = "it has not ended within the time limit".to_owned();
            Fault::panicked(&self.running_host(&state).owner, "in `Drop`".to_owned(), message)
        });
        let machines = mem::take(&mut state.machines);
        drop(state);

        let mut faults = Vec::from_iter(left_behind);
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
