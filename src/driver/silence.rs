//! What a check does when no event is queued: wait, and then pass, act or give up.

use std::time::Duration;

use super::actions::act;
use super::check::Check;
use super::order::{LateEvents, News};
use super::problem::{CheckResult, Problem};
use super::stepper::Driver;
use crate::base::FOREVER;
use crate::component::Timeouts;
use crate::scheduler::{Until, is_clock_paused};
use crate::spec::Captures;

/// Nothing tells when the code reads a trigger, so the check looks again after this long, or after
/// as long as it has waited already.
const SHORTEST_LOOK: Duration = Duration::from_millis(1);

/// The step by which tokio moves a paused clock.
const TICK: Duration = Duration::from_millis(1);

/// `Some` is a pass.
pub(super) async fn meet_silence<'s>(
    driver: &mut Driver<'_, 's>,
) -> CheckResult<'s, Option<Captures>> {
    driver.note(News::OwnStep);
    if driver.await_possible_event(patience(driver.check)).await? {
        return Ok(None);
    }
    let matcher = &driver.check.matcher;
    let (can_end, can_act) = (matcher.accepted().is_some(), matcher.can_act());
    let needs_late_events = can_end || !can_act || matcher.can_inspect();
    match if needs_late_events { driver.release_late() } else { LateEvents::None } {
        LateEvents::Released => {}
        LateEvents::Delayed if can_end => _ = driver.wait_for_event(Until::Forever).await?,
        _ if can_end => return finish_last_work(driver).await,
        _ if can_act => act(driver).await?,
        _ => give_up_waiting(driver).await?,
    }
    Ok(None)
}

/// How long the silence has to last.
fn patience(check: &Check<'_>) -> Until {
    let Check { matcher, waiter, setup, .. } = check;
    let can_end = matcher.accepted().is_some();
    if can_end && setup.feed.is_some_and(|it| it.has_consumer() && it.is_open()) {
        return Until::Forever;
    } else if !can_end && !matcher.can_act() {
        return Until::TestTime(matcher.patience(waiter.timeout()));
    }
    let Timeouts { real_timeout, time_limit, .. } = waiter.timeouts();
    // Lenient tests rely on the check waiting for slow blocking work before it acts.
    let is_patient = !can_end && !setup.world.rules().is_strict();
    let real_time = if is_patient { real_timeout.max(time_limit / 2) } else { real_timeout };
    Until::TestOrRealTime(matcher.patience(waiter.quiet_period()), real_time)
}

async fn finish_last_work<'s>(driver: &mut Driver<'_, 's>) -> CheckResult<'s, Option<Captures>> {
    let (busy, waited) =
        (driver.check.setup.world.scheduler.busy_workers(), driver.check.waiter.waited());
    let watch = driver.last_work();
    let (limit, slowest) = (watch.look(busy, waited), watch.slowest());
    match limit {
        None if has_loose_ends(driver).await? => Ok(None),
        None => Ok(driver.check.matcher.accepted().cloned()),
        Some(limit) if driver.wait_for_event(Until::TestTime(limit)).await? => Ok(None),
        Some(_) => Err(Problem::Stuck(None, slowest).into()),
    }
}

/// A strict check waits for what the test has asked of the code. Nothing tells it of a thread or
/// a `spawn_local` task, so it waits even if it knows of nothing that could still run.
async fn has_loose_ends<'s>(driver: &mut Driver<'_, 's>) -> CheckResult<'s, bool> {
    let (world, waiter) = (driver.check.setup.world, &driver.check.waiter);
    if !world.rules().is_strict() {
        return Ok(false);
    } else if world.loose_end().is_none() {
        return Ok(!waiter.could_bring_event()
            && driver.wait_for_event(Until::TestTime(Duration::ZERO)).await?);
    }
    let doubled = |waited: Duration| (2 * waited).max(SHORTEST_LOOK);
    let next_look = Until::TestOrRealTime(
        doubled(waiter.waited()).min(waiter.timeout()),
        doubled(waiter.standstill()).min(waiter.timeouts().real_timeout),
    );
    if driver.wait_for_event(next_look).await? {
        return Ok(true);
    }
    world.loose_end().map_or(Ok(false), |loose_end| Err(Problem::LooseEnd(loose_end).into()))
}

/// The awaited event has not come by the deadline. Fails, unless more happens at that instant.
///
/// If `.after` set that time and the clock is paused, the check first waits on, so that the report
/// can say when the event came.
async fn give_up_waiting<'s>(driver: &mut Driver<'_, 's>) -> CheckResult<'s> {
    let window = driver.check.matcher.last_window();
    if (window.is_none() && !driver.check.setup.world.rules().is_strict()) || !is_clock_paused() {
        return Err(Problem::Missing.into());
    }
    // The deadline has come, so nothing that goes wrong from here on replaces that verdict.
    if wait_out_instant(driver).await.unwrap_or(false) {
        return Ok(());
    } else if let Some(window) = window
        && let Err(problem) = await_late_event(driver, window.deadline()).await
        && matches!(*problem, Problem::Refused(_))
    {
        return Err(problem);
    }
    Err(Problem::Missing.into())
}

/// True if something happens before a paused clock moves. Only that move shows that the work in
/// `spawn_blocking` and `spawn_local` is done.
async fn wait_out_instant<'s>(driver: &mut Driver<'_, 's>) -> CheckResult<'s, bool> {
    let waiter = &driver.check.waiter;
    let (deadline, real_timeout) = (waiter.now(), waiter.timeouts().real_timeout);
    let until = Until::TestOrRealTime(waiter.waited() + TICK, real_timeout);
    Ok(waiter.standstill() < real_timeout
        && driver.await_possible_event(until).await?
        && driver.check.waiter.now() == deadline)
}

/// Refuses the first event after `deadline` that is not tolerated.
async fn await_late_event<'s>(driver: &mut Driver<'_, 's>, deadline: Duration) -> CheckResult<'s> {
    let Timeouts { timeout, real_timeout, .. } = driver.check.waiter.timeouts();
    let until = Until::TestOrRealTime((deadline + timeout).min(FOREVER), real_timeout);
    loop {
        // No step may take it, even if the clock has not moved since the deadline.
        driver.drain(Some(Duration::MAX), || false).await?;
        if !driver.await_possible_event(until).await? {
            return Ok(());
        }
    }
}
