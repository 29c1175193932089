//! Whether a host is up, and the boots and crashes that the check has asked for.

use std::collections::VecDeque;
use std::mem;
use std::sync::Mutex;
use std::time::Duration;

use crate::base::lock;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum HostPhase {
    #[default]
    NotStarted,
    Running,
    Exited,
    Crashed,
}

/// What the check wants done on the hosts' thread.
#[derive(Clone, Copy)]
pub(super) enum PowerOrder {
    Boot,
    Crash,
}

#[derive(Default)]
pub(super) struct Power(Mutex<PowerState>);

#[derive(Default)]
struct PowerState {
    /// What the check takes it for, which is ahead of the `orders`.
    phase: HostPhase,
    orders: VecDeque<PowerOrder>,
    last_ran: Option<Duration>,
}

impl Power {
    pub(super) fn phase(&self) -> HostPhase {
        lock(&self.0).phase
    }

    pub(super) fn set_phase(&self, phase: HostPhase) {
        lock(&self.0).phase = phase;
    }

    pub(super) fn order(&self, order: PowerOrder) {
        lock(&self.0).orders.push_back(order);
    }

    pub(super) fn take_orders(&self) -> VecDeque<PowerOrder> {
        mem::take(&mut lock(&self.0).orders)
    }

    pub(super) fn note_run(&self, now: Duration) {
        lock(&self.0).last_ran = Some(now);
    }

    /// Whether it has run at this test time, and has not crashed since.
    pub(super) fn has_run_at(&self, now: Duration) -> bool {
        let state = lock(&self.0);
        state.last_ran == Some(now) && state.phase != HostPhase::Crashed
    }
}
