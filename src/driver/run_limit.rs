//! How long the future of a `run` step may take.

use std::time::Duration;

use crate::component::Timeouts;
use crate::scheduler::{Until, is_clock_paused};

/// While a paused clock keeps moving, a step is given up after so many timeouts and this margin.
/// A future that waits in vain beside a periodic timer looks like one that sleeps for long.
const TIMEOUTS_WHILE_MOVING: u32 = 10;
const MARGIN_WHILE_MOVING: Duration = Duration::from_secs(3);

pub(super) struct RunLimit {
    within: Option<Duration>,
    timeouts: Timeouts,
}

impl RunLimit {
    pub(super) fn new(within: Option<Duration>, timeouts: Timeouts) -> Self {
        Self { within, timeouts }
    }

    /// The future has been `busy` in its polls for so long. With no `within` it may sleep for as
    /// long as it likes on a paused clock, so only the time for which that stands still counts.
    pub(super) fn until(&self, busy: Duration) -> Until {
        match self.within {
            Some(within) => Until::TestTime(within),
            None if is_clock_paused() => {
                Until::StandstillOrRealTime(self.timeouts.real_timeout + busy, self.while_moving())
            }
            None => Until::RealTime(self.timeouts.real_timeout),
        }
    }

    /// The limit that has ended the step, when the clock had stood still for so long.
    pub(super) fn exceeded(&self, standstill: Duration) -> Duration {
        let timeout = self.timeouts.real_timeout;
        let has_kept_moving = is_clock_paused() && standstill < timeout;
        self.within.unwrap_or(if has_kept_moving { self.while_moving() } else { timeout })
    }

    fn while_moving(&self) -> Duration {
        let Timeouts { real_timeout, time_limit, .. } = self.timeouts;
        let generous = real_timeout * TIMEOUTS_WHILE_MOVING + MARGIN_WHILE_MOVING;
        generous.min(time_limit / 2).max(real_timeout)
    }
}
