//! Where the runs of a search take place.

use async_trait::async_trait;

use crate::choice::BlindSpot;
use crate::context::Outcome;
use crate::explored::Plan;
use crate::report::Diagnosis;

/// Runs a test once for each plan: in a `TestContext`, or as the body of a simulation.
#[async_trait]
pub(crate) trait Stage: Send {
    async fn run(&mut self, plan: Plan) -> Outcome;

    /// Whether the test has a schedule of its own, so that there is nothing to search. It knows
    /// after the first run.
    fn is_replay(&self) -> bool;

    /// Whether the first run was not put into words after all.
    fn has_spared_words(&self) -> bool {
        false
    }

    /// What only the runs together show: their blind spots, or a failure.
    fn conclude(&mut self) -> Result<Vec<BlindSpot>, Box<Diagnosis>> {
        Ok(Vec::new())
    }

    /// What a pass has to say of the runs together.
    fn remark(&self) -> Option<String> {
        None
    }
}
