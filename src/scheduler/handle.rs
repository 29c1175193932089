//! The scheduler as the rest of the crate sees it.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, MutexGuard};
use std::time::Duration;

use futures::future::BoxFuture;
use tokio::runtime::Handle;
use tokio::time::Instant;

use super::activity::{Activity, Observer};
use super::background::Background;
use super::overrun::Overrun;
use super::parallel::ParallelTasks;
use super::polling::Owner;
use super::run_queue::{Hold, Start};
use super::state::{SharedState, State, Stepping, notify};
use super::task::{DropPanic, Role, TrackedTask, TurnWrapper};
use super::timers::Timer;
use super::tokio_facts::has_threads;
use super::work::Work;
use crate::base::{Footprint, PortInfo, Rules, catch};

const SET_UP_TIME: Duration = Duration::from_millis(100);

pub(crate) struct Scheduler {
    shared: Arc<SharedState>,
    /// `None` in lock-step.
    parallel: Option<Arc<ParallelTasks>>,
    background: Background,
    backlog_limit: AtomicUsize,
    /// Whether a component has ever been restartable. If not, its steps need not take the lock.
    has_restartable: AtomicBool,
}

/// Tasks.
impl Scheduler {
    pub(crate) fn lock_step() -> Arc<Self> {
        Self::new(None)
    }

    pub(crate) fn parallel() -> Arc<Self> {
        Self::new(Some(Arc::default()))
    }

    fn new(parallel: Option<Arc<ParallelTasks>>) -> Arc<Self> {
        Arc::new(Self {
            shared: Arc::new(SharedState::new()),
            parallel,
            background: Background::default(),
            backlog_limit: usize::MAX.into(),
            has_restartable: false.into(),
        })
    }

    pub(super) fn shared(&self) -> &SharedState {
        &self.shared
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.shared.lock()
    }

    pub(crate) fn rules(&self) -> Rules {
        self.state().rules
    }

    pub(crate) fn set_rules(&self, rules: Rules) {
        let mut state = self.state();
        debug_assert!(!state.polling.is_controlled(), "a `Control` reads the rules only once");
        state.rules = rules;
    }

    pub(crate) fn is_lock_step(&self) -> bool {
        self.parallel.is_none()
    }

    /// Gives the number of a tracked task, for `kill`.
    pub(crate) fn spawn(
        &self,
        future: BoxFuture<'static, ()>,
        place: &Arc<PortInfo>,
        role: Role,
        start: Start,
    ) -> Option<u64> {
        if let Some(tasks) = &self.parallel {
            match start {
                Start::WithCheck => tasks.spawn_later(future),
                _ => tasks.spawn(future),
            }
            return None;
        }
        let mut state = self.state();
        if state.is_closed() {
            return None;
        }
        let (id, number) = state.tasks.next_numbers(&role);
        let queue = Arc::<SharedState>::clone(&self.shared);
        let task = TrackedTask::new((id, number), Arc::clone(place), role, future, queue);
        let is_its_time = start == Start::Last && state.polling.is_controlled();
        state.queue.add(&task, if is_its_time { Start::WhenIdle } else { start });
        state.tasks.insert(task);
        notify(state);
        Some(id)
    }

    /// Drops a task where it stands. No task may be having its turn.
    pub(crate) fn kill(&self, id: u64) -> Result<(), DropPanic> {
        let task = self.state().tasks.remove(id);
        task.map_or(Ok(()), |task| task.discard())
    }

    /// The tasks of the futures that a party's components have spawned, for `kill`.
    pub(crate) fn futures_of(&self, party: u32) -> Vec<u64> {
        let state = self.state();
        let futures = state.tasks.iter().filter(|it| matches!(it.role, Role::Spawned(_)));
        futures.filter(|it| it.place.owner.party == party).map(|it| it.id).collect()
    }

    /// Starts the tasks that wait for a check, or for the start of a `System`.
    pub(crate) fn start_waiting_tasks(&self) {
        match &self.parallel {
            Some(tasks) => tasks.take_unstarted().into_iter().for_each(|it| tasks.spawn(it)),
            None => self.state().queue.release(Hold::WithCheck),
        }
    }

    /// Lets the tasks that come after all others start.
    pub(crate) fn start_last_tasks(&self) {
        self.state().queue.release(Hold::Last);
    }

    /// Drops the tasks of a `System` that were never started.
    pub(crate) fn discard_unstarted(&self) {
        drop(self.parallel.as_ref().map(|tasks| tasks.take_unstarted()));
    }

    /// Whether some task could have a turn.
    pub(crate) fn has_runnable(&self) -> bool {
        self.state().queue.has_runnable()
    }

    /// Whether a task may do something without being given an event.
    pub(crate) fn has_live_tasks(&self) -> bool {
        self.state().tasks.has_live_tasks()
    }

    /// The workers that are in the middle of their work, once the tasks have settled.
    pub(crate) fn busy_workers(&self) -> Vec<Arc<Work>> {
        self.state().tasks.busy_workers().cloned().collect()
    }

    /// Whether a task with such a role has not ended.
    pub(crate) fn has_task(&self, is_wanted: fn(&Role) -> bool) -> bool {
        self.state().tasks.iter().any(|task| is_wanted(&task.role))
    }

    /// The tasks that have not ended, oldest first.
    pub(crate) fn tasks(&self) -> Vec<(Arc<PortInfo>, Role)> {
        self.state().tasks.iter().map(|task| (Arc::clone(&task.place), task.role.clone())).collect()
    }

    /// Drops every task and timer, and gives the panics that this caused.
    pub(crate) fn close(&self) -> Vec<DropPanic> {
        let old = self.shared.close();
        self.background.abort();
        if let Some(tasks) = &self.parallel {
            tasks.close();
        }
        let mut panics: Vec<_> = old.tasks.iter().filter_map(|it| it.discard().err()).collect();
        for Timer { owner, ring, .. } in old.time.into_timers() {
            if let Err(message) = catch(|| drop(ring)) {
                panics.push(DropPanic { place: owner, is_message: true, message });
            }
        }
        panics
    }
}

/// Running with no check.
impl Scheduler {
    /// Makes sure that tasks get turns with no check running. False if they never will again.
    pub(crate) fn keep_running(&self) -> bool {
        let may_run = !self.is_halted();
        if may_run {
            self.background.start(&self.shared);
        }
        may_run
    }

    pub(super) fn has_background(&self) -> bool {
        self.background.is_alive()
    }

    /// For a task that is about to be added, and is to run with no check.
    ///
    /// On one thread it cannot run before the test awaits something. On several, where nothing
    /// tells when that is, a delay keeps it from racing with the rest of the test's set-up.
    pub(crate) fn run_after_set_up(&self) {
        if Handle::try_current().is_ok_and(|runtime| has_threads(&runtime)) {
            let polling = &mut self.state().polling;
            if !polling.is_controlled() {
                polling.set_owner(Owner::SetUp(Instant::now() + SET_UP_TIME));
            }
        }
        self.keep_running();
    }

    /// The test is waiting for a task, so its set-up is over.
    pub(crate) fn end_set_up(&self) {
        let mut state = self.state();
        if let Owner::SetUp(_) = state.polling.owner() {
            state.polling.set_owner(Owner::Background);
        }
        notify(state);
    }
}

/// Timers.
impl Scheduler {
    pub(crate) fn now(&self) -> Duration {
        self.state().time.now()
    }

    pub(crate) fn set_timer(&self, id: u64, delay: Duration, timer: Timer) {
        let mut state = self.state();
        if state.is_closed() {
            return;
        }
        if self.is_lock_step() {
            let due = state.time.moment().after(delay);
            state.time.set_timer(id, due, timer);
            if let Some(observer) = &mut state.observer {
                observer.note_touched(Footprint::of_instant(due.time));
            }
        } else if state.time.set_timer_in_parallel(id, delay, timer) {
            notify(state);
            self.keep_running();
        }
    }

    pub(crate) fn cancel_timer(&self, id: u64) {
        let timer = self.state().time.cancel_timer(id);
        drop(timer);
    }

    pub(crate) fn has_timers(&self) -> bool {
        self.state().time.timers().first().is_some()
    }

    pub(crate) fn describe_next_timer(&self) -> Option<String> {
        let time = &self.state().time;
        let (due, Timer { owner, line, .. }) = time.timers().first()?;
        let left = due.saturating_sub(time.now());
        Some(format!("the next timer is due in {left:?}; {owner} set it at {line}"))
    }
}

/// Hosts.
impl Scheduler {
    pub(crate) fn hosts(&self) -> Option<Arc<dyn super::Hosts>> {
        self.state().hosts.clone()
    }

    /// They run from the next `Control` on.
    pub(crate) fn set_hosts(&self, hosts: Arc<dyn super::Hosts>) {
        self.state().hosts = Some(hosts);
    }

    /// A host has run. `may_time_out` says that it may be waiting for a timer.
    pub(crate) fn note_host_run(&self, host: &PortInfo, may_time_out: bool) {
        if let Some(observer) = &mut self.state().observer {
            observer.note_host_run(host, may_time_out);
        }
    }
}

/// Halting.
impl Scheduler {
    pub(crate) fn set_limits(&self, backlog: usize, rally: usize) {
        self.backlog_limit.store(backlog, Ordering::Relaxed);
        self.shared.set_rally_limit(rally);
    }

    pub(crate) fn note_backlog(&self, waiting: usize, place: &Arc<PortInfo>) {
        if waiting > self.backlog_limit.load(Ordering::Relaxed) {
            self.halt(Overrun::Flood(Arc::clone(place)));
        }
    }

    /// No task gets another turn. The first reason stands.
    pub(crate) fn halt(&self, reason: Overrun) {
        self.shared.halt(reason);
    }

    pub(crate) fn is_halted(&self) -> bool {
        self.shared.is_halted()
    }
}

/// Exploring. All of it lasts until the `Control` ends.
impl Scheduler {
    /// Gives what held before.
    pub(crate) fn set_stepping(&self, stepping: Stepping) -> Stepping {
        if stepping.restartable != Footprint::default() {
            self.has_restartable.store(true, Ordering::Release);
        }
        self.state().set_stepping(stepping)
    }

    /// Starts to note what `take_activity` gives.
    pub(crate) fn observe(&self) {
        self.state().observer = Some(Observer::new());
    }

    /// For as long as the tasks are observed.
    pub(crate) fn wrap_turns(&self, wrapper: Option<Arc<dyn TurnWrapper>>) {
        if let Some(observer) = &mut self.state().observer {
            observer.wrapper = wrapper;
        }
    }

    pub(crate) fn has_runnable_plain(&self) -> bool {
        self.state().queue.runnable_plain_count() > 0
    }

    /// It also ends a pause.
    pub(crate) fn take_activity(&self) -> Activity {
        self.state().take_activity()
    }

    /// Adds to what the current step has touched.
    pub(crate) fn note_touched(&self, touched: Footprint) {
        if let Some(observer) = &mut self.state().observer {
            observer.note_touched(touched);
        }
    }

    /// Ends the settling after the current turn.
    pub(crate) fn pause(&self) {
        self.state().pause();
    }

    /// A step of this component has ended. Pauses, and says so, if it may restart and its next step
    /// would follow at once: as it `has_mail`, or as one of its futures or children is runnable.
    pub(crate) fn pause_between_steps(&self, component: &PortInfo, has_mail: bool) -> bool {
        if !self.has_restartable.load(Ordering::Acquire) {
            return false;
        }
        let mut state = self.state();
        let is_its = |task: &Arc<TrackedTask>| task.place.owner.party == component.owner.party;
        let pauses = state.stepping().restartable.conflicts_with(component.footprint())
            && (has_mail || state.queue.runnable().any(is_its));
        if pauses {
            state.pause();
        }
        pauses
    }

    /// How many plain tasks wait to be picked.
    pub(crate) fn count_turns_to_pick(&self) -> usize {
        let state = self.state();
        if state.awaits_pick() { state.queue.runnable_plain_count() } else { 0 }
    }

    /// The numbers of the first `most` of them, the plain choice first. Listing and picking one of
    /// these costs the same however many others wait.
    pub(crate) fn turns_to_pick(&self, most: usize) -> Vec<u32> {
        let mut state = self.state();
        if !state.awaits_pick() {
            return Vec::new();
        }
        state.queue.sort_newest();
        state.queue.runnable_plain().take(most).map(|task| task.number).collect()
    }

    /// Gives the next turn to this plain task, and says what it is called.
    pub(crate) fn pick_turn(&self, number: u32) -> Arc<PortInfo> {
        Arc::clone(&self.state().queue.pick(number).place)
    }

    /// Keeps the runnable plain tasks waiting until `bring_turns_back`, and names the first.
    pub(crate) fn set_turns_aside(&self) -> Option<Arc<PortInfo>> {
        self.state().queue.set_plain_aside().map(|task| Arc::clone(&task.place))
    }

    pub(crate) fn bring_turns_back(&self) {
        self.state().queue.bring_plain_back();
    }

    /// Whether a timer, or a task that time has woken, waits at the gate.
    pub(crate) fn has_wakes(&self) -> bool {
        self.state().has_wakes()
    }

    /// The number of the timer that waits at the gate, if nothing else does.
    pub(crate) fn only_wake(&self) -> Option<u64> {
        let state = self.state();
        state.time.timers().only_due(state.time.now()).filter(|_| !state.has_gated_task())
    }

    /// Lets the woken tasks through the gate, or else one timer.
    pub(crate) fn wake_next(&self) {
        self.state().wake_next();
    }
}
