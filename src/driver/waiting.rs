//! Letting the tasks settle, and waiting for work or for an event.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures::StreamExt;

use super::check::Driver;
use super::feed::Feed;
use super::problem::{Problem, Step};
use super::proxy::Proxy;
use crate::base::FOREVER;
use crate::report::Fate;
use crate::scheduler::Until;

impl<'s> Driver<'s> {
    /// Runs tracked tasks until none is runnable. `takes_events` says that the spec would take an
    /// event now, and not act first.
    pub(super) async fn settle(&mut self, takes_events: bool) -> Step<'s> {
        self.excuse_consumer(Until::TestTime(FOREVER));
        loop {
            self.control.settle().await?;
            self.setup.world.collect_panics();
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
        self.wait(until, |_| Poll::Pending).await
    }

    /// Like `wait_for_work`, for when the queue is empty and an event is wanted.
    pub(super) async fn wait_for_event(&mut self, until: Until) -> Step<'s, bool> {
        if self.setup.feed.is_some_and(Feed::request) {
            let mut poll = Poll::Pending;
            poll_fn(|_| std::mem::replace(&mut poll, Poll::Ready(()))).await;
            return Ok(true);
        }
        let (world, on_demand) = (self.setup.world, self.checking.on_demand.clone());
        let arrives = |cx: &mut Context<'_>| {
            world.panics.iter().for_each(|panics| panics.register(cx.waker()));
            world.collect_panics();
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
        self.setup.world.proxy.stamp(before);
        self.control.has_other_source = self.has_untracked_causes();
        let also = |cx: &mut Context<'_>| match open_feed {
            Some(feed) if !feed.is_open() => Poll::Ready(()),
            _ => also(cx),
        };
        let goes_on = self.control.wait(until, also).await?;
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
}

/// Ready when the proxy has an event, which stays there until the tasks have settled.
fn poll_arrival(mut proxy: &Proxy, cx: &mut Context<'_>) -> Poll<()> {
    proxy.poll_next_unpin(cx).map(|event| event.into_iter().for_each(|it| proxy.put_back(0, it)))
}
