//! Explores the right code, and hunts each bug with ten seeds. Given the name of a bug, such as
//! `VoteNotSaved`, it prints that bug's report instead.

use std::process::ExitCode;

use kompics_testing::prelude::*;
use raft_store::spec::cluster;
use raft_store::store::Bug;

const RIGHT_RUNS: usize = 5_000;
const BUG_RUNS: usize = 1_000;
const SEEDS: u64 = 10;
const MIN_FINDS: usize = 8;
const MAX_DEPARTURES: usize = 4;
const REPLAYS: usize = 10;

#[tokio::main(flavor = "current_thread", start_paused = true)]
async fn main() -> ExitCode {
    let is_met = match std::env::args().nth(1) {
        Some(name) => print_report(&name).await,
        None => measure_all().await,
    };
    if is_met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

async fn print_report(name: &str) -> bool {
    let Some(bug) = Bug::ALL.into_iter().find(|bug| format!("{bug:?}") == name) else {
        eprintln!("`{name}` is none of {:?}", Bug::ALL);
        return false;
    };
    let found = hunt(bug, 0).await;
    match &found {
        Some(failure) => println!("{failure}"),
        None => println!("not found in {BUG_RUNS} runs"),
    }
    found.is_some()
}

async fn measure_all() -> bool {
    let verdict = explore(RIGHT_RUNS, |tc| cluster(tc, None)).strict().await;
    match &verdict {
        Ok(exploration) => println!("the right code: {exploration}"),
        Err(failure) => println!("the right code: {failure}"),
    }
    let mut is_met = verdict.is_ok();
    for bug in Bug::ALL {
        is_met &= measure(bug).await;
    }
    is_met
}

/// Prints a line for each seed, and tells whether the bug meets the targets.
async fn measure(bug: Bug) -> bool {
    println!("{bug:?}");
    let (mut finds, mut are_reports_good) = (0, true);
    for seed in 0..SEEDS {
        let Some(found) = hunt(bug, seed).await else {
            println!("  seed {seed}: not found");
            continue;
        };
        let (run, kind) = (first_failing_run(&found), found.kind());
        let (departures, replays) = (found.schedule().departures(), replays(bug, &found).await);
        println!(
            "  seed {seed}: {kind:?} in run {run}, {departures} departures, \
             {replays} of {REPLAYS} replays"
        );
        finds += 1;
        are_reports_good &= departures <= MAX_DEPARTURES && replays == REPLAYS;
    }
    finds >= MIN_FINDS && are_reports_good
}

async fn hunt(bug: Bug, seed: u64) -> Option<Failure> {
    explore(BUG_RUNS, |tc| cluster(tc, Some(bug))).strict().seed(seed).await.err()
}

/// How many replays fail in the same way.
async fn replays(bug: Bug, found: &Failure) -> usize {
    let mut alike = 0;
    for _ in 0..REPLAYS {
        let mut tc = TestContext::strict();
        cluster(&mut tc, Some(bug));
        tc.replay(found.schedule().clone());
        if tc.check().await.is_err_and(|again| again.kind() == found.kind()) {
            alike += 1;
        }
    }
    alike
}

/// Counting the calls of the closure would include those that shrink the failure.
fn first_failing_run(found: &Failure) -> usize {
    let report = found.to_plain_text();
    let rest = report.split_once("first failed in run ").map(|(_, rest)| rest);
    let run =
        rest.and_then(|rest| rest.split(|it: char| !it.is_ascii_digit()).next()?.parse().ok());
    run.unwrap_or_else(|| panic!("the report names no first failing run:\n{report}"))
}
