//! Running the same order many times, which shows randomness that no choice controls.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use super::options::Options;
use super::reporting::{self, Found};
use super::rng::Rng;
use super::runner::Runner;
use super::script::Script;
use crate::base::{Line, between_addresses, clipped};
use crate::choice::{Log, Mismatch, Schedule};
use crate::explain::mismatch;
use crate::report::{Diagnosis, Failure, Trace, TraceEntry};

const MOST_ORDERS: usize = 16;

/// How many orders are repeated, and how often each.
#[derive(Clone, Copy)]
pub(super) struct Thoroughness {
    orders: usize,
    repeats: usize,
}

impl Thoroughness {
    /// For a search that would otherwise say that it is done. A fair coin shows the same side in all
    /// the repeats of one order once in eight million times.
    pub(super) const BEFORE_A_CLAIM: Self = Self { orders: MOST_ORDERS, repeats: 24 };
    pub(super) const OTHERWISE: Self = Self { orders: 3, repeats: 8 };
}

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
            self.orders.push(Script::exactly(log));
        } else if let index @ 1..MOST_ORDERS = self.rng.below(self.seen) {
            self.orders[index] = Script::exactly(log);
        }
    }

    /// Says how one of them has gone two ways, if one has. `runs` is how many the search made.
    pub(super) async fn find_difference(
        &self,
        runner: &mut Runner,
        runs: usize,
        thoroughness: Thoroughness,
    ) -> Result<Option<String>, Failure> {
        let (began, mut difference) = (Instant::now(), None);
        for script in
            self.orders.iter().take(thoroughness.orders).take_while(|_| began.elapsed() < MOST_TIME)
        {
            // As in the search, so that a crowd is not listed at every step.
            let (mut script, mut first) = (script.clone(), None);
            script.needs_all_offers = runner.options.assumes_isolation;
            for _ in 0..thoroughness.repeats {
                let (verdict, log) = runner.in_words(script.clone().alone()).await;
                let trace = match verdict {
                    Ok(report) => report.trace,
                    Err(failure) if log.mismatch.is_some() => failure.trace().clone(),
                    Err(failure) => {
                        return Err(
                            reporting::of_flaky(runner, Found { failure, log, run: runs }).await
                        );
                    }
                };
                let (first_trace, first_log) =
                    &*first.get_or_insert_with(|| (trace.clone(), questions(&log)));
                if log.mismatch.is_none()
                    && let Some(line) = other_question(first_log, &questions(&log))
                {
                    return Err(Failure::new(
                        unlike_choices(line, runner.options),
                        trace,
                        Schedule::default(),
                    ));
                }
                let unfollowed = log
                    .mismatch
                    .map(|_| "one run could not make the choices of another".to_owned());
                difference =
                    difference.or_else(|| first_difference(first_trace, &trace)).or(unfollowed);
            }
        }
        Ok(difference)
    }
}

/// The line and the number of options of each `choose`.
fn questions(log: &Log) -> BTreeSet<(Line, u64)> {
    log.answers().filter_map(|it| Some((it.question.line?, it.question.count))).collect()
}

fn other_question(one: &BTreeSet<(Line, u64)>, other: &BTreeSet<(Line, u64)>) -> Option<Line> {
    one.symmetric_difference(other).next().map(|(line, _)| *line)
}

fn unlike_choices(line: Line, options: Options) -> Diagnosis {
    let mut diagnosis = mismatch(Mismatch::Diverged, false, line);
    diagnosis.notes = vec![
        "in two runs that chose alike, this `choose` had other options or did not come".to_owned(),
    ];
    diagnosis.hints = vec![
        "keep no state from one run to the next, and take randomness only from `choose`".to_owned(),
    ];
    diagnosis.hints.extend(options.remedy_for_select().map(str::to_owned));
    diagnosis
}

fn first_difference(one: &Trace, other: &Trace) -> Option<String> {
    fn words(entry: &TraceEntry) -> impl PartialEq {
        (entry.component(), entry.direction(), between_addresses(entry.brief_event()), entry.fate())
    }
    let describe = |entry: Option<&TraceEntry>| match entry {
        Some(it) => format!(
            "\"{}: {}\"",
            it.component().unwrap_or_else(|| "the test".to_owned()),
            clipped(it.brief_event(), 120)
        ),
        None => "nothing more".to_owned(),
    };
    if one.left_out() != other.left_out() {
        let count = |trace: &Trace| trace.left_out() + trace.len();
        return Some(format!("one run had {} events, and another {}", count(one), count(other)));
    }
    let same = one.iter().zip(other).take_while(|(a, b)| words(a) == words(b)).count();
    (same < one.len().max(other.len())).then(|| {
        let [a, b] = [one, other].map(|trace| describe(trace.iter().nth(same)));
        format!("the first event that differed was {a} in one run, and {b} in another")
    })
}
