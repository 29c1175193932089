//! Looking for the same kind of failure with fewer departures from the plain order.

use std::time::{Duration, Instant};

use super::search::Search;
use crate::context::Outcome;
use crate::driver::order::Plan;
use crate::report::{Failure, Schedule};

/// For each of the two stages.
const MAX_RUNS: usize = 2_000;

/// A run that fails by a timeout on a real clock is slow, and the user is waiting for a report.
const MAX_TIME: Duration = Duration::from_secs(20);

enum Stage {
    /// The next run leaves out the `count` departures before the index `end`.
    Removing {
        count: usize,
        end: usize,
        runs: usize,
    },
    /// Tries the orders with fewer departures, the fewest first.
    Searching(Box<Search>),
    Done,
}

pub(super) struct Shrinker {
    pub(super) best: Failure,
    stage: Stage,
    began: Instant,
}

impl Shrinker {
    pub(super) fn new(failure: Failure) -> Self {
        let end = failure.schedule().departures();
        Self {
            best: failure,
            stage: Stage::Removing { count: end.div_ceil(2), end, runs: 0 },
            began: Instant::now(),
        }
    }

    pub(super) fn next(&mut self) -> Option<Plan> {
        let departures = self.best.schedule().as_slice();
        // The plain order has passed, so one departure is the least.
        if departures.len() <= 1 || self.began.elapsed() > MAX_TIME {
            return None;
        }
        loop {
            match &mut self.stage {
                Stage::Removing { count: 1, end: 0, .. }
                | Stage::Removing { runs: MAX_RUNS, .. } => {
                    let bound = Some(departures.len() as u32);
                    self.stage = Stage::Searching(Box::new(Search::new(MAX_RUNS, 0, bound)));
                }
                Stage::Removing { count, end: end @ 0, .. } => {
                    (*count, *end) = (count.div_ceil(2), departures.len())
                }
                Stage::Removing { count, end, runs } => {
                    let kept_after = &departures[departures.len().min(*end)..];
                    *end = departures.len().min(*end).saturating_sub(*count);
                    *runs += 1;
                    let schedule = Schedule::new([&departures[..*end], kept_after].concat());
                    return Some(Plan { schedule, ..Plan::default() });
                }
                Stage::Searching(search) => return search.next(),
                Stage::Done => return None,
            }
        }
    }

    pub(super) fn learn(&mut self, (verdict, mut log): Outcome) {
        match (verdict, &mut self.stage) {
            (Ok(_), Stage::Searching(search)) => _ = search.learn(&mut log),
            (Err(failure), stage)
                if failure.kind() == self.best.kind()
                    && (1..self.best.schedule().departures())
                        .contains(&failure.schedule().departures()) =>
            {
                match stage {
                    // One removal can make an earlier one possible.
                    Stage::Removing { end, .. } => *end = failure.schedule().departures(),
                    _ => *stage = Stage::Done,
                }
                self.best = failure;
            }
            _ => {}
        }
    }
}
