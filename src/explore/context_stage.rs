//! One run of `explore`: build the test in a new context, check it, and clean up.

use std::sync::Arc;

use async_trait::async_trait;

use super::handover::Handover;
use super::options::Options;
use super::script::Script;
use super::stage::Stage;
use super::survivors::Survivors;
use crate::base::yield_in_place;
use crate::choice::BlindSpot;
use crate::context::{Outcome, TestContext};
use crate::explain;
use crate::explored::Plan;
use crate::report::{Diagnosis, Failure};
use crate::scheduler::{could_miss_spawns, live_tasks, noting_spawns};

/// After this many runs in a row, the rest of the runtime gets a turn.
const RUNS_PER_YIELD: usize = 16;

pub(super) struct ContextStage {
    options: Options,
    handover: Handover,
    runs: usize,
    /// For each `sometimes`, the failure if no run so far has made it true.
    never_true: Option<Vec<Option<Diagnosis>>>,
    is_replay: bool,
    survivors: Survivors,
    has_spared_words: bool,
}

#[async_trait]
impl Stage for ContextStage {
    async fn run(&mut self, plan: Plan) -> Outcome {
        let (replays, keeps_text) = (plan.replays.clone(), plan.keeps_text);
        let (verdict, log) = self.run_once(plan).await;
        if !self.survivors.could_explain(&verdict).await {
            return (verdict, log);
        }
        let again = Plan::new(Script::of(&log).alone(), keeps_text);
        self.run_once(replays.map_or(again, Plan::replay)).await
    }

    fn is_replay(&self) -> bool {
        self.is_replay
    }

    fn has_spared_words(&self) -> bool {
        self.has_spared_words
    }

    fn conclude(&mut self) -> Result<Vec<BlindSpot>, Box<Diagnosis>> {
        if let Some(failure) = self
            .never_true
            .take()
            .into_iter()
            .flatten()
            .flatten()
            .next()
            .filter(|_| !self.is_replay)
        {
            return Err(Box::new(failure));
        }
        let spots = [
            (BlindSpot::OwnTasks, could_miss_spawns()),
            (BlindSpot::SurvivingTasks, self.survivors.exist()),
        ];
        Ok(spots.into_iter().filter_map(|(spot, is_seen)| is_seen.then_some(spot)).collect())
    }
}

impl ContextStage {
    pub(super) fn new(options: Options, handover: Handover) -> Self {
        let survivors = Survivors::default();
        Self {
            options,
            handover,
            runs: 0,
            never_true: None,
            is_replay: false,
            survivors,
            has_spared_words: false,
        }
    }

    fn note_sometimes(&mut self, never_true: Vec<Option<Diagnosis>>) {
        let so_far = self.never_true.get_or_insert_with(|| never_true.clone());
        for (failure, _) in so_far.iter_mut().zip(never_true).filter(|(_, now)| now.is_none()) {
            *failure = None;
        }
    }

    async fn run_once(&mut self, plan: Plan) -> Outcome {
        let Options { rules, may_await, line, .. } = self.options;
        self.runs += 1;
        if self.runs == 1 && live_tasks() > 0 {
            // One that is about to end would hide a task that outlives the run.
            tokio::task::yield_now().await;
        } else if self.runs.is_multiple_of(RUNS_PER_YIELD) {
            yield_in_place().await;
        }
        let other_tasks = self.survivors.begin_run();
        let mut context =
            Box::new(if rules.is_strict() { TestContext::strict() } else { TestContext::new() });
        (context.is_checked_by_owner, context.may_await) = (true, may_await);
        let (execution, is_foreseen) = (Arc::clone(&plan.execution), plan.replays.is_some());
        context.plan = Some(Plan { other_tasks, ..plan });
        let mut context = self.handover.have_built(context).await;

        let replays = context.plan.as_ref().and_then(|plan| plan.replays.clone());
        self.is_replay |= self.runs == 1 && replays.is_some();
        // The set-up has made choices before it gave the schedule for them.
        if let Some(schedule) = replays.clone().filter(|it| it.has_answers() && !is_foreseen) {
            let settings = context.settings.clone();
            drop(context);
            // Tasks that it has spawned would make their choices in the next run.
            self.survivors.end_run(&settings).await;
            return Box::pin(self.run_once(Plan::replay(schedule))).await;
        }
        // A run with faults is long, and its words would cost as much as several more.
        if self.runs == 1
            && context.allowed.is_timed()
            && !self.is_replay
            && let Some(plan) = &mut context.plan
        {
            (plan.keeps_text, self.has_spared_words) = (false, true);
        }
        let ((verdict, mut log), has_spawned) = noting_spawns(context.run_check(None, line)).await;
        // Tasks that poll tracked futures are no blind spot, and the order has counted the others.
        log.blind_spots
            .extend((has_spawned && !execution.has_had_carriers()).then_some(BlindSpot::OwnTasks));
        self.note_sometimes(context.closing.never_true());
        let verdict = match (verdict, context.world.close().first()) {
            (Ok(report), Some(dropping)) => {
                let schedule = replays.unwrap_or_else(|| log.spelled());
                Err(Failure::new(explain::fault(dropping, line), report.trace, schedule))
            }
            (verdict, _) => verdict,
        };
        let settings = context.settings.clone();
        drop(context);
        if rules.is_strict() {
            self.survivors.end_run(&settings).await;
        }
        (verdict, log)
    }
}
