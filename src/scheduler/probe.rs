//! Telling when the other tasks of a current-thread runtime have run as far as they can.
//!
//! Tokio polls a fixed number of tasks between two looks at its timers, and wakes what `yield_now`
//! has put off at each look. So a *probe* task that wakes itself, and gets every poll between two
//! looks, shows that nothing else is runnable. It also keeps a paused clock from advancing.

use std::cell::Cell;
use std::future::poll_fn;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use tokio::runtime::Handle;
use tokio::task::AbortHandle;

use super::deferred::defer;
use crate::base::{lock, remember_waker};

/// Tokio's default `event_interval`.
const POLLS_PER_LOOK: u64 = 61;

/// If the probe gets the same smaller share for this long, the runtime has a smaller interval, or a
/// task yields for ever. Either way that share is the most that it can get.
const STEADY_FOR: Duration = Duration::from_secs(1);

thread_local! {
    /// The polls of all probes, so that those of two checks do not wait for each other.
    static POLLS: Cell<u64> = const { Cell::new(0) };
}

pub(super) struct Probe {
    shared: Arc<Shared>,
    task: AbortHandle,
}

struct Shared(Mutex<State>);

struct State {
    is_wanted: bool,
    /// The value of `POLLS` at tokio's last look.
    polls_at_look: u64,
    /// Whether a waker is on tokio's list, to tell of its next look.
    awaits_look: bool,
    full_share: u64,
    steady: Option<(u64, Instant)>,
    task: Option<Waker>,
    waiter: Option<Waker>,
}

impl Probe {
    pub(super) fn new(runtime: &Handle) -> Self {
        let shared = Arc::new(Shared(Mutex::new(State {
            is_wanted: false,
            polls_at_look: 0,
            awaits_look: false,
            full_share: POLLS_PER_LOOK,
            steady: None,
            task: None,
            waiter: None,
        })));
        let own = Arc::clone(&shared);
        Self { shared, task: runtime.spawn(poll_fn(move |cx| own.take_poll(cx))).abort_handle() }
    }

    /// Resolves when no other task is runnable. Dropping the future stops the probe.
    pub(super) async fn until_alone(&self) {
        let _wanted = Wanted::new(&self.shared);
        poll_fn(|cx| {
            let mut state = lock(&self.shared.0);
            if !state.is_wanted {
                return Poll::Ready(());
            }
            remember_waker(&mut state.waiter, cx.waker());
            Poll::Pending
        })
        .await;
    }
}

impl Drop for Probe {
    fn drop(&mut self) {
        self.task.abort();
    }
}

struct Wanted<'p>(&'p Shared);

impl<'p> Wanted<'p> {
    fn new(shared: &'p Shared) -> Self {
        let mut state = lock(&shared.0);
        // What it counts up to the next look is too little, unless it is a full share.
        (state.is_wanted, state.polls_at_look, state.steady) = (true, POLLS.get(), None);
        state.task.iter().for_each(Waker::wake_by_ref);
        Self(shared)
    }
}

impl Drop for Wanted<'_> {
    fn drop(&mut self) {
        lock(&self.0.0).is_wanted = false;
    }
}

impl Shared {
    fn take_poll(self: &Arc<Self>, cx: &Context<'_>) -> Poll<()> {
        POLLS.set(POLLS.get() + 1);
        let mut state = lock(&self.0);
        if !state.is_wanted {
            remember_waker(&mut state.task, cx.waker());
            return Poll::Pending;
        }
        cx.waker().wake_by_ref();
        if !std::mem::replace(&mut state.awaits_look, true) {
            remember_waker(&mut state.task, cx.waker());
            drop(state);
            defer(&Arc::clone(self).into());
        }
        Poll::Pending
    }
}

/// Called at tokio's look.
impl Wake for Shared {
    fn wake(self: Arc<Self>) {
        let (mut state, polls) = (lock(&self.0), POLLS.get());
        state.awaits_look = false;
        let share = polls.wrapping_sub(std::mem::replace(&mut state.polls_at_look, polls));
        if !state.is_wanted {
            return;
        }
        if share != state.full_share {
            let steady = state.steady.filter(|(known, _)| *known == share);
            let (_, since) = *state.steady.insert(steady.unwrap_or((share, Instant::now())));
            if share > state.full_share || since.elapsed() >= STEADY_FOR {
                state.full_share = share;
            }
            return;
        }
        state.is_wanted = false;
        let waiter = state.waiter.take();
        drop(state);
        waiter.into_iter().for_each(Waker::wake);
    }
}
