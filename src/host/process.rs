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

    fn note_untracked_task(&self) {
        if let Some(execution) = &self.execution {
            execution.chooser().log(|log| log.blind_spots.insert(BlindSpot::OwnTasks));
        }
    }
}

pub(super) struct Process {
    runtime: SteppedRuntime,
    boot: Rc<Boot>,
    local: LocalSet,
    main: MainFuture,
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
        Ok(Self { runtime, boot, local, main: MainFuture::new(main), has_local_tasks: false })
    }

    /// False if it is known to wait for nothing but packets.
    pub(super) fn may_have_timers(&self) -> bool {
        self.has_local_tasks
            || self.runtime.has_tasks()
            || self.boot.machine.wakers.main.is_awaited()
    }

    /// See [`SteppedRuntime::jump`].
    pub(super) fn jump(&self, now: Duration, limit: Duration) -> Duration {
        self.runtime.jump(now, limit)
    }

    /// Runs at the test time `now` until nothing can, `main` has ended, or the check has given up.
    /// With `needs_views`, the views are taken even if nothing runs.
    pub(super) fn run(&mut self, now: Duration, mut needs_views: bool, thread: &HostThread) -> Ran {
        let Self { runtime, boot, local, main, has_local_tasks } = self;
        let (machine, mut ran) = (&*boot.machine, Ran::Nothing);
        let _in_local_set = local.enter();

        let between = |has_task_run: bool| -> Polled {
            let after_poll = || {
                machine.watchers.tell();
                thread.blame_panics(machine)
            };
            let after_task = |main: &mut MainFuture, is_counted: bool| {
                let is_tracked = take_tracked_poll();
                if !(is_tracked && is_counted) {
                    thread.note_untracked_task();
                }
                if main.meet_task(is_tracked, machine.line) {
                    machine.wakers.main.set();
                }
                after_poll();
            };

            if has_task_run {
                after_task(main, true);
            }
            // The first poll of a task tells whether `main` has to take turns with it.
            let has_unknown_tasks = |main: &MainFuture| main.is_alone() && runtime.has_tasks();
            let is_main_woken = !has_unknown_tasks(main) && machine.wakers.main.take();
            if is_main_woken {
                let polled = main.poll(machine.wakers.main.waker());
                take_tracked_poll();
                let has_seen_panic = after_poll();
                if let Poll::Ready(outcome) = polled {
                    // On several threads these could have run before the exit ends them.
                    if has_unknown_tasks(main) || (main.is_alone() && machine.wakers.local.is_set())
                    {
                        thread.note_untracked_task();
                    }
                    report_end(machine, outcome, has_seen_panic);
                    ran = Ran::ToItsEnd;
                    return ControlFlow::Break(());
                }
            }
            let are_locals_woken = machine.wakers.local.take();
            if are_locals_woken {
                let cx = &mut Context::from_waker(machine.wakers.local.waker());
                *has_local_tasks = Pin::new(&mut *local).poll(cx).is_pending();
                // One poll of a `LocalSet` is one of any number of its tasks.
                after_task(main, false);
            }

            if has_task_run || is_main_woken || are_locals_woken {
                ran = Ran::Code;
            } else if needs_views {
                after_poll();
            }
            needs_views = false;
            match thread.scheduler.is_halted() {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(is_main_woken || are_locals_woken),
            }
        };
        boot.around(|| runtime.run(now, between));
        // Those of blocking tasks.
        thread.blame_panics(machine);
        ran
    }

    /// Drops all of it. A destructor can still spawn and write, but nothing that it sends leaves.
    pub(super) fn end(self, thread: &HostThread) {
        let Self { runtime, boot, local, main, .. } = self;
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

/// The hook has mostly seen a panic of `main`, and knows its place.
fn report_end(machine: &Machine, outcome: Result<Handled, String>, has_seen_panic: bool) {
    if outcome.is_ok() || !has_seen_panic {
        let fault = Fault::of(outcome, &machine.place.owner, || "in its `main`".to_owned());
        if let Some(fault) = fault {
            machine.post(HostEffect::Fault(fault, None));
        }
    }
}
