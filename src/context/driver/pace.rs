//! The driver's hold on time: letting the system settle, and waiting.

use std::future::poll_fn;
use std::pin::pin;
use std::task::{Context, Poll};
use std::time::Duration;

use futures::StreamExt;
use tokio::runtime::Handle;
use tokio::time::Instant;

use super::Feed;
use super::problem::{Problem, Step};
use crate::base::{WallLimit, yield_in_place};
use crate::component::{Deadline, Scheduler};
use crate::context::settings::Settings;
use crate::context::stage::Stage;

/// After this many steps, the rest of the runtime gets a turn.
const STEPS_PER_YIELD: u32 = 1024;

/// How often the driver yields at a deadline. Untracked tasks that were woken at that instant are
/// in time, and cannot be waited for in any other way.
const GRACE_YIELDS: u32 = 16;

/// While it lives, tracked tasks run and test time passes only through its methods.
pub(super) struct Pace<'s> {
    stage: &'s Stage,
    feed: Option<&'s Feed>,
    pub(super) timeout: Duration,
    wall: WallLimit,
    on_threads: bool,
    steps: u32,
    began: Duration,
    now: Duration,
    /// When the current step first waited.
    waiting_since: Option<Deadline>,
    grace_left: u32,
    /// Events tolerated since a step was taken or time passed.
    pub(super) tolerated: usize,
}

impl<'s> Pace<'s> {
    pub(super) fn attach(stage: &'s Stage, settings: &Settings, feed: Option<&'s Feed>) -> Self {
        let (patience, now) = (settings.patience(), stage.scheduler.attach());
        Self {
            stage,
            feed,
            timeout: patience.timeout,
            wall: WallLimit::new(patience.time_limit),
            on_threads: Scheduler::is_on_threads(),
            steps: 0,
            began: now,
            now,
            waiting_since: None,
            grace_left: GRACE_YIELDS,
            tolerated: 0,
        }
    }

    /// The test time since the check began.
    pub(super) fn elapsed(&self) -> Duration {
        self.now - self.began
    }

    /// The test time since the last step.
    pub(super) fn waited(&self) -> Duration {
        self.waiting_since.map_or(Duration::ZERO, |since| self.now - since.due)
    }

    pub(super) fn note_step(&mut self) {
        self.waiting_since = None;
        self.grace_left = GRACE_YIELDS;
        self.tolerated = 0;
    }

    pub(super) fn is_monitoring(&self) -> bool {
        self.feed.is_some_and(|feed| feed.is_monitor && feed.is_open())
    }

    /// Whether something that the driver does not control may still send.
    pub(super) fn has_outside_causes(&self) -> bool {
        self.feed.is_some_and(Feed::is_open)
            || self.stage.scheduler.has_sources()
            || self.stage.is_working()
    }

    pub(super) fn could_bring_event(&self) -> bool {
        self.has_outside_causes() || self.stage.scheduler.next_timer().is_some()
    }

    /// Runs tracked tasks until none is runnable.
    pub(super) async fn settle(&mut self) -> Step<'s> {
        self.steps = self.steps.wrapping_add(1);
        if self.steps.is_multiple_of(STEPS_PER_YIELD) {
            yield_in_place().await;
        }
        self.excuse_consumer();
        let began = self.waiting_since.map(|_| Instant::now());
        let scheduler = &self.stage.scheduler;
        let settled = scheduler.settle(self.on_threads, &mut self.wall).await;
        // The time that handlers take is no part of a wait.
        if let Some((since, began)) = self.waiting_since.as_mut().zip(began) {
            since.not_before += began.elapsed();
        }
        match scheduler.overrun() {
            Some(overrun) => Err(Problem::Overrun(overrun).into()),
            None => Ok(settled?),
        }
    }

    /// A monitor runs only when its consumer polls it, so it has the time limit for each wait.
    fn excuse_consumer(&mut self) {
        if self.feed.is_some_and(|feed| feed.is_monitor) {
            self.wall.restart();
        }
    }

    /// Waits until something happens. False if the step has waited for `limit` already.
    pub(super) async fn wait_for_work(&mut self, limit: Duration) -> Step<'s, bool> {
        self.wait_within(limit, |_| Poll::Pending).await
    }

    /// Like `wait_for_work`, for when the queue is empty and an event is wanted.
    pub(super) async fn wait_for_event(&mut self, limit: Duration) -> Step<'s, bool> {
        if self.asks_feed().await {
            return Ok(true);
        }
        let stage = self.stage;
        self.wait_within(limit, |cx| poll_arrival(stage, cx)).await
    }

    /// Waits for a monitored stream, which may be silent for as long as it likes.
    pub(super) async fn wait_for_item(&mut self) -> Step<'s> {
        if !self.asks_feed().await {
            self.start_waiting();
            poll_fn(|cx| {
                if self.is_monitoring() { poll_arrival(self.stage, cx) } else { Poll::Ready(()) }
            })
            .await;
            self.flow();
        }
        Ok(())
    }

    async fn asks_feed(&mut self) -> bool {
        let Some(feed) = self.feed else { return false };
        let has_asked = feed.ask().await;
        // Meanwhile a monitor's consumer has had the last item, and its time is not the stream's.
        if has_asked
            && feed.is_monitor
            && let Some(since) = &mut self.waiting_since
        {
            let resumed = Instant::now().checked_sub(self.now - since.due);
            since.not_before = resumed.unwrap_or(since.not_before);
        }
        has_asked
    }

    pub(super) async fn wait_within(
        &mut self,
        limit: Duration,
        also: impl FnMut(&mut Context<'_>) -> Poll<()>,
    ) -> Step<'s, bool> {
        if self.waited() < limit {
            self.wait(Some(limit), also).await?;
            self.grace_left = GRACE_YIELDS;
        } else if self.grace_left > 0 && self.has_outside_causes() {
            self.grace_left -= 1;
            tokio::task::yield_now().await;
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    pub(super) fn start_waiting(&mut self) -> Deadline {
        *self.waiting_since.get_or_insert_with(|| Deadline::anchor(self.now))
    }

    /// Waits for a wake-up, the next timer, the step's `limit` or `also`, and moves test time on.
    pub(super) async fn wait(
        &mut self,
        limit: Option<Duration>,
        mut also: impl FnMut(&mut Context<'_>) -> Poll<()>,
    ) -> Step<'s> {
        let (stage, since, was_open) =
            (self.stage, self.start_waiting(), self.feed.filter(|it| it.is_open()));
        let target = match (stage.scheduler.next_timer(), limit.map(|limit| since.after(limit))) {
            (Some(timer), Some(end)) if timer.due == end.due => Some(timer.max(end)),
            (timer, end) => timer.into_iter().chain(end).min(),
        };
        let has_come = |target: Deadline| Instant::now() >= target.not_before;
        let mut sleep = pin!(target.map(|target| sleep_until(target.not_before)));
        self.excuse_consumer();
        let woken = poll_fn(|cx| {
            let is_woken = also(cx).is_ready()
                || stage.scheduler.poll_woken(cx).is_ready()
                || was_open.is_some_and(|feed| !feed.is_open())
                || target.is_some_and(has_come)
                || sleep.as_mut().as_pin_mut().is_some_and(|sleep| sleep.poll(cx).is_ready());
            if is_woken { Poll::Ready(()) } else { Poll::Pending }
        });
        self.wall.guard(woken).await?;
        self.advance_to(match target {
            Some(target) if has_come(target) => target.due,
            Some(target) => since.flowed().min(target.due.saturating_sub(Duration::from_nanos(1))),
            None => since.flowed(),
        });
        Ok(())
    }

    /// Lets test time catch up with tokio's clock, which the test's own code may have moved.
    pub(super) fn flow(&mut self) {
        let since = self.start_waiting();
        self.advance_to(since.flowed());
    }

    fn advance_to(&mut self, now: Duration) {
        if now > self.now {
            self.now = now;
            self.tolerated = 0;
            self.stage.scheduler.advance_to(now);
        }
    }
}

/// A bare stream can be polled with no runtime, and so with none of its timers.
async fn sleep_until(instant: Instant) {
    if Handle::try_current().is_ok() {
        return tokio::time::sleep_until(instant).await;
    }
    let _ = WallLimit::new(instant - Instant::now()).guard(std::future::pending::<()>()).await;
}

/// Ready when the proxy has an event, which stays there until the system has settled.
fn poll_arrival(stage: &Stage, cx: &mut Context<'_>) -> Poll<()> {
    let mut events = &*stage.proxy;
    events
        .poll_next_unpin(cx)
        .map(|event| event.into_iter().for_each(|held| stage.proxy.put_back(0, held)))
}

impl Drop for Pace<'_> {
    fn drop(&mut self) {
        self.stage.scheduler.detach();
    }
}

/// tokio has no call for this, but its clock then stands still while std's moves.
pub(super) fn is_clock_paused() -> bool {
    let (before, wall) = (Instant::now(), std::time::Instant::now());
    while wall.elapsed() < Duration::from_micros(2) {}
    Instant::now() == before
}
