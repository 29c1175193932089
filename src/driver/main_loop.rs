//! The loop of a check, and what it does when no event is queued.

use std::time::Duration;

use super::check::Driver;
use super::choosing::Next;
use super::problem::{Problem, Refusal, Step};
use crate::component::{Kind, Timeouts};
use crate::scheduler::{IdleWatch, Until};
use crate::spec::Captures;

/// Nothing tells when the code reads a trigger, so the check looks again after this long, or after
/// as long as it has waited already.
const SHORTEST_LOOK: Duration = Duration::from_millis(1);

impl<'s> Driver<'s> {
    /// On a pass it gives the captures of the reading that reached the end.
    pub(super) async fn drive(&mut self) -> Step<'s, Captures> {
        loop {
            let must_act = self.matcher.must_act();
            self.settle(!must_act).await?;
            if must_act {
                if !self.offer_faults()? {
                    self.act().await?;
                }
                continue;
            }
            match self.next_event(true)? {
                Next::Event(_, held) => match self.offer(held, self.control.waited())? {
                    Some(refusal) if refusal.act_first => {
                        self.setup.world.proxy.put_back(0, refusal.held);
                        self.act().await?;
                    }
                    Some(refusal) if !self.is_end_of_feed(&refusal) => {
                        return Err(Problem::Refused(refusal).into());
                    }
                    _ => {}
                },
                Next::Nothing => {
                    if let Some(captures) = Box::pin(self.on_empty_queue()).await? {
                        return Ok(captures);
                    }
                }
                Next::Again => {}
            }
        }
    }

    /// The end of a bare stream is silence wherever the spec does not take it.
    fn is_end_of_feed(&self, refusal: &Refusal<'_>) -> bool {
        let is_end = self.setup.feed.is_some() && refusal.held.crossing.kind == Kind::Closed;
        is_end
            && refusal.disallowed_by.is_none()
            && self.matcher.missed_window(refusal.held.observed()).is_none()
    }

    /// Waits, or else deals with the silence. `Some` is a pass.
    async fn on_empty_queue(&mut self) -> Step<'s, Option<Captures>> {
        self.note_own_step();
        let (can_end, timeout) = (self.matcher.accepted().is_some(), self.timeouts.timeout);
        let is_monitoring = self.setup.feed.is_some_and(|it| it.has_consumer() && it.is_open());
        let until = if can_end && is_monitoring {
            Until::Forever
        } else if can_end || self.matcher.can_act() {
            let quiet_period = self.matcher.patience(self.extended(self.quiet_period));
            Until::TestOrRealTime(quiet_period, self.timeouts.real_timeout)
        } else {
            Until::TestTime(self.matcher.patience(self.extended(timeout)))
        };
        if self.could_bring_event() && self.wait_for_event(until).await? {
            return Ok(None);
        }
        if (can_end || !self.matcher.can_act()) && self.release_copies() {
            return Ok(None);
        } else if can_end && self.setup.world.proxy.has_delayed() {
            return self.wait_for_event(Until::Forever).await.map(|_| None);
        } else if can_end {
            return self.finish_last_work().await;
        }
        if !self.matcher.can_act() {
            return Err(self.missing_or_late().await.into());
        }
        self.act().await.map(|()| None)
    }

    /// Lets the copies that are still in flight arrive. False if there are none.
    pub(super) fn release_copies(&mut self) -> bool {
        let proxy = &self.setup.world.proxy;
        if !proxy.has_late() {
            return false;
        }
        proxy.release(|ticket| ticket.is_copy);
        let has_released = !proxy.queue().events.is_empty();
        if has_released && self.matcher.accepted().is_some() {
            self.note_step();
        }
        has_released
    }

    async fn finish_last_work(&mut self) -> Step<'s, Option<Captures>> {
        let busy = self.setup.world.scheduler.busy_workers();
        let watch = self.last_work.get_or_insert_with(|| IdleWatch::new(self.timeouts.timeout));
        let (limit, slowest) = (watch.look(busy, self.control.waited()), watch.slowest());
        match limit {
            None => self.tie_loose_ends().await,
            Some(limit) if self.wait_for_event(Until::TestTime(limit)).await? => Ok(None),
            Some(_) => Err(Problem::Stuck(None, slowest).into()),
        }
    }

    /// A strict check waits for what the test has asked of the code.
    async fn tie_loose_ends(&mut self) -> Step<'s, Option<Captures>> {
        let world = Some(self.setup.world).filter(|_| self.setup.settings.is_strict());
        let Some(loose_end) = world.and_then(|world| world.loose_end()) else {
            return Ok(self.matcher.accepted().cloned());
        };
        let Timeouts { timeout, real_timeout, .. } = self.timeouts;
        let next_look = (2 * self.control.waited()).max(SHORTEST_LOOK).min(timeout);
        let until = Until::TestOrRealTime(next_look, real_timeout);
        if self.could_bring_event() && self.wait_for_event(until).await? {
            return Ok(None);
        }
        Err(Problem::LooseEnd(loose_end).into())
    }
}
