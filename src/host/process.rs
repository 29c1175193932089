//! One boot of a host: its runtime, its `main` and its local tasks.

use std::io;
use std::ops::ControlFlow;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::task::LocalSet;

use super::current::{Boot, ShownViews};
use super::machine::Machine;
use super::main_future::{Main, MainFuture};
use super::outbox::HostEffect;
use super::stepped::{Polled, SteppedRuntime};
use crate::awaits::{Execution, take_tracked_poll};
use crate::base::{PanicWatch, SeenPanic, catch};
use crate::choice::BlindSpot;
use crate::component::{Fault, Handled};
use crate::scheduler::Scheduler;
use crate::simulate::paused_runtime;

/// What a process needs of the thread that it runs on.
pub(super) struct HostThread {
    pub(super) scheduler: Arc<Scheduler>,
    pub(super) panics: PanicWatch,
    /// That of the check which is waiting for the thread, if it makes choices.
    pub(super) execution: Option<Arc<Execution>>,
}

impl HostThread {
    /// Makes a fault of this host's of each panic since the last call. False if there was none.
    pub(super) fn blame_panics(&self, machine: &Machine) -> bool {
        let panics = self.panics.take();
        let has_any = !panics.is_empty();
        for SeenPanic { message, location, .. } in panics {
            let fault = Fault::panicked(&machine.place.owner, format!("at {location}"), message);
            machine.post(HostEffect::Fault(fault, Some(location)));
        }
        has_any
    }

    pub(super) fn note_blind_spot(&self, spot: BlindSpot) {
        if let Some(execution) = &self.execution {
            execution.chooser().log(|log| log.blind_spots.insert(spot));
        }
    }
}

pub(super) struct Process {
    runtime: SteppedRuntime,
    code: LocalCode,
}

/// What a process polls itself, between the tasks of its runtime.
struct LocalCode {
    boot: Rc<Boot>,
    main: MainFuture,
    local: LocalSet,
    has_local_tasks: bool,
}

/// What a process has come to at one instant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ran {
    Nothing,
    Code,
    ToItsEnd,
}

impl Process {
    pub(super) fn new(
        machine: &Arc<Machine>,
        main: Rc<Main>,
        thread: &HostThread,
    ) -> io::Result<Self> {
        let owner = Arc::downgrade(machine);
        let runtime = SteppedRuntime::new(|wait_for_admission| {
            paused_runtime(thread.execution.as_ref(), &thread.panics, move || {
                if let Some(machine) = owner.upgrade() {
                    Boot::adopt_thread(machine);
                }
                wait_for_admission();
            })
        })?;
        machine.wakers.set_runtime(Some(runtime.metrics().clone()));
        machine.wakers.main.set();

        let mut local = LocalSet::new();
        // From now on a new task sets the latch.
        _ = Pin::new(&mut local).poll(&mut Context::from_waker(machine.wakers.local.waker()));
        machine.wakers.local.take();
        let boot =
            Rc::new(Boot { machine: Arc::clone(machine), views: Some(ShownViews::default()) });
        let code = LocalCode { boot, main: MainFuture::new(main), local, has_local_tasks: false };
        Ok(Self { runtime, code })
    }

    /// False if it is known to wait for nothing but packets.
    pub(super) fn may_have_timers(&self) -> bool {
        self.code.has_local_tasks
            || self.runtime.has_tasks()
            || self.code.boot.machine.wakers.main.is_awaited()
    }

    /// See [`SteppedRuntime::jump`].
    pub(super) fn jump(&self, now: Duration, limit: Duration) -> Duration {
        self.runtime.jump(now, limit)
    }

    /// Runs at the test time `now` until nothing can, `main` has ended, or the check has given up.
    /// With `needs_views`, the views are taken even if nothing runs.
    pub(super) fn run(&mut self, now: Duration, mut needs_views: bool, thread: &HostThread) -> Ran {
        let Self { runtime, code } = self;
        let (boot, mut ran) = (Rc::clone(&code.boot), Ran::Nothing);
        let _in_local_set = code.local.enter();

        let between = |has_task_run: bool| -> Polled {
            if has_task_run {
                code.after_task(true, thread);
            }
            let main = code.poll_main(runtime, thread);
            if main == Ran::ToItsEnd {
                ran = main;
                return ControlFlow::Break(());
            }
            let has_polled = code.poll_local_tasks(thread) || main == Ran::Code;
            if has_task_run || has_polled {
                ran = Ran::Code;
            } else if needs_views {
                code.after_poll(thread);
            }
            needs_views = false;
            match thread.scheduler.is_halted() {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(has_polled),
            }
        };
        boot.around(|| runtime.run(now, between));
        // Those of blocking tasks.
        thread.blame_panics(&boot.machine);
        ran
    }

    /// Drops all of it. A destructor can still spawn and write, but nothing that it sends leaves.
    pub(super) fn end(self, thread: &HostThread) {
        let Self { runtime, code: LocalCode { boot, local, main, .. } } = self;
        let machine = &boot.machine;
        let blame = |dropped: Result<(), String>| {
            if let Err(message) = dropped {
                let fault = Fault::panicked(&machine.place.owner, "in `Drop`".to_owned(), message);
                machine.post(HostEffect::Fault(fault, None));
            }
        };
        machine.wakers.set_runtime(None);
        machine.outbox.without_packets(|| {
            boot.around(|| {
                let entered = (runtime.enter(), local.enter());
                blame(catch(|| drop(main)));
                blame(catch(|| boot.views.iter().for_each(ShownViews::clear)));
                blame(catch(|| drop(local)));
                drop(entered);
                runtime.shut_down();
            });
        });
        thread.blame_panics(machine);
    }
}

impl LocalCode {
    /// Takes the views. True if the poll has panicked.
    fn after_poll(&self, thread: &HostThread) -> bool {
        self.boot.machine.watchers.tell();
        thread.blame_panics(&self.boot.machine)
    }

    /// `was_one_task` is false for the poll of a `LocalSet`, which is one of any number of tasks.
    fn after_task(&mut self, was_one_task: bool, thread: &HostThread) {
        let (machine, is_tracked) = (&self.boot.machine, take_tracked_poll());
        if !(is_tracked && was_one_task) {
            thread.note_blind_spot(BlindSpot::OwnTasks);
        }
        if self.main.meet_task(is_tracked, machine.line) {
            machine.wakers.main.set();
        }
        self.after_poll(thread);
    }

    fn poll_main(&mut self, runtime: &SteppedRuntime, thread: &HostThread) -> Ran {
        let machine = &self.boot.machine;
        // The first poll of a task tells whether `main` has to take turns with it.
        if (self.main.is_alone() && runtime.has_tasks()) || !machine.wakers.main.take() {
            return Ran::Nothing;
        }
        let polled = self.main.poll(machine.wakers.main.waker());
        take_tracked_poll();
        let has_seen_panic = self.after_poll(thread);
        let Poll::Ready(outcome) = polled else { return Ran::Code };
        // On several threads these could have run before the exit ends them.
        if self.main.is_alone() && (runtime.has_tasks() || machine.wakers.local.is_set()) {
            thread.note_blind_spot(BlindSpot::OwnTasks);
        }
        report_end(machine, outcome, has_seen_panic);
        Ran::ToItsEnd
    }

    /// False if none has been woken.
    fn poll_local_tasks(&mut self, thread: &HostThread) -> bool {
        let latch = &self.boot.machine.wakers.local;
        let is_woken = latch.take();
        if is_woken {
            let cx = &mut Context::from_waker(latch.waker());
            self.has_local_tasks = Pin::new(&mut self.local).poll(cx).is_pending();
            self.after_task(false, thread);
        }
        is_woken
    }
}

/// The hook has mostly seen a panic of `main`, and knows its place.
fn report_end(machine: &Machine, outcome: Result<Handled, String>, has_seen_panic: bool) {
    if outcome.is_ok() || !has_seen_panic {
        let fault = Fault::of(outcome, &machine.place.owner, || "in its `main`".to_owned());
        if let Some(fault) = fault {
            machine.post(HostEffect::Fault(fault, None));
        }
    }
}
