//! A paused runtime that runs one poll at a time, and whose clock moves only when it is told to.
//!
//! With intervals of one, the future of `block_on` is polled between any two tasks. A *sentinel* task
//! that it wakes joins the back of the queue. So each poll before the sentinel's is another task's,
//! and if there is none, nothing else could run. Tokio looks at its timers and at the tasks that have
//! yielded after each poll, so one such round after the last activity shows that it is idle.
//!
//! All that hosts assume about tokio beyond its documentation is here and in `blocking.rs`.
//! `tests/hosts/tokio_facts.rs` has a test for each assumption.

use std::future::poll_fn;
use std::io;
use std::mem;
use std::ops::ControlFlow;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::Poll;
use std::time::Duration;

use futures::FutureExt;
use futures::task::AtomicWaker;
use tokio::runtime::{Builder, EnterGuard, Runtime, RuntimeMetrics};
use tokio::time::{Instant, advance, sleep_until};

use super::blocking::BlockingThreads;

/// Tokio's timer wheel spans about two years. In tokio 1.47, a timer beyond that hides earlier ones.
const LONGEST_JUMP: Duration = Duration::from_secs(365 * 86_400);

pub(super) struct SteppedRuntime {
    runtime: Runtime,
    metrics: RuntimeMetrics,
    sentinel: Arc<Sentinel>,
    blocking: Arc<BlockingThreads>,
    /// Woken when the runtime has let time pass by itself.
    jumper: Arc<AtomicWaker>,
    /// What its clock shows at test time zero.
    origin: Instant,
}

#[derive(Default)]
struct Sentinel {
    waker: AtomicWaker,
    has_run: AtomicBool,
}

/// Whether any code has run.
pub(super) type Polled = ControlFlow<(), bool>;

impl SteppedRuntime {
    /// `builder` is given what each thread for blocking tasks has to call as it starts.
    pub(super) fn new(
        builder: impl FnOnce(Box<dyn Fn() + Send + Sync>) -> Builder,
    ) -> io::Result<Self> {
        let (blocking, jumper) = <(Arc<BlockingThreads>, Arc<AtomicWaker>)>::default();
        let (threads, unparked) = (Arc::clone(&blocking), Arc::clone(&jumper));
        let mut builder = builder(Box::new(move || threads.wait_for_admission()));
        blocking.count_those_of(&mut builder);
        builder
            .event_interval(1)
            .global_queue_interval(1)
            .on_thread_unpark(move || unparked.wake());
        let runtime = builder.build()?;

        let sentinel = Arc::new(Sentinel::default());
        let own = Arc::clone(&sentinel);
        runtime.spawn(poll_fn(move |cx| {
            own.waker.register(cx.waker());
            own.has_run.store(true, Relaxed);
            Poll::<()>::Pending
        }));
        let origin = runtime.block_on(async { Instant::now() });
        Ok(Self { metrics: runtime.metrics(), runtime, sentinel, blocking, jumper, origin })
    }

    /// A task that code outside the runtime wakes shows in their `global_queue_depth`.
    pub(super) fn metrics(&self) -> &RuntimeMetrics {
        &self.metrics
    }

    pub(super) fn has_tasks(&self) -> bool {
        self.metrics.num_alive_tasks() > 1
    }

    pub(super) fn enter(&self) -> EnterGuard<'_> {
        self.runtime.enter()
    }

    /// Sets the clock to the test time `now`, and runs until nothing can, blocking tasks included.
    ///
    /// `between` is called between any two polls, and is told whether a task has just had one or
    /// blocking tasks have worked. It says whether it has run code itself, or else ends the run.
    pub(super) fn run(&self, now: Duration, mut between: impl FnMut(bool) -> Polled) {
        let mut flow = self.run_tasks(now, &mut between);
        while flow.is_continue() && self.blocking.run_next() {
            let mut has_worked = true;
            let mut between = |has_task_run| between(mem::take(&mut has_worked) || has_task_run);
            flow = self.run_tasks(now, &mut between);
        }
    }

    fn run_tasks(
        &self,
        now: Duration,
        between: &mut impl FnMut(bool) -> Polled,
    ) -> ControlFlow<()> {
        // Whether anything has happened since the sentinel was woken. `None` before its first round.
        let mut was_active = None;
        self.runtime.block_on(poll_fn(|cx| {
            let has_advanced = was_active.is_none() && self.advance_to(now);
            let has_task_run = was_active.is_some() && !self.sentinel.has_run.swap(false, Relaxed);
            let ControlFlow::Continue(has_code_run) = between(has_task_run) else {
                return Poll::Ready(ControlFlow::Break(()));
            };
            let is_active = has_advanced || has_task_run || has_code_run;
            if was_active == Some(false) && !is_active && self.metrics.global_queue_depth() == 0 {
                return Poll::Ready(ControlFlow::Continue(()));
            } else if !has_task_run {
                self.sentinel.waker.wake();
            }
            was_active = Some(is_active);
            cx.waker().wake_by_ref();
            Poll::Pending
        }))
    }

    /// False if the clock is there already.
    fn advance_to(&self, now: Duration) -> bool {
        let ahead = (self.origin + now).saturating_duration_since(Instant::now());
        if !ahead.is_zero() {
            // It moves the clock at its first poll, and then only yields.
            advance(ahead).now_or_never();
        }
        !ahead.is_zero()
    }

    /// Lets the clock of an idle runtime run from `now` until a timer may be due, and at most until
    /// `limit`, and gives that time. Both are whole milliseconds. No task is polled.
    pub(super) fn jump(&self, now: Duration, limit: Duration) -> Duration {
        let limit = limit.min(now + LONGEST_JUMP);
        self.runtime.block_on(async {
            self.advance_to(now);
            let (mut limit, mut has_parked) = (pin!(sleep_until(self.origin + limit)), false);
            poll_fn(|cx| {
                if mem::replace(&mut has_parked, true) {
                    return Poll::Ready(());
                }
                self.jumper.register(cx.waker());
                limit.as_mut().poll(cx)
            })
            .await;
            self.origin.elapsed()
        })
    }

    /// Drops every task, and then waits for the blocking ones, which may have been waiting for those.
    pub(super) fn shut_down(self) {
        self.runtime.shutdown_background();
        while self.blocking.run_next() {}
    }
}
