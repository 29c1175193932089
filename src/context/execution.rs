//! One check from end to end: compile the spec, drive it in its order, and give the verdict.

use std::mem;

use super::closing_checks::ClosingChecks;
use super::test_context::TestContext;
use super::validate::validate;
use crate::base::{Line, plural};
use crate::choice::{BlindSpot, Log, Mismatch, Schedule};
use crate::driver::{Check, PlainOrder, Problem, Refusal, Setup, drive};
use crate::explain;
use crate::explain::{Ending, QUEUED_SHOWN};
use crate::explored::{Allowed, ExploredOrder, Plan};
use crate::matcher::compile;
use crate::report::{Diagnosis, Failure, Fate, Report};
use crate::scheduler::Overrun;
use crate::spec::{Action, Captures, Deed, Purpose, Spec};
use crate::world::{Feed, World};

/// A verdict, and the choices on the way to it if the check had a plan.
pub(crate) type Outcome = (Result<Report, Failure>, Log);

impl TestContext {
    /// A pass leaves its captures in the context, and in their slots.
    pub(super) async fn execute(
        &mut self,
        spec: &Spec,
        feed: Option<&dyn Feed>,
        line: Line,
    ) -> Result<Outcome, Box<Diagnosis>> {
        let plan = self.plan.take();
        let (world, settings, comparators) = (&self.world, &self.settings, &self.comparators);
        let setup = Setup { world, settings, comparators, feed, line };
        let explain = |halt| {
            let diagnosis = explain::halt(halt, settings, line);
            if feed.is_some() { explain::for_bare_stream(diagnosis) } else { diagnosis }
        };
        let program = compile(spec, &self.constraints, settings.bounds()).map_err(explain)?;
        validate(setup, &program, &self.allowed.messages)?;
        let cancels =
            |it: &Action| matches!(&it.deed, Deed::Command(it) if it.purpose == Purpose::Cancels);
        if let Some(plan) = plan.as_ref().filter(|_| program.actions().any(cancels)) {
            plan.chooser().log(|log| log.blind_spots.insert(BlindSpot::CancelSteps));
        }
        let keeps_text = plan.as_ref().is_none_or(|plan| plan.keeps_text);
        let mut check =
            Check::new(setup, program, self.captures.clone(), keeps_text).map_err(explain)?;

        let (ended, log) = match &plan {
            Some(plan) => {
                if self.is_checked_by_owner {
                    check.waiter.mark_last();
                }
                follow(plan, &mut check, &self.allowed, &self.closing).await
            }
            None => {
                let ended = drive(&mut check, &mut PlainOrder).await;
                let never_true = self.closing.never_true().into_iter().flatten().next();
                let ended = ended.and_then(|captures| {
                    never_true.map_or(Ok(captures), |it| Err(Problem::Reported(it.into()).into()))
                });
                let ended = ended.and_then(|captures| with_remarks(captures, world, &self.closing));
                (ended.map_err(|problem| conclude(&mut check, *problem, None)), Log::default())
            }
        };
        let (elapsed, trace) = (check.waiter.elapsed(), check.into_trace());
        let verdict = match ended {
            Ok((captures, remarks)) => {
                captures.publish();
                self.captures = captures;
                Ok(Report { trace, elapsed, remarks })
            }
            Err(diagnosis) => {
                let schedule = plan.and_then(|it| it.replays).filter(|_| log.mismatch.is_none());
                Err(Failure::new(
                    *diagnosis,
                    trace,
                    schedule.unwrap_or_else(|| Schedule::new(Vec::new(), world.rules())),
                ))
            }
        };
        Ok((verdict, log))
    }
}

/// What a check has captured, and the remarks about its pass.
type Passed = (Captures, Vec<String>);

fn with_remarks<'s>(
    captures: Captures,
    world: &World,
    closing: &ClosingChecks,
) -> Result<Passed, Box<Problem<'s>>> {
    if let Some(failure) = world.parts.iter().find_map(|part| part.unmet()) {
        return Err(Problem::Reported(failure.into()).into());
    }
    Ok((captures, closing.verify_histories().map_err(Problem::Reported)?))
}

/// Drives the check in the order of a plan.
async fn follow<'s>(
    plan: &Plan,
    check: &mut Check<'s>,
    allowed: &'s Allowed,
    closing: &ClosingChecks,
) -> (Result<Passed, Box<Diagnosis>>, Log) {
    let world = check.setup.world;
    let mut order = ExploredOrder::new(check, allowed, plan);
    let ended = match plan.replays.as_ref().map(Schedule::rules).filter(|it| *it != world.rules()) {
        Some(other) => Err(Mismatch::Rules(other).into()),
        None => plan.execution.around(drive(check, &mut order)).await,
    };
    let (story, unused) = (order.finish(check), plan.chooser().unused());
    let mut log = plan.chooser().log(mem::take);
    let ended =
        plan.execution.take_misuse().map_or(ended, |it| Err(Problem::Reported(it.into()).into()));
    let ended = ended.and_then(|captures| unused.map_or(Ok(captures), |it| Err(it.into())));
    let ended = ended.and_then(|captures| with_remarks(captures, world, closing));
    let ended = ended.map_err(|problem| {
        if let Problem::Mismatch(mismatch) = *problem {
            log.mismatch = Some(mismatch);
        }
        let diagnosis = conclude(check, *problem, Some(plan));
        Box::new(explain::with_story(*diagnosis, story, unused.filter(|_| plan.replays.is_some())))
    });
    (ended, log)
}

/// Explains a problem, and ends the trace with the refused event and those still queued.
fn conclude<'s>(
    check: &mut Check<'s>,
    problem: Problem<'s>,
    plan: Option<&Plan>,
) -> Box<Diagnosis> {
    let world = check.setup.world;
    world.collect_panics();
    check.record_host_notes();
    let is_replay = plan.is_some_and(|it| it.replays.is_some());
    let other_tasks = plan.map_or(0, |it| it.other_tasks);
    let diagnosis = explain::diagnose(&Ending { check, problem: &problem, is_replay, other_tasks });
    match problem {
        Problem::Overrun(_) => {
            world.scheduler.halt(Overrun::TimeUp);
            return Box::new(diagnosis);
        }
        Problem::Refused(Refusal { held, .. }) => {
            check.record(&held, Fate::Failed, None);
            // A panic in the event's `Drop` must not take the place of the report.
            _ = check.discard(held.crossing.payload, diagnosis.line);
        }
        _ => {}
    }
    check.record_hindsight(&diagnosis);
    world.proxy.peek(|queued| {
        let shown = QUEUED_SHOWN.min(check.setup.trace_length() / 4);
        queued.iter().take(shown).for_each(|held| check.record(held, Fate::Queued, None));
        let note = (queued.len() > shown)
            .then(|| format!("{} still queued", plural(queued.len(), "event")));
        Box::new(diagnosis.noting(note))
    })
}
