//! The link between a simulation's thread and the future that awaits it.

use std::sync::Mutex;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use crate::base::{Alarm, lock, remember_waker};
use crate::choice::{Chooser, Schedule};
use crate::explore::Exploration;
use crate::report::Failure;

/// How often the awaiting future looks at the run.
const LOOK: Duration = Duration::from_millis(5);

/// How long a run that is past its time limit gets to end by itself.
const GRACE: Duration = Duration::from_millis(500);

/// A run's thread may be blocked, or busy with a task that only yields. So the time limit is kept
/// from outside, and each look nudges the run.
#[derive(Default)]
pub(super) struct Supervisor(Mutex<SupervisorState>);

#[derive(Default)]
struct SupervisorState {
    run: Option<WatchedRun>,
    result: Option<Result<Exploration, Failure>>,
    awaiter: Option<Waker>,
    is_abandoned: bool,
}

struct WatchedRun {
    began: Instant,
    chooser: Chooser,
    main: Waker,
    /// How many looks there have been.
    looks: u32,
}

/// What a run has to know of its supervision.
pub(super) struct Status {
    pub(super) looks: u32,
    pub(super) must_end: bool,
}

impl Supervisor {
    /// False if nobody waits for the result any more.
    pub(super) fn begin_run(&self, chooser: &Chooser, main: Waker) -> bool {
        let mut state = lock(&self.0);
        state.run =
            Some(WatchedRun { began: Instant::now(), chooser: chooser.clone(), main, looks: 0 });
        !state.is_abandoned
    }

    pub(super) fn end_run(&self) {
        let _run = lock(&self.0).run.take();
    }

    pub(super) fn status(&self, time_limit: Duration) -> Status {
        let state = lock(&self.0);
        let run = state.run.as_ref().filter(|run| run.looks > 0);
        let must_end =
            state.is_abandoned || run.is_some_and(|run| run.began.elapsed() >= time_limit);
        Status { looks: run.map_or(0, |run| run.looks), must_end }
    }

    pub(super) fn finish(&self, result: Result<Exploration, Failure>) {
        let mut state = lock(&self.0);
        state.result = Some(result);
        if let Some(awaiter) = state.awaiter.take() {
            drop(state);
            awaiter.wake();
        }
    }

    /// Gives the result, or else the schedule of a run that has blocked its thread for too long.
    pub(super) fn poll(
        &self,
        time_limit: Duration,
        alarm: &mut (Alarm, Instant),
        cx: &Context<'_>,
    ) -> Poll<Result<Result<Exploration, Failure>, Schedule>> {
        let mut state = lock(&self.0);
        if let Some(result) = state.result.take() {
            return Poll::Ready(Ok(result));
        }
        remember_waker(&mut state.awaiter, cx.waker());
        let (alarm, next_look) = alarm;
        while alarm.poll_until(*next_look, cx).is_ready() {
            *next_look = Instant::now() + LOOK;
            let Some(run) = &mut state.run else { continue };
            if run.began.elapsed() >= time_limit + GRACE {
                return Poll::Ready(Err(run.chooser.log(|log| log.spelled())));
            }
            run.looks += 1;
            run.main.wake_by_ref();
        }
        Poll::Pending
    }

    /// Has the thread stop as soon as it can.
    pub(super) fn abandon(&self) {
        let mut state = lock(&self.0);
        state.is_abandoned = true;
        if let Some(run) = &state.run {
            run.main.wake_by_ref();
        }
    }
}
