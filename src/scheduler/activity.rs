//! What an exploration observes of the tasks.

use std::sync::Arc;

use tokio::task;

use super::run_queue::RunQueue;
use super::task::{Role, TrackedTask, TurnWrapper};
use super::tokio_facts::may_time_out;
use crate::base::Footprint;

/// What tasks have done since the exploration last asked.
#[derive(Clone, Copy, Default)]
pub(crate) struct Activity {
    pub(crate) touched: Footprint,
    /// Two plain tasks were runnable at once.
    pub(crate) has_rival_tasks: bool,
    /// A plain task waits for several things, as it does in a `timeout`.
    pub(crate) may_time_out: bool,
    /// A task that is not tracked has woken one that is.
    pub(crate) has_outside_wake: bool,
    /// The components that have waited inside a handler.
    pub(crate) waiting_handlers: Footprint,
    /// A host has run, which it does with no turn and no gate.
    pub(crate) has_host_run: bool,
    pub(crate) stopped_at: StoppedAt,
}

/// Why the settling has ended.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum StoppedAt {
    /// No task is runnable, or the next one has to be picked.
    #[default]
    Rest,
    /// It was paused, and may now go on.
    Pause,
    /// As at `Rest`, and a timer or a task that time has woken waits at the gate.
    Gate,
}

pub(super) struct Observer {
    activity: Activity,
    /// The tokio tasks whose wake-ups are not from outside: the check's, and the last to give a turn.
    check: Option<task::Id>,
    poller: Option<task::Id>,
    /// Whether hosts are running. They account for their own tasks.
    pub(super) is_among_hosts: bool,
    pub(super) wrapper: Option<Arc<dyn TurnWrapper>>,
}

impl Observer {
    pub(super) fn new() -> Self {
        let (activity, check) = (Activity::default(), task::try_id());
        Self { activity, check, poller: None, is_among_hosts: false, wrapper: None }
    }

    pub(super) fn take(&mut self) -> Activity {
        std::mem::take(&mut self.activity)
    }

    pub(super) fn note_touched(&mut self, touched: Footprint) {
        self.activity.touched |= touched;
    }

    pub(super) fn note_wake(&mut self) {
        let waker = task::try_id();
        self.activity.has_outside_wake |=
            !self.is_among_hosts && ![None, self.check, self.poller].contains(&waker);
    }

    pub(super) fn note_host_run(&mut self, host: &crate::base::PortInfo, may_time_out: bool) {
        self.activity.touched |= host.footprint().with_plain_turn();
        self.activity.has_host_run = true;
        self.activity.may_time_out |= may_time_out;
    }

    pub(super) fn note_turn(&mut self, task: &TrackedTask, others: &RunQueue) {
        self.poller = task::try_id();
        let activity = &mut self.activity;
        activity.touched |= task.place.footprint();
        if task.is_plain() {
            activity.touched = activity.touched.with_plain_turn();
            activity.has_rival_tasks |= others.runnable_plain_count() > 0;
        }
    }

    pub(super) fn note_suspended(&mut self, task: &Arc<TrackedTask>) {
        self.activity.may_time_out |= task.is_plain() && may_time_out(task.wakers());
        if matches!(task.role, Role::Worker(_)) {
            self.activity.waiting_handlers |= task.place.footprint();
        }
        if matches!(task.role, Role::Worker(_) | Role::Spawned(_)) {
            self.note_touched(Footprint::SUSPENSION);
        }
    }
}
