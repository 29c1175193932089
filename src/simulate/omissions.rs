//! What a simulation that passes says about the orders that it could not try.

use std::time::Duration;

use crate::choice::{Choice, ChoiceKind, Log};

const NOTHING_TRACKED: &str =
    "no future was tracked, so no turns were varied; wrap each branch of a `join!` in `tracked`";

const NOTHING_SPLIT: &str = "no turn could be cut short; that needs a rival, and an await on one of \
    tokio's locks, channels or timers, so add a `yield_now` where other code could switch";

const TIMERS_LAST: &str = "timers fired only when no tracked future could run; to let one go first, \
    `choose` when each future starts, or use `yield_now` in the place of a `sleep`";

/// A search keeps the remarks that all its runs have made.
#[derive(Default)]
pub(super) struct Omissions {
    has_time_passed: bool,
}

impl Omissions {
    /// For a run that took this test time. `has_tracked` says that more than the body was tracked.
    pub(super) fn remarks(
        &mut self,
        log: &Log,
        has_tracked: bool,
        elapsed: Duration,
    ) -> Vec<String> {
        self.has_time_passed |= !elapsed.is_zero();
        let offers = || log.arrivals.iter().flat_map(|arrival| &arrival.offers);
        let could_split = offers().any(|it| it.choice == Choice::Fate(ChoiceKind::Preemption));
        let has_answers = log.answers().next().is_some();
        let remarks = [
            (NOTHING_TRACKED, !has_tracked && !has_answers),
            (NOTHING_SPLIT, has_tracked && !could_split),
            (TIMERS_LAST, has_tracked && self.has_time_passed),
        ];
        remarks.into_iter().filter(|(_, holds)| *holds).map(|(it, _)| it.to_owned()).collect()
    }
}
