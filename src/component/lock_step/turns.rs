//! Giving tasks their turns until none is runnable.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Poll, Waker};

use tokio::task::coop::has_budget_remaining;
use tokio::time::{Instant, sleep_until};

use super::deferred::Deferred;
use super::scheduler::Poller;
use super::task::{Tracked, Turn};
use super::{Deadline, Overrun, Scheduler, Timer};
use crate::base::{TimeUp, WallLimit};

/// After this many turns in a row, tokio's other tasks get one.
const TURNS_PER_YIELD: u32 = 64;

/// A task that runs out of tokio's budget keeps its turn, so that the order does not depend on who
/// spent the budget before. After this many times it is an endless loop, and goes to the back.
const BUDGETS_PER_TURN: u32 = 64;

enum Next {
    Task(Arc<Tracked>),
    Ring(u64, Deadline, Timer),
    /// A timer is due in test time, and not quite yet on tokio's clock.
    Wait(Instant),
    Settled,
}

impl Scheduler {
    /// Runs tasks and due timers until none is left, or the scheduler halts.
    pub(crate) async fn settle(
        self: &Arc<Self>,
        on_threads: bool,
        wall: &mut WallLimit,
    ) -> Result<(), TimeUp> {
        let poller = {
            let mut state = self.state();
            if state.poller == Poller::Nobody {
                if !state.has_turns() {
                    return wall.check();
                }
                // A handler that blocks its thread must not take the time limit with it.
                state.poller = if on_threads { Poller::Pump } else { Poller::Driver };
            }
            state.poller
        };
        if poller == Poller::Pump {
            Box::pin(self.wait_for_pump(on_threads, wall)).await?;
        } else {
            let mut polling = Polling(Some(self));
            let mut turns = pin!(self.take_turns(false));
            // Every `Pending` in there is short, so the limit needs no alarm.
            poll_fn(|cx| match turns.as_mut().poll(cx) {
                Poll::Pending if wall.check().is_ok() => Poll::Pending,
                poll => Poll::Ready(if poll.is_ready() { Ok(()) } else { Err(TimeUp) }),
            })
            .await?;
            polling.0 = None;
        }
        wall.check()
    }

    pub(super) async fn take_turns(&self, on_threads: bool) {
        let watch = || on_threads.then(Deferred::watch);
        let mut deferred = watch();
        let (mut turns, mut budgets, mut handovers) = (0, 0, 0);
        loop {
            turns += 1;
            let mut suspended = None;
            match self.next() {
                Next::Settled => return,
                Next::Wait(instant) => {
                    Box::pin(sleep_until(instant)).await;
                    deferred = watch();
                }
                Next::Ring(id, deadline, timer) => self.ring(id, deadline, timer),
                Next::Task(task) => match task.take_turn() {
                    Turn::Finished => self.state().retire(&task),
                    Turn::Crashed(fault) => self.halt(Overrun::Crashed(fault)),
                    // The context was dropped on another thread, and could not take this future.
                    _ if self.is_halted() && self.state().closed => task.discard(),
                    Turn::Idle => {}
                    Turn::Suspended => suspended = Some(task),
                },
            }
            match &suspended {
                Some(task) if budgets < BUDGETS_PER_TURN && !has_budget_remaining() => {
                    budgets += 1;
                    self.keep_turn(task);
                }
                _ => budgets = 0,
            }
            if suspended.is_some() || turns % TURNS_PER_YIELD == 0 {
                turns = 0;
                deferred.take().unwrap_or_else(Deferred::watch).flush().await;
                deferred = watch();
            }
            // A task that only yields may be waiting for a thread, which is no rally.
            if !suspended.is_some_and(|task| task.queued.load(Ordering::Acquire)) {
                handovers += 1;
                if handovers > self.rally_limit.load(Ordering::Relaxed) {
                    self.halt(Overrun::Rally);
                }
            }
        }
    }

    fn next(&self) -> Next {
        let mut state = self.state();
        if state.overrun.is_none() {
            if let Some(task) = state.runnable.pop_front().or_else(|| state.starting.pop_front()) {
                return Next::Task(task);
            }
            if let Some((id, deadline)) = state.clock.next_due() {
                if Instant::now() < deadline.not_before {
                    return Next::Wait(deadline.not_before);
                }
                let timer = state.clock.cancel(id).expect("it was the next timer");
                return Next::Ring(id, deadline, timer);
            }
        }
        let by_pump = std::mem::take(&mut state.poller) == Poller::Pump;
        let driver = state.driver.take_if(|_| by_pump);
        drop(state);
        driver.into_iter().for_each(Waker::wake);
        Next::Settled
    }

    fn ring(&self, id: u64, deadline: Deadline, mut timer: Timer) {
        let is_wanted = (timer.ring)();
        if let Some(period) = timer.period.filter(|_| is_wanted) {
            let mut state = self.state();
            if !state.closed {
                state.clock.set(id, deadline.after(period), timer);
            }
        }
    }

    fn keep_turn(&self, task: &Arc<Tracked>) {
        if !task.queued.swap(true, Ordering::AcqRel) {
            let mut state = self.state();
            if !state.closed {
                state.runnable.push_front(Arc::clone(task));
            }
        }
    }
}

/// Gives up the driver's place as the poller if its check is cancelled.
struct Polling<'a>(Option<&'a Scheduler>);

impl Drop for Polling<'_> {
    fn drop(&mut self) {
        if let Some(scheduler) = self.0 {
            scheduler.state().poller = Poller::Nobody;
        }
    }
}
