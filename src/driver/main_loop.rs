//! The loop of a check, and what it does when no event is queued.

use std::time::Duration;

use super::check::Driver;
use super::choosing::Next;
use super::problem::{Problem, Refusal, Step};
use crate::component::{Kind, Timeouts};
use crate::scheduler::{IdleWatch, Role, Until};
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
        let can_end = self.matcher.accepted().is_some();
        let is_monitoring = self.setup.feed.is_some_and(|it| it.has_consumer() && it.is_open());
        let until = if can_end && is_monitoring {
            Until::Forever
        } else if can_end || self.matcher.can_act() {
            let quiet_period = self.matcher.patience(self.extended_quiet_period());
            let Timeouts { real_timeout, time_limit, .. } = self.timeouts;
            // Lenient tests rely on the check waiting for slow blocking work before it acts.
            let is_patient = !can_end && !self.setup.settings.is_strict();
            let real_time =
                if is_patient { real_timeout.max(time_limit / 2) } else { real_timeout };
            Until::TestOrRealTime(quiet_period, real_time)
        } else {
            Until::TestTime(self.matcher.patience(self.extended_timeout()))
        };
        if self.could_bring_event() && self.wait_for_event(until).await? {
            return Ok(None);
        }
        let awaits_copies = can_end || !self.matcher.can_act() || self.matcher.can_inspect();
        if awaits_copies && self.release_copies() {
            return Ok(None);
        } else if can_end && self.setup.world.proxy.has_delayed() {
            return self.wait_for_event(Until::Forever).await.map(|_| None);
        } else if can_end {
            return self.finish_last_work().await;
        }
        if !self.matcher.can_act() {
            return self.give_up_waiting().await.map(|()| None);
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
        let timeout = self.extended_timeout();
        let watch = self.last_work.get_or_insert_with(|| IdleWatch::new(timeout));
        watch.set_timeout(timeout);
        let (limit, slowest) = (watch.look(busy, self.control.waited()), watch.slowest());
        match limit {
            None => self.tie_loose_ends().await,
            Some(limit) if self.wait_for_event(Until::TestTime(limit)).await? => Ok(None),
            Some(_) => Err(Problem::Stuck(None, slowest).into()),
        }
    }

    /// A strict check waits for what the test has asked of the code. Nothing tells it of a thread or
    /// a `spawn_local` task, so it waits even if it knows of nothing that could still run.
    async fn tie_loose_ends(&mut self) -> Step<'s, Option<Captures>> {
        let world = self.setup.world;
        if self.setup.settings.is_strict() {
            let is_question = |role: &Role| matches!(role, Role::Call(_) | Role::Reply(_));
            if world.scheduler.has_task(is_question) || world.loose_end().is_some() {
                if self.wait_for_event(self.next_look()).await? {
                    return Ok(None);
                } else if let Some(loose_end) = world.loose_end() {
                    return Err(Problem::LooseEnd(loose_end).into());
                }
            } else if !self.could_bring_event()
                && self.wait_for_event(Until::TestTime(Duration::ZERO)).await?
            {
                return Ok(None);
            }
        }
        Ok(self.matcher.accepted().cloned())
    }

    fn next_look(&self) -> Until {
        let doubled = |waited: Duration| (2 * waited).max(SHORTEST_LOOK);
        Until::TestOrRealTime(
            doubled(self.control.waited()).min(self.extended_timeout()),
            doubled(self.control.standstill()).min(self.timeouts.real_timeout),
        )
    }
}
