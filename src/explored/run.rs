//! What every kind of choice in a run reads and writes.

use std::sync::Arc;

use super::coverage::Coverage;
use super::in_flight::{Arriving, InFlight};
use super::steps::Steps;
use super::story::Story;
use crate::awaits::Execution;
use crate::driver::Check;

pub(super) struct Run<'s> {
    pub(super) execution: Arc<Execution>,
    pub(super) steps: Steps<'s>,
    pub(super) in_flight: InFlight<'s>,
    pub(super) coverage: Coverage,
    pub(super) story: Story,
}

impl Run<'_> {
    pub(super) fn is_in_plain_order(&self) -> bool {
        self.steps.is_in_plain_order()
    }

    pub(super) fn now(&self, check: &Check<'_>) -> Arriving {
        Arriving { time: check.waiter.now(), cause: self.steps.cause() }
    }

    /// Takes in the proxy's events. It has to come before anything that changes their cause.
    pub(super) fn collect(&mut self, check: &Check<'_>) {
        self.in_flight.collect(self.now(check));
    }

    pub(super) fn tell(&mut self, check: &Check<'_>, words: impl FnOnce() -> String) {
        self.story.tell(check.waiter.elapsed(), None, words);
    }
}
