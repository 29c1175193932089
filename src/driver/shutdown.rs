//! Stopping everything, and finding what went wrong since the last check.

use super::explain;
use super::settings::Settings;
use super::validate::Validity;
use super::world::World;
use crate::base::{Line, PanicWatch};
use crate::component::stop_in_order;
use crate::report::Diagnosis;
use crate::scheduler::{Control, Overrun, Until, is_clock_paused};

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
    control.settles_untracked = settings.is_strict();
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
    world.parts.iter().for_each(|part| part.wind_down());
    control.may_have_woken_untracked = true;
    let timeouts = settings.timeouts();
    loop {
        control.settle().await?;
        control.has_other_source = control.untracked_tasks() > 0;
        let until = if world.scheduler.tasks().iter().any(|(_, role)| role.is_plain()) {
            timeouts.on_either_clock()
        } else if control.has_other_source {
            Until::TestOrRealTime(settings.quiet_period(), timeouts.real_timeout)
        } else {
            return Ok(());
        };
        if !control.wait(until, |_| std::task::Poll::Pending).await? {
            return Ok(());
        }
    }
}

/// Lets the tasks that a dropped context has left behind come to their end, and discards their
/// panics. Gives how many the runtime still has.
pub(crate) async fn outlast_own_tasks(settings: &Settings, other_tasks: usize) -> usize {
    let mut world = World::new();
    world.make_strict();
    world.panics.iter().for_each(PanicWatch::begin_check);
    let timeouts = settings.timeouts();
    let mut control = Control::take(&world.scheduler, timeouts.real_timeout);
    (control.settles_untracked, control.may_have_woken_untracked) = (true, true);
    (control.has_other_source, control.keeps_running) = (true, false);
    let until = Until::TestOrRealTime(settings.quiet_period(), timeouts.real_timeout);
    while control.settle().await.is_ok()
        && control.untracked_tasks() > other_tasks
        && is_clock_paused()
        && control.wait(until, |_| std::task::Poll::Pending).await.unwrap_or(false)
    {}
    world.panics.iter().for_each(PanicWatch::end_check);
    control.untracked_tasks()
}
