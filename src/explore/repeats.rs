//! Running the same order many times, which shows randomness that no choice controls.

use std::time::{Duration, Instant};

use super::reporting::{self, Found};
use super::rng::Rng;
use super::runner::Runner;
use super::script::Script;
use crate::base::between_addresses;
use crate::choice::Log;
use crate::report::{Failure, Trace, TraceEntry};

const MOST_ORDERS: usize = 16;

/// A fair coin shows the same side in all of them once in eight million times.
const REPEATS: usize = 24;

/// No further order is begun after this long, as runs on a real clock can be slow.
const MOST_TIME: Duration = Duration::from_secs(2);

/// The plain order, and a fair sample of the others.
pub(super) struct OrdersToRepeat {
    orders: Vec<Script>,
    seen: usize,
    rng: Rng,
}

impl OrdersToRepeat {
    pub(super) fn new(seed: u64) -> Self {
        Self { orders: Vec::new(), seen: 0, rng: Rng::new(!seed) }
    }

    pub(super) fn consider(&mut self, log: &Log) {
        self.seen += 1;
        if self.orders.len() < MOST_ORDERS {
            self.orders.push(Script::of(log));
        } else if let index @ 1..MOST_ORDERS = self.rng.below(self.seen) {
            self.orders[index] = Script::of(log);
        }
    }

    /// Whether one of them does not always go the same way. `runs` is how many the search made.
    pub(super) async fn differ(&self, runner: &mut Runner, runs: usize) -> Result<bool, Failure> {
        let (began, mut differ) = (Instant::now(), false);
        for script in self.orders.iter().take_while(|_| began.elapsed() < MOST_TIME) {
            let mut first = None;
            for _ in 0..REPEATS {
                match runner.in_words(script.clone().alone()).await {
                    (Ok(report), _) => match &first {
                        Some(first) => differ |= !is_alike(first, &report.trace),
                        None => first = Some(report.trace),
                    },
                    (Err(_), Log { mismatch: Some(_), .. }) => differ = true,
                    (Err(failure), log) => {
                        return Err(
                            reporting::of_flaky(runner, Found { failure, log, run: runs }).await
                        );
                    }
                }
            }
        }
        Ok(differ)
    }
}

fn is_alike(one: &Trace, other: &Trace) -> bool {
    fn words(entry: &TraceEntry) -> impl PartialEq {
        (entry.component(), entry.direction(), between_addresses(entry.brief_event()), entry.fate())
    }
    one.left_out() == other.left_out() && one.iter().map(words).eq(other.iter().map(words))
}
