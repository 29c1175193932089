//! The runs of a simulation's body, each on a runtime of its own.

use std::future::{pending, poll_fn};
use std::mem;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use tokio::task::LocalSet;

use super::director::Director;
use super::lineup::Lineup;
use super::omissions::Omissions;
use super::referee::{Failed, Referee};
use super::run::{Body, Run};
use super::runtime::paused_runtime;
use super::supervisor::Supervisor;
use super::verdict::RunLimits;
use super::wakers::MainWaker;
use crate::awaits::current_actor;
use crate::base::{PanicWatch, Rules};
use crate::choice::{BlindSpot, ChoiceKind, Schedule, Version};
use crate::context::Outcome;
use crate::explain;
use crate::explore::Stage;
use crate::explored::Plan;
use crate::history::HistoryWatch;
use crate::report::{Failure, Report, invalid};

pub(super) struct Simulation {
    body: Body,
    limits: RunLimits,
    replays: Option<Schedule>,
    supervisor: Arc<Supervisor>,
    panics: PanicWatch,
    omissions: Omissions,
}

#[async_trait]
impl Stage for Simulation {
    async fn run(&mut self, plan: Plan) -> Outcome {
        let plan = self.replays.clone().map_or(plan, Plan::replay);
        match self.run_once(&plan) {
            Some(outcome) => outcome,
            // Nobody waits for the result, and the thread ends as its search cannot go on.
            None => pending().await,
        }
    }

    fn remark(&self) -> Option<String> {
        self.omissions.of_any_run()
    }

    fn is_replay(&self) -> bool {
        self.replays.is_some()
    }
}

impl Simulation {
    /// For the thread that will make the runs, whose panics it keeps for the report.
    pub(super) fn new(
        body: Body,
        limits: RunLimits,
        replays: Option<Schedule>,
        supervisor: Arc<Supervisor>,
    ) -> Self {
        let panics = PanicWatch::new(|| current_actor().into());
        panics.begin_check();
        panics.silence();
        Self { body, limits, replays, supervisor, panics, omissions: Omissions::default() }
    }

    /// `None` if nobody waits for the result any more.
    fn run_once(&mut self, plan: &Plan) -> Option<Outcome> {
        let (execution, main) = (&plan.execution, Arc::new(MainWaker::default()));
        execution.chooser().log(|log| {
            (log.rules, log.version, log.meaning) = (Rules::Strict, Version::V3, Version::V3);
            log.budget.set(ChoiceKind::Preemption, self.limits.max_preemptions);
        });
        if !self.supervisor.begin_run(execution.chooser(), Arc::clone(&main).into()) {
            return None;
        }
        let (lineup, histories) = (Lineup::new(&main), HistoryWatch::new());
        execution.enter();
        execution.begin_turns(Arc::<Lineup>::clone(&lineup), true);
        let ended = self.play(plan, &Director::new(execution, &lineup, &main, self.limits.timeout));
        let ended = ended.and_then(|elapsed| {
            let mut remarks = histories.verify().map_err(Failed::Diagnosed)?;
            let has_tracked = !lineup.has_only_had_body();
            remarks.extend(
                execution.chooser().log(|log| self.omissions.of_run(log, has_tracked, elapsed)),
            );
            Ok((elapsed, remarks))
        });
        lineup.clear();

        self.supervisor.end_run();
        if lineup.has_seen_untracked() {
            execution.chooser().log(|log| log.blind_spots.insert(BlindSpot::OwnTasks));
        }
        Some(self.verdict(plan, ended))
    }

    /// Runs the body, and drops all that it has left. Gives the test time that the run took.
    fn play(&self, plan: &Plan, director: &Arc<Director>) -> Result<Duration, Failed> {
        // The director holds the runtime through a waker, so a strong link would leak both.
        let (execution, idler) = (&plan.execution, Arc::downgrade(director));
        let on_idle = move || {
            if let Some(director) = idler.upgrade() {
                director.on_idle();
            }
        };
        let mut builder = paused_runtime(Some(execution), &self.panics, || ());
        let runtime = builder.enable_all().on_thread_park(on_idle).build().map_err(|error| {
            invalid(format!("no runtime could be built: {error}"), self.limits.line)
        })?;
        let (in_runtime, local) = (runtime.enter(), LocalSet::new());
        let in_local_set = local.enter();
        if plan.keeps_text {
            execution.narrate();
        }
        let referee = Referee::new(&self.limits, &self.panics, director.lineup());
        let mut run = Run::new(&self.body, local, director, referee);
        let status = || self.supervisor.status(self.limits.time_limit);
        let ended = runtime.block_on(poll_fn(|cx| run.poll(status, cx)));

        execution.end_turns();
        // The watch sees a panic in a destructor. It counts only if nothing has gone wrong before.
        run.drop_all();
        drop((in_local_set, in_runtime));
        drop(runtime);
        let late_panic = referee.take_panic();
        ended.and_then(|elapsed| late_panic.map_or(Ok(elapsed), |it| Err(it.into())))
    }

    /// A pass has its test time and its remarks.
    fn verdict(&self, plan: &Plan, ended: Result<(Duration, Vec<String>), Failed>) -> Outcome {
        let (execution, is_replay) = (&plan.execution, plan.replays.is_some());
        let ((story, trace), unused) = (execution.take_story(), execution.chooser().unused());
        let mut log = execution.chooser().log(mem::take);
        let diagnosis = match (execution.take_misuse(), ended, unused) {
            (Some(misuse), ..) => misuse,
            (_, Ok((elapsed, remarks)), None) => {
                return (Ok(Report { trace, elapsed, remarks }), log);
            }
            (_, Err(Failed::Diagnosed(diagnosis)), _) => *diagnosis,
            (_, Err(Failed::Mismatch(mismatch)), _) | (_, Ok(_), Some(mismatch)) => {
                log.mismatch = Some(mismatch);
                explain::mismatch(mismatch, is_replay, self.limits.line)
            }
        };
        let diagnosis = explain::with_story(diagnosis, story, unused.filter(|_| is_replay));
        let schedule = plan.replays.clone().filter(|_| log.mismatch.is_none());
        (Err(Failure::new(diagnosis, trace, schedule.unwrap_or_default())), log)
    }
}
