//! Prints the runs and the time that `simulate` and shuttle need to find four common races.
//!
//! Each cell has the medians of 21 seeds. The time of `simulate` includes shrinking the failure and
//! writing its report, which shuttle does not do. Run it with `--release --bin races`, and discard
//! standard error, where shuttle prints each failure.

mod with_shuttle;
mod with_simulate;

use std::time::Instant;

use with_shuttle::Strategy;

const SEEDS: u64 = 21;
const MAX_RUNS: usize = 10_000;

#[derive(Clone, Copy, Debug)]
enum Race {
    /// Two tasks each read a counter under its lock, and write it under the lock again.
    LostUpdate,
    /// A waiter looks at a flag and then waits, and the signal comes in between.
    LostWakeUp,
    /// Two tasks take two locks in opposite orders.
    LockOrder,
    /// Each of three events is logged by a task of its own, and the log is expected in order.
    TaskPerEvent,
}

/// `find` gives the number of the first run that fails with a seed.
fn cell(find: impl Fn(u64) -> Option<usize>) -> String {
    let (mut runs, mut times) = (Vec::new(), Vec::new());
    for seed in 0..SEEDS {
        let began = Instant::now();
        let Some(run) = find(seed) else { return format!("missed with seed {seed}") };
        times.push(began.elapsed());
        runs.push(run);
    }
    runs.sort();
    times.sort();
    let (middle, most) = (runs.len() / 2, runs[runs.len() - 1]);
    format!("{} (at most {most}), {:.0?}", runs[middle], times[middle])
}

fn main() {
    println!("| race | `simulate` | shuttle, random | shuttle, PCT |\n| --- | --- | --- | --- |");
    for race in [Race::LostUpdate, Race::LostWakeUp, Race::LockOrder, Race::TaskPerEvent] {
        let simulated = cell(|seed| with_simulate::find(race, seed));
        let [random, pct] = [Strategy::Random, Strategy::Pct]
            .map(|strategy| cell(|seed| with_shuttle::find(race, strategy, seed)));
        println!("| {race:?} | {simulated} | {random} | {pct} |");
    }
}
