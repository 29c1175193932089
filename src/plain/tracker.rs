//! Running plain futures in lock-step, with their ends and their panics as events.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;

use futures::FutureExt;
use futures::future::BoxFuture;

use super::cancellation::Cancellation;
use crate::base::{Payload, PortInfo, Rules, catch_async};
use crate::component::{Crossing, EventSink, Fault, Handled, Kind};
use crate::context::TestContext;
use crate::scheduler::{Role, Scheduler, Start};
use crate::world::{Proxy, TaskSite};

/// What a plain port or task needs of its context.
#[derive(Clone)]
pub(super) struct Tracker {
    pub(super) proxy: Arc<Proxy>,
    pub(super) scheduler: Arc<Scheduler>,
}

impl TestContext {
    pub(super) fn tracker(&self) -> Tracker {
        let (proxy, scheduler) = (Arc::clone(&self.world.proxy), Arc::clone(&self.world.scheduler));
        Tracker { proxy, scheduler }
    }

    pub(super) fn run_before_the_check(&self) {
        // An exploration checks at once, so it is spared the race with its own set-up.
        if self.may_await {
            self.world.scheduler.run_after_set_up();
        }
    }
}

impl Tracker {
    pub(super) fn rules(&self) -> Rules {
        self.scheduler.rules()
    }

    /// Its `Err` or panic is a fault at `place`. `activity` completes "panicked …".
    pub(super) fn track(
        &self,
        future: BoxFuture<'static, Handled>,
        place: &Arc<PortInfo>,
        role: Role,
        start: Start,
        activity: &'static str,
    ) {
        let (this, info) = (self.clone(), Arc::clone(place));
        let task = async move {
            // `map` drops a finished future at once, so that a panic in its `Drop` is caught too.
            let mut caught = pin!(catch_async(future.map(std::convert::identity)));
            let mut turn_began = 0;
            let outcome = poll_fn(|cx| {
                turn_began = this.proxy.serial();
                caught.as_mut().poll(cx)
            });
            let outcome = outcome.await;
            if let Some(fault) = Fault::of(outcome, &info.owner, || activity.to_owned()) {
                let fault = Crossing::fault(Arc::new(TaskSite(Arc::clone(&info))), fault);
                let place = this.proxy.place_of_fault(turn_began);
                this.after_outputs(&info, move |proxy| proxy.hold_fault(fault, place));
            }
        };
        self.scheduler.spawn(Box::pin(task), place, role, start);
    }

    /// What a task has sent may still be in its channels, and has to come before its end.
    fn after_outputs(&self, place: &Arc<PortInfo>, report: impl FnOnce(&Proxy) + Send + 'static) {
        let proxy = Arc::clone(&self.proxy);
        let task = Box::pin(async move { report(&proxy) });
        // A strict context reads between checks too, and its drop has to find a fault from then.
        let start = if self.rules().is_strict() { Start::WhenIdle } else { Start::Last };
        self.scheduler.spawn(task, place, Role::Epilogue, start);
    }
}

/// The futures of one task or call, whose outputs are events at one place.
pub(super) struct Runs {
    pub(super) place: Arc<PortInfo>,
    tracker: Tracker,
    running: Cancellation,
}

impl Runs {
    pub(super) fn new(place: Arc<PortInfo>, tracker: Tracker) -> Arc<Self> {
        Arc::new(Self { place, tracker, running: Cancellation::default() })
    }

    pub(super) fn start(
        self: &Arc<Self>,
        future: BoxFuture<'static, Payload>,
        role: Role,
        start: Start,
    ) {
        let (this, future) = (Arc::clone(self), self.running.guard(future));
        let task = async move {
            future.await.into_iter().for_each(|output| this.report_end(output));
            Ok(())
        };
        let activity = if matches!(role, Role::Call(_)) { "while it ran" } else { "in its task" };
        self.tracker.track(Box::pin(task), &self.place, role, start, activity);
    }

    fn report_end(&self, output: Payload) {
        let end =
            Crossing::new(Arc::new(TaskSite(Arc::clone(&self.place))), Kind::Returned, output);
        if self.tracker.rules().is_strict() {
            self.tracker.proxy.hold(end);
        } else {
            self.tracker.after_outputs(&self.place, |proxy| proxy.hold(end));
        }
    }

    pub(super) fn cancel(&self) {
        self.running.cancel();
    }
}
