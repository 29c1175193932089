//! Telling when the other tasks of a current-thread runtime have run as far as they can.
//!
//! Tokio polls a fixed number of tasks, its *interval*, between two looks at its timers and sockets.
//! At each look it wakes what `yield_now` has put off. So a *probe* task that wakes itself, and gets
//! every poll between two looks, shows that nothing else is runnable. It also keeps a paused clock
//! from advancing.
//!
//! That holds for the thread's own queue. Tasks that another thread has woken wait in the *global
//! queue*, which gets few polls while the probe runs. So that one has to be empty before and after.

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake};

use futures::task::AtomicWaker;
use tokio::runtime::{Handle, RuntimeMetrics};
use tokio::task::{self, AbortHandle, yield_now};

use super::deferred::defer;
use super::interval::{Interval, Share};
use super::spawns::spawn_helper;
use super::time::is_clock_paused;
use super::yields::Yields;
use crate::base::lock;

/// The quick check misses a task that a socket wakes. So on a real clock it is trusted only after
/// this many full counts in a row have found nothing that it would have missed.
const COUNTS_BEFORE_QUICK_CHECKS: u32 = 32;

/// With an interval of one, a check that is itself a task cannot count, and yields this often.
const BLIND_YIELDS: u32 = 10_000;

const ENDLESS: u64 = u64::MAX;

thread_local! {
    /// The polls of all probes, so that those of two checks do not wait for each other.
    static POLLS: Cell<u64> = const { Cell::new(0) };
    /// How often something else has yielded between two polls of probes that watch for that.
    static YIELDS: Cell<u64> = const { Cell::new(0) };
    static MARKS: Yields = Yields::new();
}

pub(crate) struct Probe {
    shared: Arc<ProbeState>,
    task: AbortHandle,
    metrics: RuntimeMetrics,
    counts_before_quick_checks: u32,
}

/// Only the runtime's thread uses it, so the atomics need no ordering.
struct ProbeState {
    runtime: Handle,
    polls_left: AtomicU64,
    /// Whether a waker is on tokio's list, to tell of its next look.
    awaits_look: AtomicBool,
    /// Whether a count has come out short, so that `Interval` needs to know of yields.
    watches_yields: AtomicBool,
    /// For the quick check.
    yields: Yields,
    extras: ExtraCounts,
    count: Mutex<Count>,
    task: AtomicWaker,
    waiter: AtomicWaker,
}

#[derive(Default)]
struct ExtraCounts {
    /// How many extra probes are alive, which they are for a while after their abort.
    alive: AtomicUsize,
    /// Whether one has had a poll since the last look.
    had_poll: AtomicBool,
}

#[derive(Default)]
struct Count {
    /// The values of `POLLS` and `YIELDS` at tokio's last look.
    polls_at_look: u64,
    yields_at_look: u64,
    interval: Interval,
    /// Further tasks that wake themselves, while `interval` wants them.
    extras: Vec<AbortHandle>,
}

impl Probe {
    pub(crate) fn new(runtime: &Handle) -> Self {
        let shared = Arc::new(ProbeState {
            runtime: runtime.clone(),
            polls_left: 0.into(),
            awaits_look: false.into(),
            watches_yields: false.into(),
            yields: Yields::new(),
            extras: ExtraCounts::default(),
            count: Mutex::default(),
            task: AtomicWaker::new(),
            waiter: AtomicWaker::new(),
        });
        let own = Arc::clone(&shared);
        let task = spawn_helper(runtime, poll_fn(move |cx| own.take_poll(cx)));
        let counts_before_quick_checks =
            if is_clock_paused() { 0 } else { COUNTS_BEFORE_QUICK_CHECKS };
        Self { shared, task, metrics: runtime.metrics(), counts_before_quick_checks }
    }

    /// How many of the runtime's tasks are its own.
    pub(crate) fn tasks(&self) -> usize {
        1 + self.shared.extras.alive.load(Relaxed)
    }

    fn is_global_queue_empty(&self) -> bool {
        self.metrics.global_queue_depth() == 0
    }

    /// Yields once. True if that was enough for the other tasks, which it cannot always tell.
    ///
    /// A runnable task gets a poll between any two of the probe's. So if the probe gets more than
    /// half of an interval, at some moment none was runnable.
    pub(crate) async fn quick_check(&self) -> bool {
        let shared = &*self.shared;
        let interval = lock(&shared.count).interval.confirmed(self.counts_before_quick_checks);
        // Only the future of `block_on` is polled right after a look.
        let can_tell = task::try_id().is_none() && self.is_global_queue_empty();
        let Some(interval) = interval.filter(|_| can_tell) else {
            yield_now().await;
            return false;
        };
        let _polls = Polls::new(shared, interval / 2 + 2);
        let mut has_yielded = false;
        poll_fn(|cx| {
            if std::mem::replace(&mut has_yielded, true) {
                return Poll::Ready(());
            }
            defer(cx.waker());
            shared.yields.mark();
            Poll::Pending
        })
        .await;
        shared.yields.were_none()
            && shared.polls_left.load(Relaxed) == 0
            && self.is_global_queue_empty()
    }

    /// Resolves when no other task is runnable. Dropping the future stops the probe.
    pub(crate) async fn until_alone(&self) {
        loop {
            while !self.is_global_queue_empty() {
                yield_now().await;
            }
            self.until_alone_on_thread().await;
            if self.is_global_queue_empty() {
                return;
            }
        }
    }

    async fn until_alone_on_thread(&self) {
        let shared = &*self.shared;
        loop {
            let _polls = Polls::new(shared, ENDLESS);
            if lock(&shared.count).interval.is_one() {
                if self.alone_at_each_look().await {
                    return;
                }
                lock(&shared.count).interval = Interval::above_one();
                continue;
            }
            poll_fn(|cx| {
                shared.waiter.register(cx.waker());
                if shared.polls_left.load(Relaxed) == 0 { Poll::Ready(()) } else { Poll::Pending }
            })
            .await;
            if !lock(&shared.count).interval.is_one() {
                return;
            }
        }
    }

    /// With an interval of one, the probe sees only the looks that follow its own polls, so the
    /// waiter counts. False if the interval turns out to be longer.
    async fn alone_at_each_look(&self) -> bool {
        let is_task = task::try_id().is_some();
        let (needed, mut in_a_row) = (if is_task { BLIND_YIELDS } else { 3 }, 0);
        while in_a_row < needed {
            let before = POLLS.get();
            yield_now().await;
            in_a_row = match POLLS.get() - before {
                _ if is_task => in_a_row + 1,
                0 => 0,
                1 => in_a_row + 1,
                _ => return false,
            };
        }
        true
    }
}

impl Drop for Probe {
    fn drop(&mut self) {
        self.task.abort();
    }
}

/// While it lives, the probe takes up to a number of polls.
struct Polls<'p>(&'p ProbeState);

impl<'p> Polls<'p> {
    fn new(shared: &'p ProbeState, polls: u64) -> Self {
        // The quick check waits for tokio's look itself, so the probe need not.
        shared.awaits_look.store(polls != ENDLESS, Relaxed);
        if polls == ENDLESS {
            let mut count = lock(&shared.count);
            // What it counts up to the next look is too little, unless it is a whole interval.
            (count.polls_at_look, count.yields_at_look) = (POLLS.get(), YIELDS.get());
            count.interval.begin_count();
        }
        shared.yields.forget();
        shared.polls_left.store(polls, Relaxed);
        shared.task.wake();
        Self(shared)
    }
}

impl Drop for Polls<'_> {
    fn drop(&mut self) {
        self.0.polls_left.store(0, Relaxed);
        if self.0.watches_yields.load(Relaxed) {
            self.0.watches_yields.store(false, Relaxed);
            lock(&self.0.count).extras.drain(..).for_each(|task| task.abort());
        }
    }
}

impl ProbeState {
    fn take_poll(self: &Arc<Self>, cx: &Context<'_>) -> Poll<()> {
        let left = self.polls_left.load(Relaxed);
        self.count_poll();
        self.polls_left.store(left.saturating_sub(1), Relaxed);
        if left > 1 {
            cx.waker().wake_by_ref();
        } else {
            self.task.register(cx.waker());
        }
        if left == 1 {
            self.yields.mark();
        }
        Poll::Pending
    }

    fn count_poll(self: &Arc<Self>) {
        POLLS.set(POLLS.get() + 1);
        let watches_yields = self.watches_yields.load(Relaxed);
        if watches_yields && MARKS.with(|marks| marks.has_mark() && !marks.follows_mark()) {
            YIELDS.set(YIELDS.get() + 1);
        }
        if !self.awaits_look.load(Relaxed) && self.polls_left.load(Relaxed) > 0 {
            self.awaits_look.store(true, Relaxed);
            defer(&Arc::clone(self).into());
        }
        if watches_yields {
            MARKS.with(Yields::mark);
        }
    }
}

/// Called at tokio's look.
impl Wake for ProbeState {
    fn wake(self: Arc<Self>) {
        let (mut count, polls) = (lock(&self.count), POLLS.get());
        self.awaits_look.store(false, Relaxed);
        let share = polls - std::mem::replace(&mut count.polls_at_look, polls);
        if self.polls_left.load(Relaxed) == 0 || count.interval.is_one() {
            return;
        }
        let had_extras = self.extras.had_poll.swap(false, Relaxed);
        let had_yields = std::mem::replace(&mut count.yields_at_look, YIELDS.get()) != YIELDS.get();
        if count.interval.is_filled_by(Share { polls: share, had_extras, had_yields }) {
            self.polls_left.store(0, Relaxed);
            drop(count);
            return self.waiter.wake();
        }
        self.watches_yields.store(true, Relaxed);
        if !count.interval.wants_extras() {
            count.extras.drain(..).for_each(|task| task.abort());
        } else if count.extras.is_empty() {
            drop(count);
            let spawn = || spawn_helper(&self.runtime, ExtraProbe::new(&self));
            lock(&self.count).extras = vec![spawn(), spawn()];
        }
    }
}

struct ExtraProbe(Arc<ProbeState>);

impl ExtraProbe {
    fn new(shared: &Arc<ProbeState>) -> Self {
        shared.extras.alive.fetch_add(1, Relaxed);
        Self(Arc::clone(shared))
    }

    fn count_poll(&self) {
        self.0.extras.had_poll.store(true, Relaxed);
        self.0.count_poll();
    }
}

impl Future for ExtraProbe {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        self.count_poll();
        cx.waker().wake_by_ref();
        Poll::Pending
    }
}

impl Drop for ExtraProbe {
    /// Being aborted takes a poll too.
    fn drop(&mut self) {
        self.count_poll();
        self.0.extras.alive.fetch_sub(1, Relaxed);
    }
}
