//! One run: build the test, check it with a policy, and clean up.

use super::handover::Handover;
use super::options::Options;
use super::progress::ProgressLine;
use super::script::Script;
use super::survivors::Survivors;
use crate::base::yield_in_place;
use crate::choice::{BlindSpot, Policy, Schedule};
use crate::context::{Outcome, TestContext};
use crate::explain;
use crate::explored::Plan;
use crate::report::{Diagnosis, Failure};
use crate::scheduler::{live_tasks, noting_spawns};

/// After this many runs in a row, the rest of the runtime gets a turn.
const RUNS_PER_YIELD: usize = 16;

pub(super) struct Runner {
    pub(super) options: Options,
    handover: Handover,
    pub(super) progress: ProgressLine,
    runs: usize,
    /// For each `sometimes`, the failure if no run so far has made it true.
    never_true: Option<Vec<Option<Diagnosis>>>,
    /// Whether the test has a schedule of its own, so that there is nothing to search.
    pub(super) is_replay: bool,
    pub(super) survivors: Survivors,
    /// Whether the first run was not put into words after all.
    pub(super) has_spared_words: bool,
}

impl Runner {
    pub(super) fn new(options: Options, handover: Handover) -> Self {
        let progress = ProgressLine::new(options.max_runs);
        Self {
            options,
            handover,
            progress,
            runs: 0,
            never_true: None,
            is_replay: false,
            survivors: Survivors::default(),
            has_spared_words: false,
        }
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

    /// The failure of the first `sometimes` that no run has made true.
    pub(super) fn never_true(&self) -> Option<Diagnosis> {
        self.never_true.iter().flatten().flatten().next().cloned()
    }

    fn note_sometimes(&mut self, never_true: Vec<Option<Diagnosis>>) {
        let so_far = self.never_true.get_or_insert_with(|| never_true.clone());
        for (failure, _) in so_far.iter_mut().zip(never_true).filter(|(_, now)| now.is_none()) {
            *failure = None;
        }
    }

    async fn run(&mut self, plan: Plan) -> Outcome {
        let (replays, keeps_text) = (plan.replays.clone(), plan.keeps_text);
        let (verdict, log) = self.run_once(plan).await;
        if !self.survivors.could_explain(&verdict).await {
            return (verdict, log);
        }
        let again = Plan::new(Script::of(&log).alone(), keeps_text);
        self.run_once(replays.map_or(again, Plan::replay)).await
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
        context.plan = Some(Plan { other_tasks, ..plan });
        let mut context = self.handover.have_built(context).await;

        let replays = context.plan.as_ref().and_then(|plan| plan.replays.clone());
        self.is_replay |= self.runs == 1 && replays.is_some();
        // A run with faults is long, and its words would cost as much as several more.
        if self.runs == 1
            && context.allowed.is_timed()
            && !self.is_replay
            && let Some(plan) = &mut context.plan
        {
            (plan.keeps_text, self.has_spared_words) = (false, true);
        }
        let ((verdict, mut log), has_spawned) = noting_spawns(context.run_check(None, line)).await;
        log.blind_spots.extend(has_spawned.then_some(BlindSpot::OwnTasks));
        self.note_sometimes(context.never_true());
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
