//! The steps that the test performs.

use std::slice;
use std::sync::Arc;
use std::task::Context;
use std::time::{Duration, Instant};

use futures::future::BoxFuture;

use super::check::Check;
use super::order::{Juncture, LateEvents, News, Next};
use super::problem::{CheckResult, Problem};
use super::run_limit::RunLimit;
use super::stepper::Driver;
use super::waiter::Awaited;
use crate::base::{FOREVER, Line, Payload};
use crate::component::{Kind, Node};
use crate::matcher::{DueAction, Halt, Response};
use crate::report::{Direction, Fate, Happening};
use crate::scheduler::{IdleWatch, Until, WakeGate};
use crate::spec::{Action, Command, Deed, Dispatch, Panic, Purpose, Watched};
use crate::world::Held;

/// Performs the action at which readings stand, and moves them past it.
pub(super) async fn act<'s>(driver: &mut Driver<'_, 's>) -> CheckResult<'s> {
    if driver.give_way(Juncture::Action)? {
        Box::pin(driver.settle(false)).await?;
    }
    let task = driver.check.matcher.begin_task(driver.check.waiter.waited())?;
    driver.run_hooks()?;
    driver.begin_step(None);
    while is_direct(task) && driver.give_way(Juncture::DirectAction)? {
        Box::pin(driver.settle(false)).await?;
    }
    match task {
        DueAction::Perform(action) => match &action.deed {
            Deed::Trigger(dispatch) => {
                let event = make(driver.check, dispatch, action.line)?;
                driver.trigger(&dispatch.port, event, action.line)?;
            }
            Deed::Emit(dispatch) => emit(driver, dispatch, action.line)?,
            Deed::Command(it) => command(driver, it, action)?,
            // Boxed, so that the far more common steps have a small future.
            Deed::Inspect { cell, holds } => {
                Box::pin(inspect(driver, action, cell, &**holds)).await?
            }
            Deed::Holds(condition) => Box::pin(holds(driver, action, &**condition)).await?,
            Deed::Eventually(condition) => {
                Box::pin(eventually(driver, action, &**condition)).await?
            }
            Deed::Quiet(duration) => Box::pin(quiet(driver, *duration, action.line)).await?,
            Deed::Run(start) => Box::pin(run(driver, &**start, action.line)).await?,
        },
        DueAction::Release => {
            for Response { to, payload, line, .. } in driver.take_released() {
                driver.trigger(to, payload, line)?;
                Box::pin(driver.settle(false)).await?;
            }
        }
    }
    let took = driver.check.time_of_action();
    driver.begin_step(None);
    Ok(driver.check.matcher.finish_task(took)?)
}

/// Whether it reaches into the code, with no event that the spec sees.
fn is_direct(task: DueAction<'_>) -> bool {
    match task {
        DueAction::Perform(action) => {
            matches!(action.deed, Deed::Trigger(_) | Deed::Command(_) | Deed::Run(_))
        }
        DueAction::Release => true,
    }
}

fn make(check: &mut Check<'_>, dispatch: &Dispatch, line: Line) -> Result<Payload, Panic> {
    let role = if dispatch.is_constant {
        "an event's `Clone`"
    } else {
        "the closure that makes this event"
    };
    check.call(role, line, &dispatch.make)
}

fn emit<'s>(driver: &mut Driver<'_, 's>, dispatch: &Dispatch, line: Line) -> CheckResult<'s> {
    let (event, port) = (make(driver.check, dispatch, line)?, &dispatch.port);
    driver.note(News::Emitting);
    let (place, direction) = (Some(port.info()), Direction::Out);
    driver.check.record_deed(
        Happening { place, direction, fate: Fate::Emitted, line: Some(line) },
        &*event,
    );
    driver.check.route(line, || Arc::clone(port).emit(event))
}

fn command<'s>(driver: &mut Driver<'_, 's>, command: &Command, action: &Action) -> CheckResult<'s> {
    let line = action.line;
    driver.note(News::Intervening { starts_call: action.starts_call() });
    if command.purpose == Purpose::PacesOutput {
        // A `hang_up` takes its output's events back from the queue.
        driver.check.waiter.queue_postponed();
    }
    let outcome = driver.check.call("this step", line, &command.perform);
    let fate = if matches!(outcome, Ok(Ok(()))) { Fate::Performed } else { Fate::Failed };
    driver.check.record_step(command.place.as_ref(), &command.verb, fate, Some(line));
    outcome?.map_err(|reason| Halt::Invalid { reason, line })?;
    driver.apply_recalls()
}

/// Handles the tolerated events, and waits until the components have done so. If the order has
/// stalled and left some in the queue, it gives that problem, which a failure now is due to.
async fn catch_up<'s>(
    driver: &mut Driver<'_, 's>,
    action: &'s Action,
    nodes: &[Arc<dyn Node>],
) -> CheckResult<'s, CheckResult<'s>> {
    let mut watch = IdleWatch::new(driver.check.waiter.timeouts().timeout);
    loop {
        driver.settle(true).await?;
        let (is_queue_empty, stall) = match driver.next_event(false)? {
            Next::Event(held) if is_stale(driver.check, &held)? => {
                driver.tolerate(held, driver.check.waiter.waited())?;
                continue;
            }
            Next::Event(held) => {
                driver.put_back(held);
                (false, Ok(()))
            }
            Next::Again => continue,
            Next::Nothing => (true, Ok(())),
            // The event that the order wants next may come after this step.
            Next::Stalled(problem) => (false, Err(problem)),
        };
        if driver.give_way(Juncture::Inspection)? {
            continue;
        }
        driver.note(News::OwnStep);
        match if is_queue_empty { driver.release_late() } else { LateEvents::None } {
            LateEvents::Released => {}
            LateEvents::Delayed => {
                driver.wait_for_event(Until::Forever).await?;
                driver.begin_step(None);
            }
            LateEvents::None => {
                let Some(limit) = time_for_work(driver.check, nodes, &mut watch) else {
                    return Ok(stall);
                };
                if !driver.wait_for_work(Until::TestTime(limit)).await? {
                    return Err(Problem::Stuck(Some(action), watch.slowest()).into());
                }
            }
        }
    }
}

/// Whether the event is no step's, and can be handled before the spec looks at a state.
fn is_stale(check: &mut Check<'_>, held: &Held) -> Result<bool, Halt> {
    let is_unseen = held.crossing.kind == Kind::Internal || held.is_for_crashed();
    Ok(is_unseen || check.matcher.is_stale(held.observed())?)
}

/// How long the step may wait in all for these nodes, unless they have done their work.
fn time_for_work(
    check: &Check<'_>,
    nodes: &[Arc<dyn Node>],
    watch: &mut IdleWatch,
) -> Option<Duration> {
    let busy = nodes.iter().flat_map(|node| node.work_under_way()).collect();
    // Its own state is locked for as long as it is busy, whatever with.
    let is_locked = nodes.iter().any(|node| node.is_busy());
    let limit = check.matcher.patience(check.waiter.timeout());
    watch.set_timeout(limit);
    watch.look(busy, check.waiter.waited()).or(is_locked.then_some(limit))
}

async fn inspect<'s>(
    driver: &mut Driver<'_, 's>,
    action: &'s Action,
    cell: &Arc<dyn Node>,
    holds: &(dyn Fn() -> Option<bool> + Sync),
) -> CheckResult<'s> {
    let stall = catch_up(driver, action, slice::from_ref(cell)).await?;
    let outcome = driver.check.call("the closure of `inspect`", action.line, holds);
    let fate = if matches!(outcome, Ok(Some(true))) {
        Fate::Performed
    } else {
        stall.map(|()| Fate::Failed)?
    };
    driver.check.record_step(Some(cell.info()), &"inspect", fate, Some(action.line));
    match outcome {
        Ok(Some(true)) => Ok(()),
        Ok(None) => Err(Problem::Stopped(action).into()),
        refuted => Err(Problem::Inspection(action, refuted.map(drop)).into()),
    }
}

fn look(check: &mut Check<'_>, condition: &dyn Watched) -> Result<bool, Panic> {
    check.waiter.call_user(|| condition.look(check.matcher.captures()))
}

async fn holds<'s>(
    driver: &mut Driver<'_, 's>,
    action: &'s Action,
    condition: &'s dyn Watched,
) -> CheckResult<'s> {
    let stall = catch_up(driver, action, condition.nodes()).await?;
    let outcome = look(driver.check, condition);
    let fate =
        if matches!(outcome, Ok(true)) { Fate::Performed } else { stall.map(|()| Fate::Failed)? };
    driver.check.record_step(None, action, fate, Some(action.line));
    match outcome {
        Ok(true) => Ok(()),
        refuted => Err(Problem::Refuted(action, condition, refuted.map(drop)).into()),
    }
}

async fn eventually<'s>(
    driver: &mut Driver<'_, 's>,
    action: &'s Action,
    condition: &'s dyn Watched,
) -> CheckResult<'s> {
    look(driver.check, condition)?;
    // Not the step's wait, which an event that a `block_expect` takes would restart.
    let began = driver.check.waiter.now();
    while !driver.drain(None, || condition.has_held()).await? {
        driver.note(News::OwnStep);
        let Check { matcher, waiter, .. } = &*driver.check;
        let left = matcher.patience(waiter.timeout()).saturating_sub(waiter.now() - began);
        let until = Until::TestTime(waiter.waited() + left);
        let goes_on = driver.await_possible_event(until).await?
            || driver.release_late() == LateEvents::Released
            || (driver.check.waiter.awaits_untracked() && driver.wait_for_event(until).await?)
            || driver.check.waiter.review_views();
        if !goes_on {
            driver.check.record_step(None, action, Fate::Failed, Some(action.line));
            return Err(
                Problem::NeverHeld(action, condition, driver.check.waiter.now() - began).into()
            );
        }
    }
    driver.note(News::Advanced);
    driver.check.record_step(None, action, Fate::Performed, Some(action.line));
    Ok(())
}

async fn quiet<'s>(driver: &mut Driver<'_, 's>, duration: Duration, line: Line) -> CheckResult<'s> {
    let ends = *driver.check.quiet_until.insert(driver.check.waiter.elapsed() + duration);
    let left = |check: &Check<'_>| ends.saturating_sub(check.waiter.elapsed());
    loop {
        driver.drain(None, || false).await?;
        if !left(driver.check).is_zero() {
            driver.note(News::OwnStep);
            // Not `duration`: an event that a `block_expect` takes restarts the step's wait.
            let limit = driver.check.waiter.waited() + left(driver.check);
            driver.wait_for_event(Until::TestTime(limit)).await?;
        }
        // What comes at the very end belongs to the next step.
        if left(driver.check).is_zero() {
            break;
        }
    }
    driver.check.quiet_until = None;
    driver.check.record_step(
        None,
        &format_args!("quiet for {duration:?}"),
        Fate::Performed,
        Some(line),
    );
    Ok(())
}

async fn run<'s>(
    driver: &mut Driver<'_, 's>,
    start: &(dyn Fn() -> BoxFuture<'static, ()> + Sync),
    line: Line,
) -> CheckResult<'s> {
    const ROLE: &str = "the future of `run`";
    driver.note(News::OwnStep);
    let mut future = driver.check.call(ROLE, line, start)?;
    let Check { matcher, waiter, .. } = &*driver.check;
    let (captures, began) = (matcher.captures().clone(), waiter.now());
    let within = Some(matcher.patience(Duration::MAX)).filter(|limit| *limit <= FOREVER);
    let limit = RunLimit::new(within, waiter.timeouts());
    let (mut gate, mut busy) = (WakeGate::default(), Duration::ZERO);
    driver.note(News::RunBegins);
    let mut waited = Awaited::Woken;
    let outcome: Result<(), Panic> = loop {
        driver.check.waiter.settle().await?;
        if driver.give_way(Juncture::RestInRun)? {
            continue;
        } else if let Awaited::Done(outcome) = waited {
            break outcome;
        }
        let until = limit.until(busy);
        let mut poll = |cx: &mut Context<'_>| {
            let poll_began = Instant::now();
            let poll = captures.call(ROLE, line, || future.as_mut().poll(cx));

            busy += poll_began.elapsed();
            poll?.map(Ok)
        };
        waited = driver.check.waiter.wait_for_future(until, |cx| gate.poll(cx, &mut poll)).await?;
        if matches!(waited, Awaited::TooLong) {
            let exceeded = limit.exceeded(driver.check.waiter.standstill());
            return Err(Problem::Unfinished(line, exceeded).into());
        }
    };
    driver.note(News::RunEnded(driver.check.waiter.now() - began));
    outcome?;
    driver.check.record_step(None, &"run", Fate::Performed, Some(line));
    Ok(())
}
