//! The handle through which a run asks for its choices.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::kind::{ChoiceKind, Version};
use super::log::{Arrival, Log, StepRecord};
use super::message_id::MessageId;
use super::names::{Choice, PointId};
use super::policy::{Mismatch, Offer, Pick, Point, Policy, Site, Stretch, Surroundings};
use super::question::{Answer, FewOffers, Question, yes_or_no};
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

    /// Answers a question from inside a poll.
    pub(crate) fn choose(&self, question: Question) -> u64 {
        let choices = &mut *lock(&self.0);
        let wanted = choices.policy.dictate(question.id, question.count);
        let before = choices.log.arrivals.len();
        let value = question.answer(wanted, |id, offers, wanted| {
            let index = wanted.unwrap_or_else(|| choices.pick_in_poll(id, &offers));
            choices.log_in_poll(id, offers, index);
            index
        });
        if choices.log.arrivals.len() > before {
            choices.note_answer(Answer { question, value });
        }
        value
    }

    /// Whether something of this kind happens.
    pub(crate) fn decide(&self, kind: ChoiceKind, id: MessageId) -> bool {
        self.choose(Question { kind, id, count: 2, line: None }) > 0
    }

    /// For choices that can be put into effect only before it is known whether they come up: of
    /// the `count` that are numbered from `first` on, how many go by before one is taken. Each
    /// that does come up has to be `record`ed.
    pub(crate) fn foresee(&self, kind: ChoiceKind, first: MessageId, count: u32) -> Option<u32> {
        let Choices { policy, log, .. } = &*lock(&self.0);
        let numbers = first.number..first.number.saturating_add(count);
        let stretch = Stretch {
            kind,
            channel: first.channel,
            numbers,
            steps: log.steps.len() as u32,
            budget: log.budget,
        };
        policy.foresee(&stretch).map(|number| number - first.number)
    }

    /// Logs a choice that has been foreseen, or passed.
    pub(crate) fn record(&self, kind: ChoiceKind, id: MessageId, is_taken: bool) {
        let (choices, offers, index) =
            (&mut *lock(&self.0), yes_or_no(kind), usize::from(is_taken));
        // With one offer, the policy only learns what has happened.
        if !is_taken || choices.policy.dictate(id, 2).is_none() {
            choices.pick_in_poll(id, &offers[index..=index]);
        }
        choices.log_in_poll(id, offers, index);
        if is_taken {
            choices.note_answer(Answer {
                question: Question { kind, id, count: 2, line: None },
                value: 1,
            });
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
    fn pick_in_poll(&mut self, id: MessageId, offers: &[Offer]) -> usize {
        match self.pick(Site::Sending(id), offers, Surroundings::default()) {
            Pick::Take(index) => index,
            Pick::LetOut(_) | Pick::Mismatch(_) => 0,
        }
    }

    fn log_in_poll(&mut self, id: MessageId, offers: FewOffers, index: usize) {
        let (log, taken) = (&mut self.log, offers[index].choice);
        let steps = log.steps.len() as u32;
        log.end_opening();
        log.version = Version::V3;
        // An outgoing event that has gone early may have brought it ahead of its cause.
        log.is_open_ended |= !log.let_outs.is_empty();
        log.arrivals.push(Arrival {
            message: id,
            epoch: steps,
            steps_before: steps,
            is_due: false,
            is_alone: false,
            is_closing: false,
            offers,
            taken,
            answer: None,
        });
    }

    fn note_answer(&mut self, answer: Answer) {
        let is_worth_keeping = answer.value > 0 || answer.question.line.is_some();
        if let Some(last) = self.log.arrivals.last_mut().filter(|_| is_worth_keeping) {
            last.answer = Some(Box::new(answer));
        }
    }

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
