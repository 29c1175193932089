//! Three `omnipaxos` servers and two clients, under loss, copies, delay, a partition and a restart.
//!
//! `cargo run --release --example consensus` explores the correct code. Add the name of a bug, such
//! as `StaleRead`, to see its report. `spec.rs` is the test, and `node` the code under test.
//!
//! The servers replicate counters, with tick timers and their own storage, and the clients retry.
//! The test checks that the logs always agree, that replies are always exact, that the leader
//! sometimes changes, and that all requests finish once the faults stop.
//!
//! ```text
//! cargo test --example consensus                       # the correct code, and three of the bugs
//! cargo run --release --example consensus StaleRead    # the report of one bug
//! cargo bench --bench consensus -- --seeds=100         # the comparison with a plain simulator
//! ```
//!
//! | seeded bug | the mistake |
//! | --- | --- |
//! | `PromiseNotPersisted` | the promised ballot stays in memory |
//! | `ReplyBeforeWrite` | the log is synced on a timer, after the packets that vouch for it left |
//! | `DuplicateAppliedTwice` | a retry is recognised, and a copy of the same attempt is not |
//! | `RetryAppliedTwice` | each attempt counts as a request of its own |
//! | `StaleRead` | a server that believes it leads answers reads alone |
//!
//! `node` wraps the library as a state machine that takes a packet or a tick and gives packets, and
//! `node/host.rs` makes that a component. Without features, `omnipaxos` has no randomness, clock or
//! thread of its own. Its default message buffer has room for 100,000 messages, so the example
//! shrinks it: every run builds its nodes anew.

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
