//! Tokio's clock and timers.

use std::time::Duration;

use tokio::time::{Instant, Sleep, sleep_until};

use crate::base::catch;

/// Tokio rounds each deadline up to a multiple of this.
pub(crate) const TICK: Duration = Duration::from_millis(1);

/// The first time after this one at which a timer can fire.
pub(crate) fn next_tick(time: Duration) -> Duration {
    Duration::from_millis(time.as_millis() as u64) + TICK
}

/// Tokio has no call for this, but its clock then stands still while std's moves.
pub(crate) fn is_clock_paused() -> bool {
    let (before, wall) = (Instant::now(), std::time::Instant::now());
    while std::time::Instant::now() == wall {}
    Instant::now() == before
}

/// The runtime was built without `enable_time`.
pub(crate) struct NoTimers;

/// Tokio tells only by a panic that a runtime has no timers.
pub(crate) fn try_sleep_until(instant: Instant) -> Result<Sleep, NoTimers> {
    catch(|| sleep_until(instant)).map_err(|_| NoTimers)
}

/// Whether a suspended task with this many wakers may be in a `timeout`. Each timer, channel or
/// lock that it waits for keeps one.
pub(crate) fn may_time_out(wakers: usize) -> bool {
    wakers > 1
}
