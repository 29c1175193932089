//! Times each workload beside its baseline, and prints the ratios as a table.
//!
//! Arguments pick the rows whose names contain them.

mod workloads;

use std::time::{Duration, Instant};

use futures::FutureExt;
use tokio::runtime::Runtime;
use workloads::rounds::Spawner;
use workloads::support::{paused_runtime, threaded_runtime};
use workloads::{Work, branches, crowds, explored, growth, outputs, rounds, simulations};

/// Work and baseline take turns this many times, so that a busy moment hits both.
const PAIRS: usize = 21;

struct Row {
    name: String,
    work: (Work, usize),
    baseline: (Work, usize),
    /// What a time is divided by before it is shown.
    units: usize,
    target: f64,
    runtime: fn() -> Runtime,
}

fn row(name: &str, work: Work, baseline: Work, size: usize, target: f64) -> Row {
    let (work, baseline, runtime) = ((work, size), (baseline, size), workloads::runtime);
    Row { name: name.to_owned(), work, baseline, units: size, target, runtime }
}

async fn many<F: Future>(times: usize, work: fn(usize) -> F) {
    for _ in 0..times {
        work(1).await;
    }
}

/// On a paused clock, as a strict check ends with a quiet period.
fn strict_rows() -> [Row; 4] {
    let round = |name, work, target| Row {
        runtime: paused_runtime,
        ..row(name, work, |n| rounds::hand_written(n).boxed_local(), 20_000, target)
    };
    let whole_test = |name, work| Row {
        runtime: paused_runtime,
        ..row(name, work, |n| many(n, rounds::hand_written).boxed_local(), 2_000, 10.0)
    };
    [
        round("strict round", |n| rounds::strict(n, Spawner::Context).boxed_local(), 2.0),
        round("strict round, own task", |n| rounds::strict(n, Spawner::Tokio).boxed_local(), 5.0),
        whole_test("a whole strict test", |n| {
            many(n, |n| rounds::strict(n, Spawner::Context)).boxed_local()
        }),
        whole_test("a whole strict test, own task", |n| {
            many(n, |n| rounds::strict(n, Spawner::Tokio)).boxed_local()
        }),
    ]
}

fn rows() -> Vec<Row> {
    let round = |name, target| {
        row(
            name,
            |n| rounds::checked(n).boxed_local(),
            |n| rounds::hand_written(n).boxed_local(),
            20_000,
            target,
        )
    };
    let system = |name| {
        row(
            name,
            |n| rounds::on_system(n).boxed_local(),
            |n| rounds::on_bare_tasks(n).boxed_local(),
            20_000,
            2.0,
        )
    };
    let explore = row(
        "explore, each run",
        |n| rounds::explored(n).boxed_local(),
        |n| rounds::checked_once_for_each_order(n).boxed_local(),
        5,
        1.5,
    );
    let mut rows = vec![
        round("one round", if cfg!(debug_assertions) { 1.5 } else { 1.15 }),
        Row { runtime: threaded_runtime, ..round("one round, multi-thread", 1.5) },
        row(
            "a whole one-round test",
            |n| many(n, rounds::checked).boxed_local(),
            |n| many(n, rounds::hand_written).boxed_local(),
            2_000,
            5.0,
        ),
        Row { units: 5 * rounds::ORDERS, ..explore },
        row(
            "simulate, each run",
            |n| simulations::simulated(n).boxed_local(),
            |n| simulations::on_new_runtimes(n).boxed_local(),
            2_000,
            4.0,
        ),
        system("ping-pong on System"),
        Row { runtime: threaded_runtime, ..system("ping-pong on System, multi-thread") },
    ];
    rows.extend(strict_rows());
    let tenfold = |(name, work): (&str, Work), size: usize, target| Row {
        work: (work, 10 * size),
        units: 1,
        ..row(&format!("tenfold: {name}"), work, work, size, target)
    };
    rows.extend(growth::LINEAR.map(|work| tenfold(work, 10_000, 15.0)));
    rows.extend(growth::GROUPS.map(|work| tenfold(work, 100, 100.0)));
    rows.extend(crowds::CROWDS.map(|it| Row { runtime: paused_runtime, ..tenfold(it, 300, 15.0) }));
    rows.extend(
        outputs::OUTPUTS.map(|it| Row { runtime: paused_runtime, ..tenfold(it, 300, 15.0) }),
    );
    rows.extend(
        branches::STEPS.map(|it| Row { runtime: paused_runtime, ..tenfold(it, 300, 15.0) }),
    );
    rows.extend(explored::RUNS.map(|(name, work, size)| Row {
        runtime: paused_runtime,
        ..tenfold((name, work), size, 15.0)
    }));
    rows.extend(simulations::GROWING.map(|(name, work, size)| tenfold((name, work), size, 15.0)));
    rows
}

fn time(runtime: &Runtime, (work, size): (Work, usize)) -> Duration {
    let began = Instant::now();
    runtime.block_on(work(size));
    began.elapsed()
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn main() {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|it| !it.starts_with('-')).collect();
    println!("| work | time | baseline | ratio | target |\n| --- | --- | --- | --- | --- |");
    for row in rows() {
        if !wanted.is_empty() && !wanted.iter().any(|part| row.name.contains(part)) {
            continue;
        }
        let runtime = (row.runtime)();
        let each = |work| time(&runtime, work).as_secs_f64() / row.units as f64;
        let pairs: Vec<_> = (0..PAIRS).map(|_| (each(row.work), each(row.baseline))).collect();
        let of = |pick: fn(&(f64, f64)) -> f64| median(pairs.iter().map(pick).collect());
        let (work, baseline) =
            (Duration::from_secs_f64(of(|it| it.0)), Duration::from_secs_f64(of(|it| it.1)));
        let ratio = of(|(work, baseline)| work / baseline);
        let verdict = if ratio <= row.target { "" } else { ", missed" };
        println!(
            "| {} | {work:.1?} | {baseline:.1?} | {ratio:.2} | {}{verdict} |",
            row.name, row.target
        );
    }
}
