//! Stopping everything, and finding what went wrong since the last check.

use std::task::Poll;

use super::explain;
use super::settings::Settings;
use super::validate::Validity;
use super::world::World;
use crate::base::{Line, PanicWatch};
use crate::component::stop_in_order;
use crate::report::Diagnosis;
use crate::scheduler::{Control, Overrun, Role, Until, is_clock_paused};

/// `has_failed` says that the last check did not pass.
pub(crate) async fn shut_down(
    world: &World,
    settings: &Settings,
    has_failed: bool,
    line: Line,
) -> Validity {
    let mut problems = Vec::new();
    // A limit that has halted the tasks has been reported, and the faults since are its doing.
    if !(has_failed && world.scheduler.is_halted()) {
        let serial = world.proxy.serial();
        world.panics.iter().for_each(PanicWatch::begin_check);
        let stopped = stop_components(world, settings).await;
        world.panics.iter().for_each(PanicWatch::end_check);
        world.collect_panics();
        problems.extend(world.proxy.take_news().1.filter(|_| !has_failed).map(|failure| *failure));
        let queue = world.proxy.queue();
        // Stopping a component drops the reply senders that it has kept.
        let events = queue.events.iter().filter(|held| !held.is_closing_since(serial));
        problems.extend(events.filter_map(|held| explain::mishap(held, line)));
        drop(queue);
        match stopped {
            Ok(true) => {}
            Ok(false) => {
                let timeout = settings.timeouts().timeout;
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
    let timeouts = settings.timeouts();
    let mut control = Control::take(&world.scheduler, timeouts.time_limit);
    world.scheduler.start_last_tasks();
    control.settle().await?;
    if settings.is_strict() {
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
    let timeouts = settings.timeouts();
    let limit = |control: &Control<'_>| {
        if world.scheduler.has_task(Role::is_plain) {
            return Some(timeouts.on_either_clock());
        }
        let quiet = Until::TestOrRealTime(settings.quiet_period(), timeouts.real_timeout);
        (control.untracked_tasks() > 0).then_some(quiet)
    };
    control.run_until(limit, |_| Poll::Pending).await.map(drop)
}

/// Lets the tasks that a dropped context has left behind come to their end, and discards their
/// panics. Gives how many the runtime still has.
pub(crate) async fn outlast_own_tasks(settings: &Settings, other_tasks: usize) -> usize {
    let mut world = World::new();
    world.make_strict();
    world.panics.iter().for_each(PanicWatch::begin_check);
    let timeouts = settings.timeouts();
    let mut control = Control::take(&world.scheduler, timeouts.real_timeout);
    control.mark_last();
    let until = Until::TestOrRealTime(settings.quiet_period(), timeouts.real_timeout);
    let limit = |control: &Control<'_>| {
        (control.untracked_tasks() > other_tasks && is_clock_paused()).then_some(until)
    };
    let _ = control.run_until(limit, |_| Poll::Pending).await;
    world.panics.iter().for_each(PanicWatch::end_check);
    control.untracked_tasks()
}
