//! The tokio task that gives out turns when a `Control` does not.
//!
//! It runs tasks and timers between checks, and the timers of a `System`. On several threads it
//! also takes a check's turns, so that a handler which blocks its thread cannot stop the time limit.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::time::{Instant, Sleep, sleep_until};

use super::queues::{Poller, Scheduler, State, notify};
use super::spawning::spawn_on;
use crate::base::{lock, remember_waker};

const SET_UP_TIME: Duration = Duration::from_millis(100);

/// How long it keeps its thread for a check's next step. Waking it costs more than most steps.
const LINGER_TIME: Duration = Duration::from_micros(200);

pub(super) fn has_threads(runtime: &Handle) -> bool {
    runtime.runtime_flavor() != RuntimeFlavor::CurrentThread
}

impl Scheduler {
    /// Makes sure that tasks get turns with no check running. False if they never will again.
    pub(crate) fn keep_running(self: &Arc<Self>) -> bool {
        if self.is_halted() {
            return false;
        }
        // A lock of its own: a runtime that is shutting down drops what it is given at once.
        let mut task = lock(&self.background);
        if task.as_ref().is_none_or(|task| task.is_finished())
            && !self.state().is_closed
            && let Ok(runtime) = Handle::try_current()
        {
            let work = Arc::clone(self).run_in_background(has_threads(&runtime));
            *task = Some(spawn_on(&runtime, Box::pin(work)));
        }
        true
    }

    /// For a task that is about to be added, and is to run with no check.
    ///
    /// On one thread it cannot run before the test awaits something. On several, where nothing
    /// tells when that is, a delay keeps it from racing with the rest of the test's set-up.
    pub(crate) fn run_after_set_up(self: &Arc<Self>) {
        if Handle::try_current().is_ok_and(|runtime| has_threads(&runtime)) {
            self.state().setting_up_until = Some(Instant::now() + SET_UP_TIME);
        }
        self.keep_running();
    }

    /// The test is waiting for a task, so its set-up is over.
    pub(crate) fn end_set_up(&self) {
        let mut state = self.state();
        state.setting_up_until = None;
        notify(state);
    }

    async fn run_in_background(self: Arc<Self>, on_threads: bool) {
        loop {
            let mut sleep = pin!(None);
            poll_fn(|cx| self.poll_turn(cx, sleep.as_mut())).await;
            self.take_turns(on_threads, None).await;
            self.linger();
            tokio::task::coop::consume_budget().await;
        }
    }

    fn linger(&self) {
        let is_worth_it = || {
            let state = self.state();
            state.is_control_awake && state.poller == Poller::Nobody
        };
        let mut began = None;
        while is_worth_it()
            && began.get_or_insert_with(std::time::Instant::now).elapsed() < LINGER_TIME
        {
            std::thread::yield_now();
        }
    }

    fn poll_turn(&self, cx: &mut Context<'_>, mut sleep: Pin<&mut Option<Sleep>>) -> Poll<()> {
        loop {
            let mut state = self.state();
            state.setting_up_until.take_if(|end| *end <= Instant::now());
            let mut wakes = state.setting_up_until;
            let is_free = !state.is_controlled && state.poller == Poller::Nobody;
            if is_free && wakes.is_none() && state.overrun.is_none() {
                wakes = state.follow_tokio();
                if state.has_turns() {
                    state.poller = Poller::Background;
                }
            }
            if state.poller == Poller::Background {
                return Poll::Ready(());
            }
            remember_waker(&mut state.background_waker, cx.waker());
            drop(state);
            sleep.set(wakes.map(sleep_until));
            if sleep.as_mut().as_pin_mut().is_none_or(|sleep| sleep.poll(cx).is_pending()) {
                return Poll::Pending;
            }
        }
    }
}

impl State {
    /// Lets test time pass up to the next timer, and says when that is due.
    fn follow_tokio(&mut self) -> Option<Instant> {
        let before = self.clock.has_run();
        self.clock.read_tokios();
        self.has_new_timer = false;
        let next = self.timers.next_moment();
        match next {
            Some(due) if self.clock.has_come(due) => self.clock.advance_to(due),
            _ if self.clock.has_run() > before => self.clock.advance_towards(next),
            _ => {}
        }
        next.map(|due| self.clock.instant_of(due))
    }
}
