//! What may come in the place of the plain next step: a late message, a restart or a partition.

use super::allowed::Allowed;
use super::outages;
use super::run::Run;
use crate::choice::{Choice, Offer};
use crate::driver::{Check, CheckResult};

#[derive(Clone, Copy)]
pub(super) struct Alternatives<'s> {
    allowed: &'s Allowed,
    is_timed: bool,
}

impl<'s> Alternatives<'s> {
    pub(super) fn new(allowed: &'s Allowed) -> Self {
        Self { allowed, is_timed: allowed.is_timed() }
    }

    /// Whether the test allows any.
    pub(super) fn exist(self) -> bool {
        self.is_timed
    }

    /// A point at which the plain choice is to act, to wait or to let a timer ring. True if
    /// something else was picked.
    pub(super) fn offer(
        self,
        check: &mut Check<'s>,
        takes_events: bool,
        run: &mut Run<'s>,
    ) -> CheckResult<'s, bool> {
        let offers = run.steps.offers();
        offers.clear();
        offers.push(Offer::of(Choice::Proceed));
        self.add_offers(takes_events, run);
        let index = run.steps.ask_and_take()?;
        if index > 0 {
            self.perform(check, index, run)?;
        }
        Ok(index > 0)
    }

    /// Adds the late messages, restarts and partitions that could come now.
    pub(super) fn add_offers(self, takes_events: bool, run: &mut Run<'s>) {
        if !self.is_timed || run.is_in_plain_order() {
            return;
        }
        if takes_events && run.in_flight.has_late() {
            let late = run.in_flight.releasable().map(Choice::Deliver);
            run.steps.offers().extend(late.map(|it| Offer { is_late: true, ..Offer::of(it) }));
        }
        outages::add_offers(self.allowed, run);
    }

    /// Does what the optional offer with this index says, whose step has been logged.
    pub(super) fn perform(
        self,
        check: &mut Check<'s>,
        index: usize,
        run: &mut Run<'s>,
    ) -> CheckResult<'s> {
        match run.steps.offers()[index].choice {
            Choice::Proceed => {
                run.in_flight.hold_copies_back();
                run.tell(check, || "the copy stays in flight".to_owned());
            }
            Choice::Deliver(message) => {
                run.in_flight.deliver_late(message, run.now(check));
                run.coverage.note_delivery(message.channel);
                run.story.tell_of_arrival(check.waiter.elapsed(), message);
            }
            outage => outages::perform(outage, self.allowed, check, run)?,
        }
        Ok(())
    }
}
