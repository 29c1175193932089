//! The main future of one run.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, Wake};
use std::time::Duration;

use futures::future::LocalBoxFuture;
use tokio::task::LocalSet;
use tokio::task::coop::unconstrained;
use tokio::time::{Instant, Sleep, sleep_until};

use super::director::Director;
use super::referee::{Failed, Referee};
use super::spin_watch::SpinWatch;
use super::supervisor::Status;
use crate::awaits::tracked_body;

/// Makes the body's future, which gives the text of its error.
pub(super) type Body = Box<dyn Fn() -> LocalBoxFuture<'static, Option<String>> + Send + Sync>;

/// Polls the body and the local tasks when they are woken, and ends the run.
pub(super) struct Run<'a> {
    body: Progress<'a>,
    local: LocalSet,
    has_local_tasks: bool,
    began: Instant,
    /// Keeps the paused clock from passing the director's deadline.
    timer: Pin<Box<Sleep>>,
    spin_watch: SpinWatch,
    director: &'a Director,
    referee: Referee<'a>,
}

enum Progress<'a> {
    Running(LocalBoxFuture<'a, Option<String>>),
    Returned(Instant),
}

impl<'a> Run<'a> {
    pub(super) fn new(
        body: &'a Body,
        mut local: LocalSet,
        director: &'a Director,
        referee: Referee<'a>,
    ) -> Self {
        director.lineup().watch_local(&mut local);
        Arc::clone(director.body_mark()).wake();
        Self {
            // The closure is called in the body's first turn, as it may already spawn or choose.
            body: Progress::Running(Box::pin(tracked_body(async move { body().await }))),
            local,
            has_local_tasks: false,
            began: Instant::now(),
            timer: Box::pin(sleep_until(director.deadline())),
            spin_watch: SpinWatch::default(),
            director,
            referee,
        }
    }

    /// Gives the test time that the run took.
    pub(super) fn poll(
        &mut self,
        status: impl FnOnce() -> Status,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Duration, Failed>> {
        self.director.main().register(cx.waker());
        self.referee.wake_at_panic(cx.waker());
        self.poll_body()?;
        self.poll_local_tasks();
        if let Some(panic) = self.referee.take_panic() {
            return Poll::Ready(Err(panic.into()));
        }
        if let Some(standstill) = self.director.standstill() {
            self.referee.at_standstill(standstill, matches!(self.body, Progress::Returned(_)))?;
            return Poll::Ready(Ok(self.began.elapsed()));
        }
        let Status { looks, must_end } = status();
        if must_end {
            return Poll::Ready(Err(self.referee.limits().out_of_time().into()));
        }
        self.poll_timer(cx);
        self.spin_watch.poll(self.director, looks, cx);
        Poll::Pending
    }

    fn poll_body(&mut self) -> Result<(), Failed> {
        let (Some(waker), Progress::Running(body)) =
            (self.director.body_mark().take(), &mut self.body)
        else {
            return Ok(());
        };
        let poll = || body.as_mut().poll(&mut Context::from_waker(&waker));
        match catch_unwind(AssertUnwindSafe(poll)) {
            Ok(Poll::Pending) => {}
            Ok(Poll::Ready(None)) => self.body = Progress::Returned(Instant::now()),
            Ok(Poll::Ready(Some(error))) => return Err(self.referee.returned(error).into()),
            Err(payload) => return Err(self.referee.unwound(&*payload).into()),
        }
        Ok(())
    }

    fn poll_local_tasks(&mut self) {
        if let Some(polled) = self.director.lineup().poll_local(&mut self.local) {
            self.has_local_tasks = polled.is_pending();
        }
        if let Progress::Returned(at) = self.body {
            let until = at + self.referee.limits().time_for_tasks();
            self.director.wait_for_tasks(until, self.has_local_tasks);
        }
    }

    /// The timer only stops the clock, so it may be early but not late.
    fn poll_timer(&mut self, cx: &mut Context<'_>) {
        let (due, set) = (self.director.deadline(), self.timer.deadline());
        if due < set || (due > set && self.timer.is_elapsed()) {
            self.timer.as_mut().reset(due);
        }
        _ = pin!(unconstrained(self.timer.as_mut())).poll(cx);
    }

    /// Drops the body and the local tasks, whose destructors may panic.
    pub(super) fn drop_all(self) {
        _ = catch_unwind(AssertUnwindSafe(move || drop(self)));
    }
}
