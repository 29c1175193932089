//! The ways in which a search runs its test.

use super::options::Options;
use super::progress::ProgressLine;
use super::stage::Stage;
use crate::base::{note_panic_locations, take_panic_location};
use crate::choice::{Policy, Schedule};
use crate::context::Outcome;
use crate::explored::Plan;

pub(super) struct Runner {
    pub(super) options: Options,
    pub(super) stage: Box<dyn Stage>,
    pub(super) progress: ProgressLine,
}

impl Runner {
    pub(super) fn new(options: Options, stage: Box<dyn Stage>) -> Self {
        note_panic_locations();
        Self { options, stage, progress: ProgressLine::new(options.max_runs) }
    }

    /// A run whose events are not put into words.
    pub(super) async fn quickly(&mut self, policy: Box<dyn Policy>) -> Outcome {
        self.run(Plan::new(policy, false)).await
    }

    pub(super) async fn in_words(&mut self, policy: Box<dyn Policy>) -> Outcome {
        self.run(Plan::new(policy, true)).await
    }

    pub(super) async fn replay(&mut self, schedule: &Schedule) -> Outcome {
        self.run(Plan::replay(schedule.clone())).await
    }

    async fn run(&mut self, plan: Plan) -> Outcome {
        take_panic_location();
        let (verdict, log) = self.stage.run(plan).await;
        (verdict.map_err(|failure| failure.panicked_at(take_panic_location())), log)
    }
}
