//! When each of several views last changed, for a report.

use std::time::Duration;

use crate::base::FastMap;

#[derive(Default)]
pub(super) struct ChangeTimes {
    check_began: Duration,
    /// By the index of the view.
    latest: FastMap<usize, Duration>,
}

impl ChangeTimes {
    pub(super) fn since(check_began: Duration) -> Self {
        Self { check_began, latest: FastMap::default() }
    }

    pub(super) fn note(&mut self, view: usize, now: Duration) {
        self.latest.insert(view, now.saturating_sub(self.check_began));
    }

    /// In test time since the check began. It is zero for a view from an earlier check.
    pub(super) fn latest(&self, view: usize) -> Duration {
        self.latest.get(&view).copied().unwrap_or_default()
    }
}
