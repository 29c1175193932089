//! How one check is to be run, if not simply in the plain order.

use std::sync::Arc;

use crate::awaits::Execution;
use crate::choice::{Chooser, Policy, Replay, Schedule};

pub(crate) struct Plan {
    pub(crate) execution: Arc<Execution>,
    /// The schedule, if a person has asked for it or will read about it. No bound limits it.
    pub(crate) replays: Option<Schedule>,
    /// Whether events are put into words, which takes most of a run's time.
    pub(crate) keeps_text: bool,
    /// How many tasks the runtime had before the test was set up.
    pub(crate) other_tasks: usize,
}

impl Plan {
    pub(crate) fn new(policy: Box<dyn Policy>, keeps_text: bool) -> Self {
        Self {
            execution: Execution::new(Chooser::new(policy)),
            replays: None,
            keeps_text,
            other_tasks: 0,
        }
    }

    pub(crate) fn replay(schedule: Schedule) -> Self {
        let policy = Box::new(Replay::new(schedule.clone()));
        let this = Self { replays: Some(schedule), ..Self::new(policy, true) };
        this.execution.narrate();
        this
    }

    pub(crate) fn chooser(&self) -> &Chooser {
        self.execution.chooser()
    }

    /// Makes it a replay, for all who have its chooser.
    pub(crate) fn switch_to(&mut self, schedule: Schedule) {
        if self.replays.as_ref() == Some(&schedule) {
            return;
        }
        self.execution.narrate();
        self.chooser().replace_policy(Box::new(Replay::new(schedule.clone())));
        (self.replays, self.keeps_text) = (Some(schedule), true);
    }
}
