//! Runs work, times it and takes medians.

use std::time::{Duration, Instant};

use tokio::runtime::Builder;

/// Work and baseline take turns this many times, so that a busy moment hits both.
const PAIRS: usize = 11;

pub fn on_paused_clock<T>(work: impl IntoFuture<Output = T>) -> T {
    let runtime = Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
    runtime.block_on(async { work.await })
}

pub fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let began = Instant::now();
    (work(), began.elapsed())
}

/// The medians of the work's time, of the baseline's, and of their ratio.
pub fn compare(work: impl Fn(u64), baseline: impl Fn(u64)) -> (Duration, Duration, f64) {
    let pair = |turn| (timed(|| work(turn)).1, timed(|| baseline(turn)).1);
    let pairs: Vec<_> = (0..).take(PAIRS).map(pair).collect();
    let ratio = median(pairs.iter().map(|(work, baseline)| work.div_duration_f64(*baseline)));
    (median(pairs.iter().map(|pair| pair.0)), median(pairs.iter().map(|pair| pair.1)), ratio)
}

/// `None` stands for a search that found nothing, and ranks above every figure.
pub fn median_found<T: PartialOrd>(figures: impl Iterator<Item = Option<T>>) -> Option<T> {
    median(figures.map(|figure| (figure.is_none(), figure))).1
}

/// The upper of the two middle values, so that a figure never flatters.
fn median<T: PartialOrd>(values: impl Iterator<Item = T>) -> T {
    let mut values: Vec<_> = values.collect();
    values.sort_by(|a, b| a.partial_cmp(b).expect("no figure is NaN"));
    values.swap_remove(values.len() / 2)
}
