//! The tokio task that gives out turns when a `Control` does not.
//!
//! It runs tasks and timers between checks, and the timers of a `System`. On several threads it
//! also takes a check's turns, so that a handler which blocks its thread cannot stop the time limit.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use tokio::runtime::Handle;
use tokio::task::AbortHandle;
use tokio::time::Sleep;

use super::polling::{Owner, Poller};
use super::state::SharedState;
use super::tokio_facts::{has_threads, spawn_helper, try_sleep_until};
use super::turns::Turns;
use crate::base::lock;

/// How long it keeps its thread for a check's next step. Waking it costs more than most steps.
const LINGER_TIME: Duration = Duration::from_micros(200);

/// How long a check watches it take the turns, before the check goes to sleep.
const SPIN_TIME: Duration = Duration::from_millis(1);

/// It has a lock of its own, as a runtime that is shutting down drops what it is given at once.
#[derive(Default)]
pub(super) struct Background(Mutex<Option<AbortHandle>>);

impl Background {
    pub(super) fn is_alive(&self) -> bool {
        lock(&self.0).as_ref().is_some_and(|task| !task.is_finished())
    }

    /// Starts the task unless it is alive. The last one may have ended with its runtime.
    pub(super) fn start(&self, shared: &Arc<SharedState>) {
        let mut task = lock(&self.0);
        if task.as_ref().is_none_or(AbortHandle::is_finished)
            && !shared.lock().is_closed()
            && let Ok(runtime) = Handle::try_current()
        {
            let work = run(Arc::clone(shared), has_threads(&runtime));
            *task = Some(spawn_helper(&runtime, work));
        }
    }

    pub(super) fn abort(&self) {
        if let Some(task) = lock(&self.0).take() {
            task.abort();
        }
    }
}

async fn run(shared: Arc<SharedState>, on_threads: bool) {
    loop {
        let mut sleep = pin!(None);
        poll_fn(|cx| poll_for_turns(&shared, cx, sleep.as_mut())).await;
        Turns::new(&shared).run(on_threads, None).await;
        linger(&shared);
        tokio::task::coop::consume_budget().await;
    }
}

/// Ready when the background task is the poller.
fn poll_for_turns(
    shared: &SharedState,
    cx: &mut Context<'_>,
    mut sleep: Pin<&mut Option<Sleep>>,
) -> Poll<()> {
    loop {
        let (mut state, mut wakes) = (shared.lock(), None);
        match state.polling.owner() {
            Owner::Control | Owner::BusyControl => {}
            Owner::SetUp(end) if tokio::time::Instant::now() < end => wakes = Some(end),
            _ if state.polling.poller().is_some() || state.overrun().is_some() => {}
            Owner::Background | Owner::SetUp(_) => {
                state.polling.set_owner(Owner::Background);
                wakes = state.time.follow_tokio();
                if state.has_turns() {
                    state.polling.begin_turns(Poller::Background);
                }
            }
        }
        if state.polling.poller() == Some(Poller::Background) {
            return Poll::Ready(());
        }
        state.polling.register(Poller::Background, cx.waker());
        drop(state);
        // If the runtime has no timers, the next check that has to wait says so.
        sleep.set(wakes.and_then(|instant| try_sleep_until(instant).ok()));
        if sleep.as_mut().as_pin_mut().is_none_or(|sleep| sleep.poll(cx).is_pending()) {
            return Poll::Pending;
        }
    }
}

fn linger(shared: &SharedState) {
    let is_worth_it = || {
        let polling = &shared.lock().polling;
        matches!(polling.owner(), Owner::BusyControl) && polling.poller().is_none()
    };
    let mut began = None;
    while is_worth_it() && began.get_or_insert_with(Instant::now).elapsed() < LINGER_TIME {
        std::thread::yield_now();
    }
}

/// A `Control` waits here while the background task is the poller. It first `spins`, until that
/// has once failed to pay off.
pub(super) async fn wait_for_background(shared: &SharedState, spins: &mut bool) {
    let waker = {
        let polling = &mut shared.lock().polling;
        polling.set_owner(if *spins { Owner::BusyControl } else { Owner::Control });
        polling.take_background_waker()
    };
    if let Some(waker) = waker {
        waker.wake();
    }
    let began = Instant::now();
    while *spins && shared.lock().polling.poller().is_some() {
        *spins = began.elapsed() < SPIN_TIME;
        std::thread::yield_now();
    }
    poll_fn(|cx| {
        let polling = &mut shared.lock().polling;
        if polling.poller().is_none() {
            return Poll::Ready(());
        }
        polling.set_owner(Owner::Control);
        polling.register(Poller::Control, cx.waker());
        Poll::Pending
    })
    .await;
}
