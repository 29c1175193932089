//! One run of a simulation's body, on a runtime of its own.

use std::future::{pending, poll_fn};
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use async_trait::async_trait;
use futures::future::LocalBoxFuture;
use tokio::task::{LocalSet, yield_now};
use tokio::time::{Instant, sleep_until};

use super::director::{Director, Standstill, WakeMark};
use super::lineup::Lineup;
use super::runtime::paused_runtime;
use super::supervisor::Supervisor;
use super::verdict::RunLimits;
use crate::awaits::{current_actor, tracked_body};
use crate::base::{PanicWatch, Rules, SeenPanic, panic_text};
use crate::choice::{BlindSpot, ChoiceKind, Mismatch, Schedule, Version};
use crate::context::Outcome;
use crate::explain;
use crate::explore::Stage;
use crate::explored::Plan;
use crate::report::{Diagnosis, Failure, Report, invalid};
use crate::scheduler::live_tasks;

/// Untracked tasks that only yield never leave the runtime idle. After this many rounds of them
/// with no turn, they are taken to wait for a tracked future.
const ROUNDS_BEFORE_TURN: u32 = 256;

/// Makes the body's future, which gives the text of its error.
pub(super) type Body = Box<dyn Fn() -> LocalBoxFuture<'static, Option<String>> + Send + Sync>;

pub(super) struct Simulation {
    body: Body,
    limits: RunLimits,
    replays: Option<Schedule>,
    supervisor: Arc<Supervisor>,
    panics: PanicWatch,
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
        Self { body, limits, replays, supervisor, panics }
    }

    fn run_once(&self, plan: &Plan) -> Option<Outcome> {
        let (execution, lineup) = (&plan.execution, Arc::new(Lineup::default()));
        execution.chooser().log(|log| {
            (log.rules, log.version, log.meaning) = (Rules::Strict, Version::V3, Version::V3);
            log.budget.set(ChoiceKind::Preemption, self.limits.max_preemptions);
        });
        let director = Director::new(execution, &lineup, self.limits.timeout);
        if !self
            .supervisor
            .begin_run(execution.chooser(), Arc::new(Nudge(Arc::clone(&director))).into())
        {
            return None;
        }
        execution.enter();
        execution.begin_turns(Arc::<Lineup>::clone(&lineup), true);
        let ended = self.play(plan, &director, &lineup);
        self.supervisor.end_run();
        if lineup.has_own_tasks() {
            execution.chooser().log(|log| log.blind_spots.insert(BlindSpot::OwnTasks));
        }
        Some(self.verdict(plan, ended))
    }

    /// Runs the body, and drops all that it has left. Gives the test time that the run took.
    fn play(
        &self,
        plan: &Plan,
        director: &Arc<Director>,
        lineup: &Lineup,
    ) -> Result<Duration, Failed> {
        // The director's waker holds the runtime, which would never be freed if it held the director.
        let (execution, idler) = (&plan.execution, Arc::downgrade(director));
        let runtime = paused_runtime(execution, move || {
            if let Some(director) = idler.upgrade() {
                director.on_idle();
            }
        });
        let runtime = runtime.map_err(|error| {
            invalid(format!("no runtime could be built: {error}"), self.limits.line)
        })?;
        let mut local = LocalSet::new();
        let ended = catch_unwind(AssertUnwindSafe(|| {
            runtime.block_on(async {
                if plan.keeps_text {
                    execution.narrate();
                }
                let began = Instant::now();
                self.supervise(director, lineup, &mut local).await.map(|()| began.elapsed())
            })
        }));
        let ended = ended.unwrap_or_else(|payload| {
            let unseen = SeenPanic {
                message: panic_text(&*payload),
                location: "an unknown line".to_owned(),
                position: 0,
            };
            Err(self
                .first_panic(lineup)
                .unwrap_or_else(|| self.limits.panicked(None, unseen))
                .into())
        });
        execution.end_turns();
        let dropped = catch_unwind(AssertUnwindSafe(move || {
            let entered = runtime.enter();
            drop(local);
            drop(entered);
        }));
        drop(dropped);
        let in_drop = self.first_panic(lineup);
        lineup.clear();
        ended.and_then(|elapsed| in_drop.map_or(Ok(elapsed), |it| Err(it.into())))
    }

    fn first_panic(&self, lineup: &Lineup) -> Option<Diagnosis> {
        let panic = self.panics.take().into_iter().next()?;
        Some(self.limits.panicked(lineup.name_of(panic.position as u32), panic))
    }

    /// The future that the runtime blocks on. It polls the body and the local tasks when they are
    /// woken, and ends the run.
    async fn supervise(
        &self,
        director: &Arc<Director>,
        lineup: &Lineup,
        local: &mut LocalSet,
    ) -> Result<(), Failed> {
        let _in_local_set = local.enter();
        let mut body = pin!(tracked_body(async { (self.body)().await }));
        let [body_mark, local_mark] =
            [false, true].map(|is_local| WakeMark::new(director, is_local));
        let [body_waker, local_waker] =
            [&body_mark, &local_mark].map(|it| Waker::from(Arc::clone(it)));
        let mut poll_local = || Pin::new(&mut *local).poll(&mut Context::from_waker(&local_waker));
        let (mut has_local_tasks, mut body_ended) = (poll_local().is_pending(), None);
        let (mut deadline, mut spin) =
            (pin!(sleep_until(director.deadline())), SpinWatch::default());
        body_waker.wake_by_ref();
        poll_fn(|cx| {
            director.register(cx.waker());
            self.panics.register(cx.waker());
            if body_mark.take() && body_ended.is_none() {
                match body.as_mut().poll(&mut Context::from_waker(&body_waker)) {
                    Poll::Ready(Some(error)) => {
                        let cause = self
                            .first_panic(lineup)
                            .unwrap_or_else(|| self.limits.returned_error(error));
                        return Poll::Ready(Err(cause.into()));
                    }
                    Poll::Ready(None) => body_ended = Some(Instant::now()),
                    Poll::Pending => {}
                }
            }
            if local_mark.take() {
                has_local_tasks = lineup.poll_local(&mut poll_local).is_pending();
            }
            if let Some(ended) = body_ended {
                director.wait_for_tasks(ended + self.limits.time_for_tasks(), has_local_tasks);
            }
            if let Some(panic) = self.first_panic(lineup) {
                return Poll::Ready(Err(panic.into()));
            } else if let Some(standstill) = director.standstill() {
                return Poll::Ready(self.at_standstill(standstill, body_ended.is_some(), lineup));
            }
            // The timer only stops the clock there, so it may be early but not late.
            let due = director.deadline();
            if due < deadline.deadline() || (deadline.is_elapsed() && due > deadline.deadline()) {
                deadline.as_mut().reset(due);
            }
            _ = pin!(tokio::task::coop::unconstrained(deadline.as_mut())).poll(cx);
            let status = self.supervisor.status(self.limits.time_limit);
            spin.look(director, status.looks, cx);
            if status.must_end {
                Poll::Ready(Err(self.limits.out_of_time().into()))
            } else {
                Poll::Pending
            }
        })
        .await
    }

    fn at_standstill(
        &self,
        standstill: Standstill,
        has_body_ended: bool,
        lineup: &Lineup,
    ) -> Result<(), Failed> {
        let limits = &self.limits;
        match standstill {
            Standstill::Deadline if !has_body_ended => Err(limits.stuck(lineup.names()).into()),
            Standstill::Deadline if limits.forbids_leaks => {
                Err(limits.leaked(lineup.names(), live_tasks()).into())
            }
            Standstill::Deadline | Standstill::Finished => Ok(()),
            Standstill::TooManyTurns(turns) => {
                Err(limits.out_of_turns(turns, lineup.names()).into())
            }
            Standstill::Mismatch(mismatch) => Err(Failed::Mismatch(mismatch)),
        }
    }

    fn verdict(&self, plan: &Plan, ended: Result<Duration, Failed>) -> Outcome {
        let (execution, is_replay) = (&plan.execution, plan.replays.is_some());
        let ((story, trace), unused) = (execution.take_story(), execution.chooser().unused());
        let mut log = execution.chooser().log(mem::take);
        let diagnosis = match (execution.take_misuse(), ended, unused) {
            (Some(misuse), ..) => misuse,
            (_, Ok(elapsed), None) => return (Ok(Report { trace, elapsed }), log),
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

enum Failed {
    Diagnosed(Box<Diagnosis>),
    Mismatch(Mismatch),
}

impl From<Diagnosis> for Failed {
    fn from(diagnosis: Diagnosis) -> Self {
        Self::Diagnosed(Box::new(diagnosis))
    }
}

/// Wakes the main future of a run.
struct Nudge(Arc<Director>);

impl Wake for Nudge {
    fn wake(self: Arc<Self>) {
        self.0.wake_main();
    }
}

/// Notices that a run has had no turn between two looks of its supervisor.
#[derive(Default)]
struct SpinWatch {
    looks: u32,
    /// How many turns there had been at the last look.
    turns: u32,
    /// How many more rounds the untracked tasks get.
    rounds_left: u32,
}

impl SpinWatch {
    fn look(&mut self, director: &Director, looks: u32, cx: &mut Context<'_>) {
        if self.rounds_left == 0 && mem::replace(&mut self.looks, looks) < looks {
            let is_unchanged = mem::replace(&mut self.turns, director.turns()) == director.turns();
            self.rounds_left = if is_unchanged && looks > 1 { ROUNDS_BEFORE_TURN } else { 0 };
        }
        match self.rounds_left {
            0 => return,
            1 => director.on_idle(),
            _ => _ = pin!(yield_now()).poll(cx),
        }
        self.rounds_left -= 1;
    }
}
