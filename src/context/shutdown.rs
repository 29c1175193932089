//! Stopping everything, and finding what went wrong since the last check.

use std::task::Poll;

use crate::base::Line;
use crate::component::{Timeouts, stop_in_order};
use crate::explain;
use crate::report::{Diagnosis, invalid};
use crate::scheduler::{Control, Overrun, Role, Until, is_clock_paused};
use crate::world::{Settings, Validity, World};

/// `has_failed` says that the last check did not pass.
pub(super) async fn shut_down(
    world: &World,
    settings: &Settings,
    has_failed: bool,
    line: Line,
) -> Validity {
    let mut problems = Vec::new();
    if let Some(line) = settings.forbids_leaks.filter(|_| !world.rules().is_strict()) {
        problems.push(invalid("`forbid_leaks` needs `TestContext::strict()`", line));
    }
    // A limit that has halted the tasks has been reported, and the faults since are its doing.
    if !(has_failed && world.scheduler.is_halted()) {
        let serial = world.proxy.serial();
        world.begin_watching_panics();
        let stopped = stop_components(world, settings).await;
        world.end_watching_panics();
        world.collect_panics();
        problems.extend(
            world
                .proxy
                .take_reports()
                .and_then(|it| it.failure)
                .filter(|_| !has_failed)
                .map(|failure| *failure),
        );
        world.proxy.peek(|queued| {
            // Stopping a component drops the reply senders that it has kept.
            let events = queued.iter().filter(|held| !held.is_closing_since(serial));
            problems.extend(events.filter_map(|held| explain::of_event(held, line)));
        });
        match stopped {
            Ok(Stopped::All) => {}
            Ok(Stopped::WithLeaks(leaks)) => problems.push(*leaks),
            Ok(Stopped::NotInTime) => {
                let timeout = settings.timeouts(world.rules()).timeout;
                problems.push(explain::stuck(world, None, "the shutdown", timeout, line));
            }
            Err(overrun) => problems = vec![explain::overrun(&overrun, world, settings, line)],
        }
    }
    problems.extend(world.close().iter().map(|fault| explain::fault(fault, line)));
    let mut problems = problems.into_iter();
    let Some(first) = problems.next() else {
        return Ok(());
    };
    let also = |other: Diagnosis| match other.message {
        Some(message) => format!("also, {}: {message}", other.headline),
        None => format!("also, {}", other.headline),
    };
    Err(first.noting(problems.map(also)).into())
}

enum Stopped {
    All,
    NotInTime,
    WithLeaks(Box<Diagnosis>),
}

async fn stop_components(world: &World, settings: &Settings) -> Result<Stopped, Overrun> {
    let timeouts = settings.timeouts(world.rules());
    let mut control = Control::take(&world.scheduler, timeouts.time_limit);
    world.scheduler.start_last_tasks();

    control.settle().await?;
    if world.rules().is_strict() {
        let_tasks_finish(world, settings, &mut control).await?;
    }
    let mut roots = world.registry.roots();
    roots.retain(|root| root.mailbox.has_started() && !root.mailbox.is_down());
    if !stop_in_order(roots, &mut control, timeouts).await? {
        return Ok(Stopped::NotInTime);
    }
    match settings.forbids_leaks {
        Some(line) => find_leaks(world, timeouts, &mut control, line).await,
        None => Ok(Stopped::All),
    }
}

/// For when the components have stopped, which may have ended tasks of theirs.
async fn find_leaks(
    world: &World,
    timeouts: Timeouts,
    control: &mut Control<'_>,
    line: Line,
) -> Result<Stopped, Overrun> {
    // The test itself may be a task.
    let own_tasks = |control: &Control<'_>| {
        control.untracked_tasks().saturating_sub(tokio::task::try_id().is_some().into())
    };
    let has_any =
        |control: &Control<'_>| own_tasks(control) > 0 || world.scheduler.has_task(Role::is_plain);
    control.begin_step();
    control
        .run_until(|it| has_any(it).then_some(timeouts.on_either_clock()), |_| Poll::Pending)
        .await?;
    Ok(match has_any(control) {
        true => Stopped::WithLeaks(Box::new(explain::leaks(world, own_tasks(control), line))),
        false => Stopped::All,
    })
}

/// Closes the inputs, and waits for the plain tasks up to the timeout. Nothing tells when an
/// untracked one ends, so those get the quiet period.
async fn let_tasks_finish(
    world: &World,
    settings: &Settings,
    control: &mut Control<'_>,
) -> Result<(), Overrun> {
    control.call_user(|| world.parts.iter().for_each(|part| part.wind_down()));
    let timeouts = settings.timeouts(world.rules());
    let quiet = Until::TestOrRealTime(settings.quiet_period(world.rules()), timeouts.real_timeout);
    let limit = |control: &Control<'_>| match world.scheduler.has_task(Role::is_plain) {
        true => Some(timeouts.on_either_clock()),
        false => (control.untracked_tasks() > 0).then_some(quiet),
    };
    control.run_until(limit, |_| Poll::Pending).await.map(drop)
}

/// Lets the tasks that a dropped context has left behind come to their end, and discards their
/// panics. Gives how many the runtime still has.
pub(crate) async fn outlast_own_tasks(settings: &Settings, other_tasks: usize) -> usize {
    let mut world = World::new();
    world.make_strict();
    world.begin_watching_panics();
    let timeouts = settings.timeouts(world.rules());
    let mut control = Control::take(&world.scheduler, timeouts.real_timeout);
    control.mark_last();
    let until = Until::TestOrRealTime(settings.quiet_period(world.rules()), timeouts.real_timeout);
    let limit = |control: &Control<'_>| {
        (control.untracked_tasks() > other_tasks && is_clock_paused()).then_some(until)
    };
    _ = control.run_until(limit, |_| Poll::Pending).await;
    world.end_watching_panics();
    control.untracked_tasks()
}
