//! A line on the terminal that shows a long exploration moving.

use std::io::{IsTerminal, Write, stderr};
use std::time::{Duration, Instant};

const FIRST_DELAY: Duration = Duration::from_secs(1);
const INTERVAL: Duration = Duration::from_millis(200);

pub(super) struct ProgressLine {
    max_runs: usize,
    /// `None` if standard error is not a terminal.
    next_update: Option<Instant>,
    /// How many columns the line takes.
    shown: usize,
}

impl ProgressLine {
    pub(super) fn new(max_runs: usize) -> Self {
        Self {
            max_runs,
            next_update: stderr().is_terminal().then(|| Instant::now() + FIRST_DELAY),
            shown: 0,
        }
    }

    pub(super) fn show(&mut self, runs: usize, is_searching: bool) {
        if self.next_update.is_some_and(|due| Instant::now() >= due) {
            self.next_update = Some(Instant::now() + INTERVAL);
            let doing = if is_searching { "" } else { ", shrinking a failure" };
            self.replace(&format!("explore: {runs} of at most {} runs{doing}", self.max_runs));
        }
    }

    pub(super) fn clear(&mut self) {
        if self.shown > 0 {
            self.replace("");
        }
    }

    fn replace(&mut self, line: &str) {
        // Not `eprint!`, which the test harness would capture. A lost update harms nothing.
        let _ = write!(stderr(), "\r{line:width$}\r", width = self.shown);
        self.shown = line.len();
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        self.clear();
    }
}
