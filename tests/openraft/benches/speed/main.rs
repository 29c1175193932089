//! The cost of a run against turmoil's, and how it grows with the hosts and the test time.
//!
//! Each figure is the median ratio of pairs of timings, so that a busy machine slows both sides.

mod load;
mod memory_disk;
mod on_hosts;
mod on_turmoil;
mod udp;

use std::time::{Duration, Instant};

use load::Load;

const PAIRS: usize = 21;

const BASE: Load = Load { clusters: 1, rounds: 1 };
const MORE_HOSTS: Load = Load { clusters: 10, ..BASE };
const MORE_TIME: Load = Load { rounds: 10, ..BASE };

fn main() {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder.enable_time().start_paused(true).build().unwrap();
    let checked = |load| time(|| runtime.block_on(on_hosts::check(load)));
    let explored = |load, runs| {
        let mut made = 0;
        time(|| made = runtime.block_on(on_hosts::search(load, runs))) / made
    };
    let turmoil = |load| time(|| on_turmoil::run(load));
    let many_of_turmoil = || (0..20).map(|_| turmoil(BASE)).sum::<Duration>() / 20;
    compare("a run of a search, against turmoil's", || (explored(BASE, 100), many_of_turmoil()));
    compare("a plain check, against turmoil's run", || (checked(BASE), turmoil(BASE)));
    compare("ten times the hosts", || (checked(MORE_HOSTS), checked(BASE)));
    compare("ten times the test time", || (checked(MORE_TIME), checked(BASE)));
    compare("turmoil, ten times the hosts", || (turmoil(MORE_HOSTS), turmoil(BASE)));
    compare("turmoil, ten times the test time", || (turmoil(MORE_TIME), turmoil(BASE)));
}

fn time(run: impl FnOnce()) -> Duration {
    let start = Instant::now();
    run();
    start.elapsed()
}

fn compare(name: &str, time_pair: impl Fn() -> (Duration, Duration)) {
    let ratio = |&(a, b): &(Duration, Duration)| a.div_duration_f64(b);
    let mut pairs: Vec<_> = (0..PAIRS).map(|_| time_pair()).collect();
    pairs.sort_by(|a, b| ratio(a).total_cmp(&ratio(b)));
    let median = pairs[PAIRS / 2];
    println!("{name:<40}{:>6.2}   {:.1?} against {:.1?}", ratio(&median), median.0, median.1);
}
