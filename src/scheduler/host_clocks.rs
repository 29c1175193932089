//! Keeping the clocks of hosts and the check's together.
//!
//! Tokio does not tell when a runtime's next timer is due. If only the hosts can have timers of
//! tokio's, they go ahead to the first of those, and the check follows. If the test's own runtime can
//! have some too, neither may go ahead, so the check moves a tick at a time and the hosts follow.

use std::sync::Arc;
use std::time::Duration;

use super::hosts::Hosts;
use super::overrun::Overrun;
use super::state::SharedState;
use super::tokio_facts::next_tick;
use crate::base::WallLimit;

/// How far hosts go ahead in a wait that has no end.
const LONGEST_LEAD: Duration = Duration::from_secs(1);

/// What the hosts mean for one wait.
#[derive(Clone, Copy)]
pub(super) enum Pace {
    /// None of them has a timer.
    Free,
    /// It must end at this time at the latest, for them to follow.
    HostsFollow(Duration),
    /// They are at this time, and it must not end before.
    HostsLead(Duration),
}

impl Pace {
    pub(super) fn stop(self) -> Option<Duration> {
        match self {
            Self::Free => None,
            Self::HostsFollow(time) | Self::HostsLead(time) => Some(time),
        }
    }
}

pub(super) struct HostClocks<'s> {
    hosts: Arc<dyn Hosts>,
    shared: &'s SharedState,
}

impl<'s> HostClocks<'s> {
    pub(super) fn new(hosts: Arc<dyn Hosts>, shared: &'s SharedState) -> Self {
        Self { hosts, shared }
    }

    pub(super) fn may_wake(&self) -> bool {
        self.hosts.may_wake()
    }

    /// False if they had nothing to do.
    pub(super) fn settle(&self, limit: &WallLimit) -> Result<bool, Overrun> {
        let now = self.shared.lock().time.now();
        self.run(|hosts| hosts.settle(now, limit.ends()))
    }

    pub(super) fn follow(&self) -> Pace {
        Pace::HostsFollow(next_tick(self.shared.lock().time.now()))
    }

    /// Lets them go ahead, but not past the next timer or the wait's `deadline`.
    pub(super) fn lead(
        &self,
        deadline: Option<Duration>,
        limit: &WallLimit,
    ) -> Result<Pace, Overrun> {
        let until = {
            let time = &self.shared.lock().time;
            let timer = time.timers().first().map(|(due, _)| due);
            timer.into_iter().chain(deadline).min().unwrap_or(time.now() + LONGEST_LEAD)
        };
        self.run(|hosts| hosts.run_ahead(until, limit.ends())).map(Pace::HostsLead)
    }

    fn run<T>(&self, run: impl FnOnce(&dyn Hosts) -> Result<T, Overrun>) -> Result<T, Overrun> {
        let tell_observer = |is_among_hosts| {
            if let Some(observer) = &mut self.shared.lock().observer {
                observer.is_among_hosts = is_among_hosts;
            }
        };
        tell_observer(true);
        let outcome = run(&*self.hosts);
        tell_observer(false);
        outcome
    }
}
