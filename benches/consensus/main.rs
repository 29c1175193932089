//! Measures `explore` on `examples/consensus`, beside a plain random simulator of the same nodes.
//!
//! Arguments pick the rows whose names contain them. `--seeds=N` hunts each bug N times, not 10.

mod gossip;
#[path = "../../examples/consensus/node/mod.rs"]
mod node;
mod searches;
mod simulator;
#[path = "../../examples/consensus/spec.rs"]
mod spec;
mod timing;

use std::fmt::Debug;

use kompics_testing::explore;

use node::Bug;
use timing::{compare, median_found, on_paused_clock, timed};

const CORRECT_RUNS: usize = 20_000;
const BUG_RUNS: usize = 2_000;
const COST_RUNS: usize = 200;

const MIN_SHARE_THAT_FINDS: f64 = 0.8;
const MAX_TIME_TO_BUG_RATIO: f64 = 2.0;
const MAX_RUN_COST_RATIO: f64 = 4.0;
const MAX_GOSSIP_RATIO: f64 = 15.0;

/// A name, and the measurement that gives the other cells.
type Row = (String, Box<dyn Fn() -> String>);

fn row(name: impl Into<String>, cells: impl Fn() -> String + 'static) -> Row {
    (name.into(), Box::new(cells))
}

fn seeds() -> u64 {
    let option = std::env::args().find_map(|it| it.strip_prefix("--seeds=").map(str::parse));
    option.map_or(10, |seeds| seeds.expect("`--seeds=` takes a number"))
}

fn marked(is_met: bool) -> &'static str {
    if is_met { "" } else { ", **missed**" }
}

fn ratio_cell(ratio: f64, target: f64) -> String {
    format!("{ratio:.1} (at most {target}{})", marked(ratio <= target))
}

fn or_none(figure: Option<impl Debug>) -> String {
    figure.map_or("none".to_owned(), |figure| format!("{figure:.1?}"))
}

fn explore_correct_code(runs: usize, seed: u64, is_strict: bool) -> usize {
    let search = explore(runs, |tc| spec::cluster(tc, None)).seed(seed);
    let search = if is_strict { search.strict() } else { search };
    on_paused_clock(search).unwrap_or_else(|failure| panic!("{failure}")).runs()
}

fn simulate_correct_code(runs: usize, seed: u64) {
    let found = searches::with_simulator(None, seed, runs);
    assert!(found.is_none(), "the correct code fails in the simulator");
}

fn correct_code() -> String {
    let (runs, time) = timed(|| explore_correct_code(CORRECT_RUNS, 0, false));
    let ((), simulated) = timed(|| simulate_correct_code(CORRECT_RUNS, 0));
    format!("{runs}{} | {time:.1?} | {simulated:.1?}", marked(runs == CORRECT_RUNS))
}

fn hunt(bug: Bug) -> String {
    let both = |seed| {
        let simulated = searches::with_simulator(Some(bug), seed, BUG_RUNS);
        (searches::with_explore(bug, seed, BUG_RUNS), simulated)
    };
    let (explored, simulated): (Vec<_>, Vec<_>) = (0..seeds()).map(both).unzip();
    let (found, shrunk): (Vec<_>, Vec<_>) = explored.into_iter().map(Option::unzip).unzip();
    let (finds, seeds) = (found.iter().flatten().count(), found.len());
    let [runs, simulated_runs] =
        [&found, &simulated].map(|all| median_found(all.iter().map(|it| it.map(|it| it.runs))));
    let [time, simulated_time] =
        [&found, &simulated].map(|all| median_found(all.iter().map(|it| it.map(|it| it.time))));
    let ratio = simulated_time.map_or("none".to_owned(), |simulated| {
        let ratio = time.map_or(f64::INFINITY, |time| time.div_duration_f64(simulated));
        ratio_cell(ratio, MAX_TIME_TO_BUG_RATIO)
    });
    let departures = || shrunk.iter().map(|it| it.as_ref().map(|it| it.departures));
    [
        format!(
            "{finds} of {seeds}{}",
            marked(finds as f64 >= MIN_SHARE_THAT_FINDS * seeds as f64)
        ),
        format!("{} / {}", or_none(runs), or_none(simulated_runs)),
        format!("{} / {}", or_none(time), or_none(simulated_time)),
        ratio,
        format!(
            "{}, {}",
            or_none(median_found(departures())),
            or_none(departures().max().flatten())
        ),
        or_none(median_found(shrunk.iter().map(|it| it.as_ref().map(|it| it.time)))),
    ]
    .join(" | ")
}

fn run_cost(is_strict: bool) -> String {
    let (explored, simulated, ratio) = compare(
        |seed| assert_eq!(explore_correct_code(COST_RUNS, seed, is_strict), COST_RUNS),
        |seed| simulate_correct_code(COST_RUNS, seed),
    );
    let [explored, simulated] = [explored, simulated].map(|time| time / COST_RUNS as u32);
    format!("{explored:.1?} | {simulated:.1?} | {}", ratio_cell(ratio, MAX_RUN_COST_RATIO))
}

fn gossip_growth() -> String {
    let check = |nodes| on_paused_clock(gossip::check(nodes));
    // Ten small checks for each large one, so that a busy machine slows both alike.
    let (many, few, ratio) = compare(|_| check(100), |_| (0..10).for_each(|_| check(10)));
    let (few, ratio) = (few / 10, ratio * 10.0);
    format!("{many:.1?} | {few:.1?} | {}", ratio_cell(ratio, MAX_GOSSIP_RATIO))
}

fn print_table(titles: &[&str], rows: impl IntoIterator<Item = Row>) {
    // `cargo bench` adds a flag of its own.
    let wanted: Vec<_> = std::env::args().skip(1).filter(|it| !it.starts_with('-')).collect();
    let is_wanted = |name: &str| wanted.is_empty() || wanted.iter().any(|it| name.contains(it));
    for (index, (name, cells)) in rows.into_iter().filter(|row| is_wanted(&row.0)).enumerate() {
        if index == 0 {
            println!("\n| {} |\n|{}", titles.join(" | "), " --- |".repeat(titles.len()));
        }
        println!("| {name} | {} |", cells());
    }
}

/// `omnipaxos` asserts some of what the bugs break, and each failing run would print that.
fn silence_the_library() {
    let print = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic.location().is_some_and(|it| it.file().contains("omnipaxos")) {
            print(panic);
        }
    }));
}

fn main() {
    silence_the_library();
    print_table(&["code", "runs passed", "time", "simulator"], [row("correct", correct_code)]);
    print_table(
        &[
            "bug",
            "seeds that find it",
            "runs, ours / simulator",
            "time, ours / simulator",
            "time ratio",
            "departures: median, most",
            "time with shrinking",
        ],
        Bug::ALL.map(|bug| row(format!("{bug:?}"), move || hunt(bug))),
    );
    print_table(
        &["cost", "time", "baseline", "ratio"],
        [
            row("one run, against the simulator's", || run_cost(false)),
            row("one strict run, against the simulator's", || run_cost(true)),
            row("gossip of 100 nodes, against 10", gossip_growth),
        ],
    );
}
