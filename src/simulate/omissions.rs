//! What a simulation that passes says about the orders that it could not try.

use std::time::Duration;

use crate::choice::{Choice, ChoiceKind, Log};

const NOTHING_TRACKED: &str =
    "no future was tracked, so no turns were varied; wrap each branch of a `join!` in `tracked`";

const NOTHING_SPLIT: &str = "no turn could be cut short; that needs a rival, and an await on one of \
    tokio's locks, channels or timers, so add a `yield_now` where other code could switch";

const TIMERS_LAST: &str = "timers fired only when no tracked future could run; to let one go first, \
    `choose` when each future starts, or use `yield_now` in the place of a `sleep`";

#[derive(Default)]
pub(super) struct Omissions {
    has_timers_waited: bool,
}

impl Omissions {
    /// The remarks about a run that took this test time, of which a search keeps those that all its
    /// runs have. `has_tracked` says that more than the body was tracked.
    pub(super) fn of_run(
        &mut self,
        log: &Log,
        has_tracked: bool,
        elapsed: Duration,
    ) -> Option<String> {
        self.has_timers_waited |= has_tracked && !elapsed.is_zero();
        if has_tracked {
            let mut offers = log.arrivals.iter().flat_map(|arrival| &arrival.offers);
            let could_split = offers.any(|it| it.choice == Choice::Fate(ChoiceKind::Preemption));
            (!could_split).then(|| NOTHING_SPLIT.to_owned())
        } else {
            log.answers().next().is_none().then(|| NOTHING_TRACKED.to_owned())
        }
    }

    /// The remark that one run is enough for.
    pub(super) fn of_any_run(&self) -> Option<String> {
        self.has_timers_waited.then(|| TIMERS_LAST.to_owned())
    }
}
