//! What an exploration has been told, by its caller and by the environment.

use std::env;
use std::panic::Location;
use std::str::FromStr;

use crate::base::{Line, Rules};
use crate::report::{Failure, invalid};

const SEED: &str = "KOMPICS_TESTING_SEED";
const RUNS_FACTOR: &str = "KOMPICS_TESTING_RUNS_FACTOR";

/// The function that the test has called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SearchEntry {
    Explore,
    Simulate,
}

impl SearchEntry {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Explore => "explore",
            Self::Simulate => "simulate",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub(crate) entry: SearchEntry,
    pub(crate) max_runs: usize,
    pub(crate) seed: u64,
    pub(crate) rules: Rules,
    pub(crate) assumes_isolation: bool,
    pub(crate) may_await: bool,
    pub(crate) line: Line,
}

impl Options {
    #[track_caller]
    pub(crate) fn new(max_runs: usize, may_await: bool) -> Self {
        let line = Location::caller();
        Self {
            entry: SearchEntry::Explore,
            max_runs,
            seed: 0,
            rules: Rules::Lenient,
            assumes_isolation: false,
            may_await,
            line,
        }
    }

    /// Only `simulate` owns its runtime, and can seed it.
    pub(super) fn remedy_for_select(self) -> Option<&'static str> {
        let remedy = "with `RUSTFLAGS=\"--cfg tokio_unstable\"`, the search varies each `select!` and replays it";
        (self.entry == SearchEntry::Simulate && !cfg!(tokio_unstable)).then_some(remedy)
    }

    pub(super) fn with_environment(self) -> Result<Self, Failure> {
        let refuse = |reason: String| Failure::without_events(invalid(reason, self.line));
        if self.max_runs == 0 {
            return Err(refuse(format!(
                "`{}` with no runs would check nothing",
                self.entry.name()
            )));
        }
        let seed = read(SEED, "a whole number", |_: &u64| true).map_err(refuse)?;
        let is_positive = |it: &f64| it.is_finite() && *it > 0.0;
        let factor = read(RUNS_FACTOR, "a positive number", is_positive).map_err(refuse)?;
        Ok(Self {
            seed: self.seed.wrapping_add(seed.unwrap_or(0)),
            max_runs: factor
                .map_or(self.max_runs, |it| (self.max_runs as f64 * it).ceil() as usize),
            ..self
        })
    }
}

/// A variable that is set to nothing counts as left out.
fn read<T: FromStr>(name: &str, kind: &str, is_valid: fn(&T) -> bool) -> Result<Option<T>, String> {
    let text = env::var_os(name).unwrap_or_default();
    match text.to_string_lossy().trim() {
        "" => Ok(None),
        text => match text.parse().ok().filter(is_valid) {
            None => Err(format!("{name} is {text:?}, and must be {kind}")),
            value => Ok(value),
        },
    }
}

/// The methods that `Explore` and `ExploreAsync` share.
macro_rules! option_setters {
    () => {
        /// Picks other orders to try when they do not all fit into `max_runs`. The default is 0, and
        /// the environment variable `KOMPICS_TESTING_SEED` is added to it.
        pub fn seed(mut self, seed: u64) -> Self {
            self.session.options.seed = seed;
            self
        }

        /// Gives each run a [strict](crate::TestContext::strict) context. It also varies which plain
        /// task or call has the next turn, and lets an incoming event overtake what a component has
        /// spawned, or its child's reply.
        ///
        /// Piped events and packets can arrive between two turns, and calls that the spec starts
        /// one after the other overlap. A turn lasts until the task has to wait, unless the test
        /// calls [`may_preempt`](crate::TestContext::may_preempt). Tasks from `tokio::spawn` run as
        /// far as they can between two turns, in tokio's order.
        ///
        /// After each run, the exploration lets the code's own tasks finish, and ignores their
        /// panics. A task that is still alive could fail a later run by its panic. If that may have
        /// happened, the task gets an hour to end on a paused clock, or three seconds on a real
        /// one, and the later run is made again.
        ///
        /// Some orders are repeated, to see whether they always go the same way.
        pub fn strict(mut self) -> Self {
            self.session.options.rules = crate::base::Rules::Strict;
            self
        }

        /// Promises that components and tasks share nothing but their events. Orders that differ
        /// only in steps that touch different things then count as one, and one run stands for all.
        ///
        /// The order of two steps still counts if they reach the same component or peer, if the
        /// spec could tell them apart, or if both change what a condition looks at. Actions,
        /// faults, copies, the turns of a strict exploration and moves of the clock are never
        /// skipped. So a spec of `allow(anything())` with an `inspect` gains the most. The search
        /// also samples, so it still finds deep bugs when `max_runs` is too small to cover
        /// everything.
        ///
        /// If the promise is false, as when two nodes write to one `Arc<Mutex<_>>`, the search
        /// skips orders that matter and nothing says so.
        pub fn assume_isolated(mut self) -> Self {
            self.session.options.assumes_isolation = true;
            self
        }
    };
}

pub(super) use option_setters;
