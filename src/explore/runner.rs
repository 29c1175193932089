//! One run: build the test, check it with a policy, and clean up.

use super::handover::Handover;
use super::options::Options;
use super::progress::Progress;
use super::survivors::SurvivorWait;
use crate::base::yield_in_place;
use crate::context::{Outcome, TestContext};
use crate::driver::{Plan, Policy, explain_fault, outlast_own_tasks};
use crate::report::{Failure, Schedule};
use crate::scheduler::live_tasks;

/// After this many runs in a row, the rest of the runtime gets a turn.
const RUNS_PER_YIELD: usize = 16;

pub(super) struct Runner {
    pub(super) options: Options,
    handover: Handover,
    pub(super) progress: Progress,
    runs: usize,
    log_lengths: [usize; 3],
    /// Whether the test has a schedule of its own, so that there is nothing to search.
    pub(super) is_replay: bool,
    /// Whether a task that the code spawned has outlived its run.
    pub(super) has_survivors: bool,
    survivor_wait: SurvivorWait,
    /// Whether the first run was not put into words after all.
    pub(super) has_spared_words: bool,
}

impl Runner {
    pub(super) fn new(options: Options, handover: Handover) -> Self {
        let progress = Progress::new(options.max_runs);
        Self {
            options,
            handover,
            progress,
            runs: 0,
            log_lengths: [0; 3],
            is_replay: false,
            has_survivors: false,
            survivor_wait: SurvivorWait::Never,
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

    async fn run(&mut self, plan: Plan) -> Outcome {
        let Options { is_strict, may_await, line, .. } = self.options;
        self.runs += 1;
        if self.runs == 1 && live_tasks() > 0 {
            // One that is about to end would hide a task that the code spawns.
            tokio::task::yield_now().await;
        } else if self.runs.is_multiple_of(RUNS_PER_YIELD) {
            yield_in_place().await;
        }
        if is_strict && self.runs == 1 {
            self.survivor_wait = SurvivorWait::new();
        }
        let other_tasks = live_tasks();
        let mut context =
            Box::new(if is_strict { TestContext::strict() } else { TestContext::new() });
        (context.is_checked_by_owner, context.may_await) = (true, may_await);
        let mut context = self.handover.have_built(context).await;
        self.is_replay |= context.plan.is_some() && self.runs == 1;
        // A run with faults is long, and its words would cost as much as several more.
        let spares_words = self.runs == 1 && context.allowed.is_timed() && !self.is_replay;
        self.has_spared_words |= spares_words;
        let plan = context.plan.get_or_insert(plan);
        plan.keeps_text &= !spares_words;
        (plan.other_tasks, plan.log_lengths) = (other_tasks, self.log_lengths);
        let replays = plan.replays.clone();
        let (verdict, log) = context.run_check(None, line).await;
        self.log_lengths = log.lengths();
        let verdict = match (verdict, context.world.close().first()) {
            (Ok(report), Some(fault)) => {
                let schedule = replays.unwrap_or_else(|| log.spelled());
                Err(Failure::new(explain_fault(fault, line), report.trace, schedule))
            }
            (verdict, _) => verdict,
        };
        let settings = context.settings.clone();
        drop(context);
        if is_strict && live_tasks() > other_tasks {
            self.has_survivors |= outlast_own_tasks(&settings, other_tasks).await > other_tasks;
            // The check's own helpers end on their next turn.
            tokio::task::yield_now().await;
        }
        if self.has_survivors {
            self.survivor_wait.after_run(verdict.is_err(), settings.timeouts().real_timeout).await;
        }
        (verdict, log)
    }
}
