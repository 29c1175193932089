//! Code that runs on other runtimes, in lock-step with a check.

use std::any::Any;
use std::time::{Duration, Instant};

use super::overrun::Overrun;

/// The hosts of a context. They run only inside these calls, which block until they rest or the
/// wall clock reaches `limit`.
pub(crate) trait Hosts: Any + Send + Sync {
    /// Whether one of them may do something as time passes.
    fn may_wake(&self) -> bool;

    /// Runs them at the test time `now`, and passes on what they have sent. False if they had
    /// nothing to do.
    fn settle(&self, now: Duration, limit: Instant) -> Result<bool, Overrun>;

    /// Moves their clocks ahead of the check's: up to the first time at which one of them runs, or
    /// else to `until`. Gives that time. The check has to get there before it does anything else, as
    /// a clock cannot go back.
    fn run_ahead(&self, until: Duration, limit: Instant) -> Result<Duration, Overrun>;
}
