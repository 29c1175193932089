//! Looks for a bug with `explore` and with the simulator, and times both.

use std::cell::RefCell;
use std::panic::catch_unwind;
use std::time::{Duration, Instant};

use kompics_testing::prelude::*;

use super::node::Bug;
use super::simulator::simulate;
use super::spec::cluster;
use super::timing::on_paused_clock;

/// The runs up to and including the first that failed, and their time.
#[derive(Clone, Copy)]
pub struct Found {
    pub runs: usize,
    pub time: Duration,
}

/// What `explore` adds to a find.
pub struct Shrunk {
    pub departures: usize,
    /// From the first run to the report.
    pub time: Duration,
}

pub fn with_explore(bug: Bug, seed: u64, max_runs: usize) -> Option<(Found, Shrunk)> {
    let began = Instant::now();
    let starts = RefCell::new(vec![]);
    let search = explore(max_runs, |tc| {
        starts.borrow_mut().push(began.elapsed());
        cluster(tc, Some(bug));
    });
    let failure = on_paused_clock(search.seed(seed)).err()?;
    let shrunk = Shrunk { departures: failure.schedule().departures(), time: began.elapsed() };
    let report = failure.to_plain_text();
    let runs = first_failing_run(&report)
        .unwrap_or_else(|| panic!("the report names no first failing run:\n{report}"));
    let time = starts.borrow().get(runs).copied().unwrap_or(shrunk.time);
    Some((Found { runs, time }, shrunk))
}

/// Counting the calls of the closure would include those that shrink the failure.
fn first_failing_run(report: &str) -> Option<usize> {
    let (_, rest) = report.split_once("first failed in run ")?;
    rest.split(|letter: char| !letter.is_ascii_digit()).next()?.parse().ok()
}

pub fn with_simulator(bug: Option<Bug>, seed: u64, max_runs: usize) -> Option<Found> {
    let began = Instant::now();
    let first = seed * max_runs as u64;
    let fails = |seed| !matches!(catch_unwind(|| simulate(bug, seed)), Ok(Ok(())));
    let passed = (first..).take(max_runs).position(fails)?;
    Some(Found { runs: passed + 1, time: began.elapsed() })
}
