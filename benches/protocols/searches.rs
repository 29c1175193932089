//! Runs `explore` on a protocol.

use kompics_testing::prelude::*;
use tokio::runtime::Builder;

use super::components::set_up;
use super::machines::{Machine, Protocol, Violation};
use super::measurement::{Covered, Found};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Default,
    Isolated,
}

fn search<M: Machine>(
    protocol: &Protocol<M>,
    mode: Mode,
    seed: u64,
    max_runs: usize,
) -> Result<Exploration, Failure> {
    let search = explore(max_runs, |tc| set_up(tc, protocol)).seed(seed);
    let search = if mode == Mode::Isolated { search.assume_isolated() } else { search };
    Builder::new_current_thread().enable_time().build().unwrap().block_on(search)
}

pub fn find_bug<M: Machine>(
    protocol: &Protocol<M>,
    mode: Mode,
    seed: u64,
    max_runs: usize,
) -> Option<Found> {
    let failure = search(protocol, mode, seed, max_runs).err()?;
    let report = failure.to_plain_text();
    assert!(report.contains(Violation::PREFIX), "this is not the protocol's bug:\n{report}");
    let count = first_failing_run(&report)
        .unwrap_or_else(|| panic!("the report names no first failing run:\n{report}"));
    Some(Found { count, departures: Some(failure.schedule().departures()) })
}

/// Counting the calls of the closure would include those that shrink the failure.
fn first_failing_run(report: &str) -> Option<usize> {
    let (_, rest) = report.split_once("first failed in run ")?;
    rest.split(|letter: char| !letter.is_ascii_digit()).next()?.parse().ok()
}

pub fn cover<M: Machine>(protocol: &Protocol<M>, mode: Mode, max_runs: usize) -> Covered {
    let exploration = search(protocol, mode, 0, max_runs)
        .unwrap_or_else(|failure| panic!("a correct protocol failed:\n{failure}"));
    Covered { count: exploration.runs(), is_exhaustive: exploration.is_exhaustive() }
}
