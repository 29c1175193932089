//! Stopping everything, and finding what went wrong since the last check.

use super::explain;
use super::pace::Pace;
use super::problem::{Problem, Step};
use crate::base::Line;
use crate::component::Endpoint;
use crate::context::settings::Settings;
use crate::context::stage::Stage;
use crate::context::validate::Validity;
use crate::report::Diagnosis;

/// `has_failed` says that the last check did not pass.
pub(in crate::context) async fn shut_down(
    stage: &Stage,
    settings: &Settings,
    has_failed: bool,
    line: Line,
) -> Validity {
    let mut problems = Vec::new();
    // A limit that has halted the tasks has been reported, and the faults since are its doing.
    if !(has_failed && stage.scheduler.is_halted()) {
        let serial = stage.proxy.serial();
        let stopped = stop_components(stage, settings).await;
        let queue = stage.proxy.queue();
        // Stopping a component drops the reply senders that it has kept.
        let events = queue.events.iter().filter(|held| !held.is_closing_since(serial));
        problems.extend(events.filter_map(|held| explain::mishap(held, line)));
        drop(queue);
        match stopped.map_err(|problem| *problem) {
            Ok(()) => {}
            Err(Problem::Overrun(overrun)) => {
                problems = vec![explain::overrun(&overrun, stage, settings, line)]
            }
            Err(_) => problems.push(explain::stuck(stage, "the shutdown", settings, line)),
        }
    }
    problems.extend(stage.close().iter().map(|fault| explain::fault(fault, line)));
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

async fn stop_components<'s>(stage: &'s Stage, settings: &Settings) -> Step<'s> {
    let mut pace = Pace::attach(stage, settings, None);
    stage.scheduler.start_last();
    pace.settle().await?;
    let mut outcome = Ok(());
    for root in stage.runtime.roots().iter().filter(|root| root.has_started()) {
        root.stop();
        pace.note_step();
        pace.settle().await?;
        while root.is_alive() && pace.wait_for_work(pace.timeout).await? {
            pace.settle().await?;
        }
        if root.is_alive() {
            outcome = Err(Problem::Stuck(None).into());
        }
    }
    outcome
}
