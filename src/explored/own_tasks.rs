//! Telling the tasks that only tokio schedules from those that poll tracked futures.

use std::mem;

use super::run::Run;
use crate::choice::BlindSpot;
use crate::driver::Check;

pub(super) struct OwnTasks {
    /// How many tasks the runtime had before the test was set up.
    older: usize,
    /// The most that it has had since they last settled.
    most: usize,
    has_outside_wake: bool,
    were_seen: bool,
}

impl OwnTasks {
    pub(super) fn new(older: usize) -> Self {
        Self { older, most: 0, has_outside_wake: false, were_seen: false }
    }

    /// True if the code has had tasks of either kind since the last call.
    pub(super) fn count(
        &mut self,
        has_outside_wake: bool,
        check: &mut Check<'_>,
        run: &mut Run<'_>,
    ) -> bool {
        let most = check.waiter.most_untracked_tasks();
        self.most = self.most.max(most);
        self.has_outside_wake |= has_outside_wake;
        // A task shows its tracked future only when it is first polled.
        if !check.waiter.has_left_untracked() || check.waiter.untracked_tasks() == 0 {
            let carriers = run.execution.take_recent_carriers();
            self.were_seen = mem::take(&mut self.most) > self.older + carriers;
            let has_woken = mem::take(&mut self.has_outside_wake) && carriers == 0;
            run.coverage.note_if(self.were_seen || has_woken, BlindSpot::OwnTasks);
        }
        most > self.older
    }

    /// Whether the last count has found one that only tokio schedules.
    pub(super) fn were_seen(&self) -> bool {
        self.were_seen
    }
}
