//! A check's time: letting the tasks settle, and waiting for work or for an event.

use std::future::poll_fn;
use std::mem;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use super::last_progress::LastProgress;
use super::paced::PacedOutputs;
use super::view_watch::ViewWatch;
use crate::base::{FOREVER, PortInfo, lock};
use crate::component::{Crossing, Timeouts};
use crate::scheduler::{Control, Outside, Overrun, Until, Waited, WakeWatch};
use crate::world::{Feed, Held, Settings, World};

pub(crate) struct Waiter<'s> {
    world: &'s World,
    feed: Option<&'s dyn Feed>,
    control: Control<'s>,
    /// The test time at which the check began.
    began: Duration,
    timeouts: Timeouts,
    quiet_period: Duration,
    /// When each delay of a message ends at the latest, and how long it is.
    delays: Vec<(Duration, Duration)>,
    /// Events that were sent at a time which tokio's clock has reached, and test time has not.
    postponed: Vec<Crossing>,
    paced: Option<Arc<PacedOutputs>>,
    /// Sees the wake-ups of the users' code that the check polls itself.
    wakes: Option<WakeWatch>,
    last_progress: LastProgress,
    views: ViewWatch<'s>,
}

impl<'s> Waiter<'s> {
    pub(super) fn new(
        world: &'s World,
        settings: &Settings,
        feed: Option<&'s dyn Feed>,
        paced: Option<PacedOutputs>,
    ) -> Self {
        let timeouts = settings.timeouts(world.rules());
        *lock(&world.runtime.timeouts) = timeouts;
        world.begin_watching_panics();
        let control = Control::take(&world.scheduler, timeouts.time_limit);
        let paced_wakes = || paced.is_some().then(WakeWatch::default);
        Self {
            world,
            feed,
            began: control.now(),
            control,
            timeouts,
            quiet_period: settings.quiet_period(world.rules()),
            delays: Vec::new(),
            postponed: Vec::new(),
            wakes: feed.map(|feed| feed.wakes().clone()).or_else(paced_wakes),
            paced: paced.map(Arc::new),
            last_progress: LastProgress::default(),
            views: ViewWatch::of(world),
        }
    }

    /// The context is dropped after this check, so its tasks need not go on.
    pub(crate) fn mark_last(&mut self) {
        self.control.mark_last();
    }

    pub(crate) fn now(&self) -> Duration {
        self.control.now()
    }

    /// The test time since the check began.
    pub(crate) fn elapsed(&self) -> Duration {
        self.now() - self.began
    }

    /// The same, as far as it is the same in every run, as a real clock's readings are not.
    pub(super) fn exact_elapsed(&self) -> Duration {
        self.control.exact_time() - self.began
    }

    /// The test time since the last step.
    pub(crate) fn waited(&self) -> Duration {
        self.control.waited()
    }

    pub(crate) fn step_began(&self) -> Duration {
        self.now() - self.waited()
    }

    /// The real time for which the step has waited with the clock unmoved.
    pub(super) fn standstill(&self) -> Duration {
        self.control.standstill()
    }

    /// Whether neither the spec nor test time has moved for half of the time limit.
    pub(crate) fn has_stalled(&self) -> bool {
        !self.last_progress.is_within(self.timeouts.time_limit / 2)
    }

    pub(super) fn begin_step(&mut self) {
        self.control.begin_step();
        self.last_progress.note_step();
    }

    pub(crate) fn timeouts(&self) -> Timeouts {
        self.timeouts
    }

    /// A message is this much late from now on, and so is all that follows from it.
    pub(crate) fn allow_for_delay(&mut self, delay: Duration) {
        self.delays.push((self.now() + delay, delay));
    }

    /// The timeout, and each delay so far.
    pub(crate) fn timeout(&self) -> Duration {
        self.delays.iter().fold(self.timeouts.timeout, |wait, (_, delay)| wait + *delay)
    }

    /// The quiet period, and the delays that have kept events from this step. Earlier ones would
    /// only let it see more timers than the plain order does.
    pub(super) fn quiet_period(&self) -> Duration {
        let current = self.delays.iter().filter(|(ends, _)| *ends > self.step_began());
        current.fold(self.quiet_period, |wait, (_, delay)| wait + *delay)
    }

    pub(super) fn paces_any(&self) -> bool {
        self.paced.is_some()
    }

    /// `None` if the spec paces no output.
    pub(super) fn with_paced_outputs<T>(
        &mut self,
        read: impl FnOnce(&PacedOutputs) -> T,
    ) -> Option<T> {
        let paced = self.paced.as_ref()?;
        Some(self.control.call_user(|| read(paced)))
    }

    pub(crate) fn paces(&self, port: &Arc<PortInfo>) -> bool {
        self.paced.as_ref().is_some_and(|paced| paced.contains(port))
    }

    pub(crate) fn untracked_tasks(&self) -> usize {
        self.control.untracked_tasks()
    }

    /// The most untracked tasks that there have been at once since the last call.
    pub(crate) fn most_untracked_tasks(&mut self) -> usize {
        self.control.take_most_untracked()
    }

    /// Whether something that is no tracked task may still send or, under strict rules, panic.
    fn has_untracked_causes(&self) -> bool {
        self.feed.is_some_and(Feed::is_open)
            || self.paced.is_some()
            || !self.postponed.is_empty()
            || (self.world.rules().is_strict() && self.untracked_tasks() > 0)
    }

    /// Whether something that the driver does not control may still send.
    pub(crate) fn has_outside_causes(&self) -> bool {
        self.world.scheduler.has_live_tasks()
            || self.has_untracked_causes()
            || self.control.may_host_wake()
    }

    pub(crate) fn could_bring_event(&self) -> bool {
        self.has_outside_causes() || self.world.scheduler.has_timers()
    }

    /// The way by which the check calls users' code, which may wake any task.
    pub(crate) fn call_user<T>(&mut self, code: impl FnOnce() -> T) -> T {
        self.control.call_user(code)
    }

    /// Whether `settle` leaves the code's own tasks as they are.
    pub(crate) fn leave_untracked(&mut self, leaves: bool) {
        self.control.leave_untracked(leaves);
    }

    pub(crate) fn has_left_untracked(&self) -> bool {
        self.control.has_left_untracked()
    }

    /// The check is about to poll a tracked future itself.
    pub(crate) fn note_possible_yield(&mut self) {
        self.control.note_possible_yield();
    }

    /// Runs the tasks until none can.
    pub(super) async fn settle(&mut self) -> Result<(), Overrun> {
        self.excuse_consumer(self.timeouts.time_limit);
        self.views.note_tasks(&self.control);
        self.control.settle().await?;
        self.views.review(&self.control);
        self.world.collect_panics();
        if !self.postponed.is_empty() {
            // Plain code keeps its order of sending. Only components act between two ticks.
            self.postpone(|held| held.sender().owner.is_plain());
        }
        Ok(())
    }

    /// Takes all views again, before a verdict. True if that fails the check or ends an `eventually`.
    pub(super) fn review_views(&self) -> bool {
        self.views.review_all()
    }

    /// Whether an untracked task could make the condition of the current `eventually` true.
    pub(super) fn awaits_untracked(&self) -> bool {
        self.views.awaits_untracked(&self.control)
    }

    /// A monitor runs only when its consumer polls it, so it has the time limit for each wait.
    fn excuse_consumer(&mut self, time_limit: Duration) {
        if self.feed.is_some_and(Feed::has_consumer) {
            self.control.restart_time_limit(time_limit);
        }
    }

    /// Waits until a task is woken or an event comes, reading the paced outputs for one. False if
    /// the step has waited long enough.
    pub(super) async fn wait_for_event(
        &mut self,
        until: Until,
        is_busy: impl Fn(&Arc<PortInfo>) -> bool,
    ) -> Result<bool, Overrun> {
        if self.feed.is_some_and(Feed::request) {
            let mut poll = Poll::Pending;
            poll_fn(|_| mem::replace(&mut poll, Poll::Ready(()))).await;
            return Ok(true);
        }
        let (world, paced) = (self.world, self.paced.clone());
        let has_come = move |cx: &mut Context<'_>| {
            world.listen_for_panics(cx);
            world.proxy.poll_ready(cx).is_ready()
                || paced.as_ref().is_some_and(|paced| paced.read_first(cx, &is_busy))
        };
        self.wait(until, self.has_untracked_causes(), has_come).await
    }

    /// Like `wait_for_event`, for a step that leaves events in the queue.
    pub(super) async fn wait_for_work(&mut self, until: Until) -> Result<bool, Overrun> {
        self.wait(until, self.has_untracked_causes(), self.next_sending()).await
    }

    /// Like `wait_for_work`, but it also ends, with `Some`, when the test's own `future` does.
    pub(super) async fn wait_for_future<T>(
        &mut self,
        until: Until,
        mut future: impl FnMut(&mut Context<'_>) -> Poll<T>,
    ) -> Result<Awaited<T>, Overrun> {
        self.wakes.get_or_insert_default();
        let (mut output, mut is_sent) = (None, self.next_sending());
        let is_ready = |cx: &mut Context<'_>| {
            if output.is_none()
                && let Poll::Ready(value) = future(cx)
            {
                output = Some(value);
            }
            output.is_some() || is_sent(cx)
        };
        let goes_on = self.wait(until, true, is_ready).await?;
        Ok(match output {
            Some(output) => {
                self.control.catch_up_with_tokio();
                Awaited::Done(output)
            }
            None if goes_on => Awaited::Woken,
            None => Awaited::TooLong,
        })
    }

    /// Tells when a further event is queued. Under strict rules that wakes no task, and a wait that
    /// went on would not know when it was sent.
    fn next_sending(&self) -> impl FnMut(&mut Context<'_>) -> bool + use<'s> {
        let (world, serial) = (self.world, self.world.proxy.serial());
        move |cx| {
            world.listen_for_panics(cx);
            world.rules().is_strict() && world.proxy.poll_sent_since(serial, cx).is_ready()
        }
    }

    /// One wait of the scheduler's, with each event given the test time at which it was sent.
    async fn wait(
        &mut self,
        until: Until,
        has_source: bool,
        mut is_ready: impl FnMut(&mut Context<'_>) -> bool,
    ) -> Result<bool, Overrun> {
        let (world, before) = (self.world, self.now());
        let (serial, had_postponed) = (world.proxy.serial(), !self.postponed.is_empty());
        let open_feed = self.feed.filter(|it| it.is_open());
        self.excuse_consumer(if matches!(until, Until::Forever) {
            FOREVER
        } else {
            self.timeouts.time_limit
        });
        world.proxy.stamp(before);
        let has_source = has_source || self.awaits_untracked();
        let mut looks = self.views.during_wait(until, self.wakes.is_some(), &self.control);
        let outside = Outside {
            has_source,
            wakes: self.wakes.as_ref(),
            has_postponed_events: had_postponed,
            may_sleep: has_source || (self.control.has_hosts() && world.may_sleep()),
        };
        let also = |cx: &mut Context<'_>| {
            let has_ended = open_feed.is_some_and(|feed| !feed.is_open());
            let is_over = has_ended || is_ready(cx);
            let is_decided = looks.as_mut().is_some_and(|it| it.poll(cx).is_ready());
            if is_over || is_decided { Poll::Ready(()) } else { Poll::Pending }
        };

        let waited = self.control.wait(until, outside, also).await?;
        drop(looks);
        if waited == Waited::BetweenTicks || had_postponed {
            world.collect_panics();
            if world.proxy.serial() > serial {
                self.postpone(|_| true);
            }
            if waited != Waited::BetweenTicks {
                self.queue_postponed();
            }
        }
        if self.now() > before {
            self.last_progress.note();
        }
        Ok(waited != Waited::Enough || had_postponed)
    }

    /// Keeps back the events that `is_later` picks, of those sent since the last wait began.
    fn postpone(&mut self, is_later: fn(&Held) -> bool) {
        let later = self.world.proxy.extract(|held| held.came_at().is_none() && is_later(held));
        self.postponed.extend(later.into_iter().map(|held| held.crossing));
    }

    pub(super) fn queue_postponed(&mut self) {
        for event in self.postponed.drain(..) {
            self.world.proxy.hold_read(event, None);
        }
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        self.queue_postponed();
        self.world.end_watching_panics();
    }
}

/// How a wait for a future has ended.
pub(super) enum Awaited<T> {
    Done(T),
    /// The tasks have to settle before it goes on.
    Woken,
    TooLong,
}
