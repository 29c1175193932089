//! How long a check waits, and how much it puts up with.

use std::env;
use std::time::Duration;

use crate::base::{FOREVER, Line, Rules, clipped};
use crate::component::Timeouts;
use crate::matcher::Bounds;
use crate::scheduler::is_clock_paused;

const TIME_FACTOR: &str = "KOMPICS_TESTING_TIME_FACTOR";

/// A count that ends a runaway check as a `Limit` failure.
///
/// A count that equals its limit passes. The limit on wall-clock time has a setter of its own,
/// [`set_time_limit`](crate::TestContext::set_time_limit). It uses one thread, which starts when
/// the check first waits and ends with the check.
///
/// ```
/// # use kompics_testing::prelude::*;
/// let mut tc = TestContext::new();
/// tc.set_limit(Limit::Queued, 10_000_000);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Limit {
    /// Events allowed or dropped in a row, with no step taken and no time passed: 1,000,000.
    ///
    /// It also bounds the turns that peers and children may take without a pause, though never
    /// below 10,000.
    Tolerated,
    /// Events that wait for the spec, or in one mailbox, or as one component's timers: 1,000,000.
    Queued,
    /// Ways of reading the spec that are alive at once: 100,000.
    ///
    /// The readings inside the branches of `interleave`s may number four times as many.
    ///
    /// This limit also bounds the work and the memory of finding the readings. Under the default
    /// limits, a step that would need 200 MB ends the check, even with fewer readings. No limit
    /// counts the contents of captured values and of an exchange's requests, or memory in
    /// proportion to the spec's own, for parts that are built separately and not shared. A report
    /// lists at most 20,000 statements that could have come next.
    Readings,
    /// Blocks and `interleave`s inside each other, not counting a `seq` with no header: 1,000.
    Depth,
    /// Parts of a spec, a shared one counted for each use: 10,000,000.
    ///
    /// The count of a `repeat` is a counter, so `repeat(1_000_000_000, x)` is no larger than
    /// `repeat(2, x)`. A spec that is nested 100,000 deep, or grown by 100,000 appends, is built,
    /// checked, printed and dropped without recursion.
    Size,
}

const QUIET_PERIOD: Duration = Duration::from_millis(100);

/// A strict check's timeout and quiet period on a paused clock, where waiting is free.
const FREE_WAIT: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub(crate) struct Settings {
    /// `None` unless the test has set it.
    pub(crate) quiet_period: Option<Duration>,
    pub(crate) timeout: Option<Duration>,
    pub(crate) time_limit: Duration,
    pub(crate) trace_length: Option<usize>,
    /// The line of `forbid_leaks`, if the test has called it.
    pub(crate) forbids_leaks: Option<Line>,
    /// The error says what is wrong with the variable.
    pub(crate) time_factor: Result<f64, String>,
    /// Indexed by `Limit`.
    limits: [usize; 5],
}

impl Settings {
    pub(crate) fn new() -> Self {
        let factor = env::var_os(TIME_FACTOR).unwrap_or_default();
        Self {
            quiet_period: None,
            timeout: None,
            time_limit: Timeouts::default().time_limit,
            trace_length: None,
            forbids_leaks: None,
            time_factor: parse_factor(&factor.to_string_lossy()),
            limits: [1_000_000, 1_000_000, 100_000, 1_000, 10_000_000],
        }
    }

    pub(crate) fn limit(&self, limit: Limit) -> usize {
        self.limits[limit as usize]
    }

    pub(crate) fn set_limit(&mut self, limit: Limit, count: usize) {
        self.limits[limit as usize] = count;
    }

    /// Starting a handful of components must not count as a rally, however low the limit is.
    pub(crate) fn rally_limit(&self) -> usize {
        self.limit(Limit::Tolerated).max(10_000)
    }

    pub(crate) fn bounds(&self) -> Bounds {
        Bounds { depth: self.limit(Limit::Depth), size: self.limit(Limit::Size) }
    }

    pub(crate) fn quiet_period(&self, rules: Rules) -> Duration {
        self.quiet_period.or_else(|| free_wait(rules)).unwrap_or(QUIET_PERIOD)
    }

    /// Scaled by the time factor.
    pub(crate) fn timeouts(&self, rules: Rules) -> Timeouts {
        let scale = |duration: Duration| match self.time_factor {
            Ok(1.0) | Err(_) => duration.min(FOREVER),
            Ok(factor) => Duration::try_from_secs_f64(duration.as_secs_f64() * factor)
                .map_or(FOREVER, |scaled| scaled.min(FOREVER)),
        };
        let usual = Timeouts::default().timeout;
        Timeouts {
            timeout: scale(self.timeout.or_else(|| free_wait(rules)).unwrap_or(usual)),
            real_timeout: scale(self.timeout.unwrap_or(usual)),
            time_limit: scale(self.time_limit),
        }
    }
}

fn free_wait(rules: Rules) -> Option<Duration> {
    (rules.is_strict() && is_clock_paused()).then_some(FREE_WAIT)
}

/// CI systems set a variable to nothing when they mean to leave it out.
fn parse_factor(text: &str) -> Result<f64, String> {
    match text.trim().parse::<f64>() {
        Ok(factor) if factor.is_finite() && factor > 0.0 => Ok(factor),
        _ if text.is_empty() => Ok(1.0),
        _ => Err(format!(
            "{TIME_FACTOR} must be a number above zero, such as 2.5, not `{}`",
            clipped(text, 60)
        )),
    }
}
