//! Letting the tasks settle, and waiting for work or for an event.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures::StreamExt;

use super::check::Driver;
use super::feed::Feed;
use super::problem::{Problem, Step};
use super::proxy::{Held, Proxy};
use super::world::World;
use crate::base::FOREVER;
use crate::report::Fate;
use crate::scheduler::{Outside, Until, Waited};

impl<'s> Driver<'s> {
    /// Runs tracked tasks until none is runnable. `takes_events` says that the spec would take an
    /// event now, and not act first.
    pub(super) async fn settle(&mut self, takes_events: bool) -> Step<'s> {
        self.excuse_consumer(Until::TestTime(FOREVER));
        let has_new_captures = !self.matcher.captures().same_as(&self.shown_captures);
        if has_new_captures {
            self.shown_captures = self.matcher.captures().clone();
            self.setup.world.parts.iter().for_each(|it| it.show_captures(&self.shown_captures));
        }
        loop {
            self.settle_tasks().await?;
            if has_new_captures {
                self.setup.world.parts.iter().for_each(|it| it.look_again());
            }
            if self.setup.world.proxy.has_news() {
                self.read_news()?;
            }
            let wakes = |this: &Self| this.chooser.as_ref().map(|chooser| chooser.wakes);
            let before = wakes(self);
            let goes_on = before.is_some() && self.choose_while_settling(takes_events)?;
            // What is sent once a timer has rung is the timer's doing.
            if !goes_on || wakes(self) != before {
                self.trace.end_effects(self.setup.world.proxy.serial());
            }
            if !goes_on {
                return Ok(());
            }
        }
    }

    async fn settle_tasks(&mut self) -> Step<'s> {
        self.control.settle().await?;
        self.setup.world.collect_panics();
        if !self.checking.postponed.is_empty() {
            // Plain code keeps its order of sending. Only components act between two ticks.
            self.postpone(|held| {
                held.crossing.origin.as_ref().map_or(held.place(), |(_, it)| it).owner.is_plain()
            });
        }
        Ok(())
    }

    fn read_news(&mut self) -> Step<'s> {
        let (lost, failure) = self.setup.world.proxy.take_news();
        lost.into_iter().try_for_each(|packet| self.lose(packet))?;
        let Some(failure) = failure else { return Ok(()) };
        let (place, line) = (failure.culprit.as_ref(), failure.line);
        self.record_step(place, &format_args!("{}", failure.headline), Fate::Failed, line);
        Err(Problem::Described(failure).into())
    }

    /// A monitor runs only when its consumer polls it, so it has the time limit for each wait.
    fn excuse_consumer(&mut self, until: Until) {
        if self.setup.feed.is_some_and(Feed::has_consumer) {
            let is_endless = matches!(until, Until::Forever);
            let limit = if is_endless { FOREVER } else { self.timeouts.time_limit };
            self.control.restart_time_limit(limit);
        }
    }

    /// Waits until something happens. False if the step has waited long enough.
    pub(super) async fn wait_for_work(&mut self, until: Until) -> Step<'s, bool> {
        self.wait(until, self.next_sending()).await
    }

    /// Settles and waits in turn until `poll` is ready. False if the step has waited long enough.
    pub(super) async fn wait_for_future(
        &mut self,
        until: Until,
        mut poll: impl FnMut(&mut Context<'_>) -> Poll<()> + Send,
    ) -> Step<'s, bool> {
        self.other_wakes.get_or_insert_default();
        self.settle_turns().await?;
        let mut is_done = false;
        while !is_done {
            let mut sending = self.next_sending();
            let progress = |cx: &mut Context<'_>| {
                is_done = is_done || poll(cx).is_ready();
                if is_done { Poll::Ready(()) } else { sending(cx) }
            };
            if !self.pass_time(until, true, progress).await? {
                break;
            }
            if is_done {
                self.control.catch_up_with_tokio();
            }
            self.settle_turns().await?;
        }
        Ok(is_done)
    }

    /// Settles with no choice but that of turns.
    async fn settle_turns(&mut self) -> Step<'s> {
        self.settle_tasks().await?;
        while self.choose_turn(false, false)?.is_some() {
            self.settle_tasks().await?;
        }
        Ok(())
    }

    /// Ready when a further event is queued. Under strict rules that wakes no task, and a wait that
    /// went on would not know when it was sent.
    fn next_sending(&self) -> impl FnMut(&mut Context<'_>) -> Poll<()> + Send + use<'s> {
        let (world, is_strict) = (self.setup.world, self.setup.settings.is_strict());
        let serial = world.proxy.serial();
        move |cx| {
            if is_strict {
                listen_for_panics(world, cx);
                listen_behind_queue(&world.proxy, cx);
            }
            if is_strict && world.proxy.serial() > serial { Poll::Ready(()) } else { Poll::Pending }
        }
    }

    /// Like `wait_for_work`, for when the queue is empty and an event is wanted.
    pub(super) async fn wait_for_event(&mut self, until: Until) -> Step<'s, bool> {
        if self.setup.feed.is_some_and(Feed::request) {
            let mut poll = Poll::Pending;
            poll_fn(|_| std::mem::replace(&mut poll, Poll::Ready(()))).await;
            return Ok(true);
        }
        let (world, mut on_demand) = (self.setup.world, self.checking.on_demand.clone());
        on_demand.retain(|output| !world.proxy.has_delayed_from(output.place()));
        let arrives = |cx: &mut Context<'_>| {
            listen_for_panics(world, cx);
            let has_come = poll_arrival(&world.proxy, cx).is_ready()
                || world.proxy.has_news()
                || on_demand.iter().any(|output| Arc::clone(output).poll_one(cx).is_ready());
            if has_come { Poll::Ready(()) } else { Poll::Pending }
        };
        self.wait(until, arrives).await
    }

    pub(super) async fn wait(
        &mut self,
        until: Until,
        mut also: impl FnMut(&mut Context<'_>) -> Poll<()> + Send,
    ) -> Step<'s, bool> {
        let (before, open_feed) = (self.control.now(), self.setup.feed.filter(|it| it.is_open()));
        let exact = self.control.exact_time();
        self.excuse_consumer(until);
        let has_source = self.has_untracked_causes();
        let also = |cx: &mut Context<'_>| match open_feed {
            Some(feed) if !feed.is_open() => Poll::Ready(()),
            _ => also(cx),
        };
        let goes_on = self.pass_time(until, has_source, also).await?;
        if self.control.now() > before {
            self.tolerated = 0;
            self.last_progress.note();
        }
        if let Some(chooser) = self.chooser.as_mut().filter(|_| self.control.exact_time() > exact) {
            chooser.note_time(self.control.exact_time() - self.began);
            chooser.log.sighted.timers |=
                chooser.has_undelayed && self.setup.world.scheduler.has_runnable();
        }
        Ok(goes_on)
    }

    /// One wait of the scheduler's, with each event given the test time at which it was sent.
    async fn pass_time(
        &mut self,
        until: Until,
        has_source: bool,
        also: impl FnMut(&mut Context<'_>) -> Poll<()> + Send,
    ) -> Step<'s, bool> {
        let (world, wakes) = (self.setup.world, self.other_wakes.as_ref());
        let (serial, had_postponed) = (world.proxy.serial(), !self.checking.postponed.is_empty());
        world.proxy.stamp(self.control.now());
        let outside = Outside { has_source, wakes, has_postponed_events: had_postponed };
        let waited = self.control.wait(until, outside, also).await?;
        if waited == Waited::BetweenTicks || had_postponed {
            world.collect_panics();
            if world.proxy.serial() > serial {
                self.postpone(|_| true);
            }
            if waited != Waited::BetweenTicks {
                self.checking.queue_postponed();
            }
        }
        Ok(waited != Waited::Enough || had_postponed)
    }

    /// Keeps back the events that `is_later` picks, of those sent since the last wait began.
    fn postpone(&mut self, is_later: fn(&Held) -> bool) {
        let is_new = |held: &Held| held.came_at().is_none() && !held.mark.is_admitted;
        let later = self.setup.world.proxy.extract(|held| is_new(held) && is_later(held));
        self.checking.postponed.extend(later.into_iter().map(|held| held.crossing));
    }
}

fn listen_for_panics(world: &World, cx: &Context<'_>) {
    world.panics.iter().for_each(|panics| panics.register(cx.waker()));
    world.collect_panics();
}

/// Has the next event wake `cx`. The proxy does that only for a reader that has found it empty.
fn listen_behind_queue(proxy: &Proxy, cx: &mut Context<'_>) {
    let waiting = std::mem::take(&mut proxy.queue().events);
    let _ = poll_arrival(proxy, cx);
    let events = &mut proxy.queue().events;
    let newer = std::mem::replace(events, waiting);
    events.extend(newer);
}

/// Ready when the proxy has an event, which stays there until the tasks have settled.
fn poll_arrival(mut proxy: &Proxy, cx: &mut Context<'_>) -> Poll<()> {
    proxy.poll_next_unpin(cx).map(|event| event.into_iter().for_each(|it| proxy.put_back(0, it)))
}
