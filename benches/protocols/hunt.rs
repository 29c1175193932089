//! The searches for one bug, one for each seed, and their medians.

use std::time::Duration;

use super::measurement::{Found, timed};

pub struct Hunt(Vec<(Option<Found>, Duration)>);

impl Hunt {
    pub fn over_seeds(seeds: usize, search: impl Fn(u64) -> Option<Found>) -> Self {
        Self((0..seeds as u64).map(|seed| timed(|| search(seed))).collect())
    }

    /// `None` if the median search used up its budget.
    pub fn median_count(&self) -> Option<usize> {
        let counts = self.0.iter().map(|(found, _)| found.map_or(usize::MAX, |it| it.count));
        Some(median(counts)).filter(|&count| count < usize::MAX)
    }

    pub fn median_time(&self) -> Duration {
        median(self.0.iter().map(|(_, time)| *time))
    }

    pub fn found(&self) -> impl Iterator<Item = Found> {
        self.0.iter().filter_map(|(found, _)| *found)
    }

    /// The median count, and how many searches found the bug unless all did.
    pub fn summary(&self) -> String {
        let median = self.median_count().map_or("not found".to_owned(), |it| it.to_string());
        match (self.found().count(), self.0.len()) {
            (found, seeds) if found == 0 || found == seeds => median,
            (found, seeds) => format!("{median} ({found} of {seeds} seeds)"),
        }
    }
}

/// The upper of the two middle values, so that a figure never flatters.
fn median<T: Ord>(values: impl Iterator<Item = T>) -> T {
    let mut values: Vec<_> = values.collect();
    values.sort();
    values.swap_remove(values.len() / 2)
}
