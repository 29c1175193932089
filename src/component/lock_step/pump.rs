//! The tokio task that gives out turns when the driver does not.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::time::{Sleep, sleep_until};

use super::Scheduler;
use super::scheduler::Poller;
use crate::base::{TimeUp, WallLimit, lock, remember_waker};

/// How long the driver watches the pump before it counts as waiting, and starts the alarm's thread.
const SHORT_WAIT: Duration = Duration::from_millis(1);

const SET_UP_TIME: Duration = Duration::from_millis(100);

impl Scheduler {
    /// Whether the current runtime has several threads.
    pub(crate) fn is_on_threads() -> bool {
        Handle::try_current()
            .is_ok_and(|runtime| runtime.runtime_flavor() != RuntimeFlavor::CurrentThread)
    }

    /// Makes sure that tasks get turns with no check running. False if they never will again.
    pub(crate) fn keep_running(self: &Arc<Self>) -> bool {
        if self.is_halted() {
            return false;
        }
        // A lock of its own: a runtime that is shutting down drops what it is given at once.
        let mut pump_task = lock(&self.pump_task);
        if pump_task.as_ref().is_none_or(|task| task.is_finished())
            && !self.state().closed
            && let Ok(runtime) = Handle::try_current()
        {
            *pump_task = Some(runtime.spawn(Arc::clone(self).pump()).abort_handle());
        }
        true
    }

    /// For a task that is about to be added, and is to run with no check.
    ///
    /// On one thread it cannot run before the test awaits something. On several, where nothing
    /// tells when that is, a delay keeps it from racing with the rest of the test's set-up.
    pub(crate) fn run_after_set_up(self: &Arc<Self>) {
        if Self::is_on_threads() {
            self.state().setting_up_until = Some(tokio::time::Instant::now() + SET_UP_TIME);
        }
        self.keep_running();
    }

    pub(super) async fn wait_for_pump(
        self: &Arc<Self>,
        on_threads: bool,
        wall: &mut WallLimit,
    ) -> Result<(), TimeUp> {
        // First, as the last pump may have ended with its runtime.
        if !self.keep_running() {
            return Ok(());
        }
        let pump = self.state().pump.take();
        pump.into_iter().for_each(Waker::wake);
        if on_threads && !wall.has_waited() {
            let started = Instant::now();
            while self.state().poller == Poller::Pump && started.elapsed() < SHORT_WAIT {
                std::thread::yield_now();
            }
        }
        wall.guard(poll_fn(|cx| {
            let mut state = self.state();
            if state.poller != Poller::Pump {
                return Poll::Ready(());
            }
            remember_waker(&mut state.driver, cx.waker());
            Poll::Pending
        }))
        .await
    }

    async fn pump(self: Arc<Self>) {
        let on_threads = Self::is_on_threads();
        loop {
            let mut timer = pin!(None);
            poll_fn(|cx| self.poll_pump_turn(cx, timer.as_mut())).await;
            self.take_turns(on_threads).await;
            tokio::task::coop::consume_budget().await;
        }
    }

    fn poll_pump_turn(&self, cx: &mut Context<'_>, mut timer: Pin<&mut Option<Sleep>>) -> Poll<()> {
        loop {
            let mut state = self.state();
            state.setting_up_until.take_if(|end| *end <= tokio::time::Instant::now());
            let set_up_ends = state.setting_up_until;
            let is_unattended =
                !state.driven && state.poller == Poller::Nobody && set_up_ends.is_none();
            if is_unattended {
                state.catch_up_with_tokio();
                if state.has_turns() {
                    state.poller = Poller::Pump;
                }
            }
            if state.poller == Poller::Pump {
                return Poll::Ready(());
            }
            remember_waker(&mut state.pump, cx.waker());
            let next = state.clock.next().filter(|_| is_unattended && state.overrun.is_none());
            let rings = next.zip(state.unattended_since).map(|((_, next, _), since)| {
                since.after(next.due.saturating_sub(since.due)).not_before
            });
            drop(state);
            timer.set(set_up_ends.or(rings).map(sleep_until));
            if timer.as_mut().as_pin_mut().is_none_or(|timer| timer.poll(cx).is_pending()) {
                return Poll::Pending;
            }
        }
    }
}
