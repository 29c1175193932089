//! Three `omnipaxos` servers and two clients, under loss, copies, delay, a partition and a restart.
//!
//! `cargo run --release --example consensus` explores the correct code. Add the name of a bug, such
//! as `StaleRead`, to see its report. `spec.rs` is the test, and `node` the code under test.

mod node;
mod spec;
#[cfg(test)]
mod tests;

use std::process::ExitCode;

use kompics_testing::prelude::*;

use node::Bug;

const RUNS: usize = 2_000;

#[tokio::main(flavor = "current_thread", start_paused = true)]
async fn main() -> ExitCode {
    let name = std::env::args().nth(1);
    let bug = Bug::ALL.into_iter().find(|bug| Some(format!("{bug:?}")) == name);
    if let (Some(name), None) = (name, bug) {
        eprintln!("`{name}` is none of {:?}", Bug::ALL);
        return ExitCode::FAILURE;
    }
    let verdict = explore(RUNS, |tc| spec::cluster(tc, bug)).await;
    match &verdict {
        Ok(exploration) => println!("{exploration}"),
        Err(failure) => println!("{failure}"),
    }
    if verdict.is_err() == bug.is_some() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
