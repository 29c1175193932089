//! Stopping everything, and finding what went wrong since the last check.

use std::task::Poll;

use crate::base::Line;
use crate::component::stop_in_order;
use crate::explain;
use crate::report::Diagnosis;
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
            Ok(true) => {}
            Ok(false) => {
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

async fn stop_components(world: &World, settings: &Settings) -> Result<bool, Overrun> {
    let timeouts = settings.timeouts(world.rules());
    let mut control = Control::take(&world.scheduler, timeouts.time_limit);
    world.scheduler.start_last_tasks();

    control.settle().await?;
    if world.rules().is_strict() {
        let_tasks_finish(world, settings, &mut control).await?;
    }
    let mut roots = world.registry.roots();
    roots.retain(|root| root.mailbox.has_started() && !root.mailbox.is_down());
    stop_in_order(roots, &mut control, timeouts).await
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
