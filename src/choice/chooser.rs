//! The handle through which a run asks for its choices.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::log::{Log, StepRecord};
use super::names::{Choice, MessageId, PointId};
use super::policy::{Mismatch, Offer, Pick, Point, Policy, Site, Surroundings};
use crate::base::{Footprint, lock};

/// With more rivals than this for one step, no search could try all their orders.
const CROWD: usize = 32;

/// A run's policy and its log. It exists before the test is set up, and a clone asks the same
/// policy, so code can use it from inside a poll. No user's code runs under its lock.
#[derive(Clone)]
pub(crate) struct Chooser(Arc<Mutex<Choices>>);

struct Choices {
    policy: Box<dyn Policy>,
    log: Log,
    next_point: PointId,
    /// How many of the steps were deliveries.
    deliveries: u32,
}

impl Chooser {
    pub(crate) fn new(policy: Box<dyn Policy>) -> Self {
        let (log, next_point) = Default::default();
        Self(Arc::new(Mutex::new(Choices { policy, log, next_point, deliveries: 0 })))
    }

    /// Leaves all further choices to another policy.
    pub(crate) fn replace_policy(&self, policy: Box<dyn Policy>) {
        lock(&self.0).policy = policy;
    }

    /// Has the policy pick the next step. It counts as taken only after `take_step`.
    pub(crate) fn pick_step(&self, offers: &[Offer], around: Surroundings) -> Pick {
        let choices = &mut *lock(&self.0);
        if offers.len() > 1 || around.has_outgoing {
            choices.log.end_opening();
        }
        choices.pick(Site::Step(choices.log.steps.len() as u32), offers, around)
    }

    /// Has the policy pick what becomes of a message.
    pub(crate) fn pick_fate(
        &self,
        message: MessageId,
        offers: &[Offer],
        around: Surroundings,
    ) -> Choice {
        match lock(&self.0).pick(Site::Sending(message), offers, around) {
            Pick::Take(index) => offers[index].choice,
            Pick::LetOut(_) | Pick::Mismatch(_) => Choice::Proceed,
        }
    }

    /// Logs a step at which these were the `offers`, and gives how many steps there have been.
    pub(crate) fn take_step(&self, offers: &[Offer], step: StepRecord) -> u32 {
        debug_assert!(offers.contains(&step.taken), "a step takes one of its offers");
        let choices = &mut *lock(&self.0);
        choices.deliveries += u32::from(matches!(step.taken.choice, Choice::Deliver(_)));
        choices.log.add_step(choices.next_point, offers, step);
        choices.next_point.point += 1;
        choices.log.steps.len() as u32
    }

    /// How many of `count` rivals, from the first on, the next step should have on offer.
    ///
    /// A crowd would cost its square, so most steps have only its front. Every so often one has all.
    pub(crate) fn breadth(&self, count: usize) -> usize {
        if count <= CROWD {
            return count;
        }
        let Choices { policy, log, .. } = &mut *lock(&self.0);
        if policy.needs_all_offers()
            || log.steps.len().is_multiple_of((count / CROWD + 1).next_power_of_two())
        {
            return count;
        }
        (log.has_gaps, log.is_open_ended) = (true, true);
        CROWD
    }

    /// Numbers the points from zero again, as those of this test time.
    pub(crate) fn begin_instant(&self, time: Duration) {
        lock(&self.0).next_point = PointId { time, point: 0 };
    }

    pub(crate) fn log<T>(&self, access: impl FnOnce(&mut Log) -> T) -> T {
        access(&mut lock(&self.0).log)
    }

    /// The spec has withheld an event or made one, which matters once deliveries have begun.
    pub(crate) fn note_intervention(&self, has_picked: bool) {
        let Choices { log, deliveries, .. } = &mut *lock(&self.0);
        log.is_open_ended |= has_picked || *deliveries > 0 || log.unfinished.is_some();
    }

    /// What the policy was to choose, and the run has not come to.
    pub(crate) fn unused(&self) -> Option<Mismatch> {
        let choices = lock(&self.0);
        choices.policy.unused(choices.log.steps.len() as u32)
    }
}

impl Choices {
    fn pick(&mut self, site: Site, offers: &[Offer], around: Surroundings) -> Pick {
        let last = self.log.steps.last().filter(|_| !around.is_after_barrier);
        self.policy.pick(&Point {
            site,
            id: self.next_point,
            steps: self.log.steps.len() as u32,
            deliveries: self.deliveries,
            offers,
            around,
            last_touched: last.map_or(Footprint::EVERYTHING, |step| step.touched),
            budget: self.log.budget,
        })
    }
}
