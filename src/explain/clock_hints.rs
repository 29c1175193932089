//! Hints about a clock that ran ahead or stood still, and about a loop that never ends.

use std::sync::Arc;

use crate::base::PortInfo;
use crate::component::Kind;
use crate::driver::Check;
use crate::report::{Diagnosis, Direction, TraceEntry};
use crate::scheduler::{Role, is_clock_paused};
use crate::spec::{Filter, Subject};

/// Says what used up the time limit: a loop that kept going, or a clock that stood still.
pub(super) fn with_time_limit_hint(check: &Check<'_>, mut diagnosis: Diagnosis) -> Diagnosis {
    let has_stalled = check.waiter.has_stalled();
    if let Some((line, times, iteration)) =
        check.matcher.near_misses().endless_loop().filter(|_| !has_stalled)
    {
        diagnosis.line = line;
        let elapsed = check.waiter.elapsed();
        return diagnosis.hinting(format!(
            "the `repeat({times})` at {line} was in iteration {iteration}, after {elapsed:?} of \
                 test time; it goes on for as long as events come, so give it an upper bound"
        ));
    }
    if has_stalled && is_clock_paused() {
        diagnosis = diagnosis.hinting(
            "tokio's clock is paused; if a timeout should have fired, \
                 `spawn_blocking` or a `yield_now` loop has stopped that clock",
        );
    }
    diagnosis
        .hinting("if it needs longer, use `tc.set_time_limit` or set KOMPICS_TESTING_TIME_FACTOR")
}

/// For a wait that only something outside the runtime could have ended.
pub(super) fn clock_hint<'f>(
    check: &Check<'_>,
    other_tasks: usize,
    mut awaited: impl Iterator<Item = &'f Filter>,
) -> Option<String> {
    let has_run_ahead = !check.waiter.waited().is_zero()
        && check.waiter.has_outside_causes()
        && runs_no_code(check, other_tasks)
        && awaited.any(|filter| may_come_from_outside(check, filter))
        && is_clock_paused();
    has_run_ahead.then(|| {
        "no task is left that could send this; if a thread or a socket does, the paused clock \
             ran ahead of it, so use a real clock for this test"
            .to_owned()
    })
}

/// Whether the runtime has only the library's own tasks, and none of those is held up.
fn runs_no_code(check: &Check<'_>, other_tasks: usize) -> bool {
    let world = check.setup.world;
    let is_code = |role: &Role| {
        matches!(role, Role::Worker(_) | Role::Spawned(_) | Role::Plain | Role::Call(_))
    };

    check.waiter.untracked_tasks() <= other_tasks
        && !world.scheduler.tasks().iter().any(|(_, role)| is_code(role))
        && world.parts.iter().all(|part| part.unfinished().or(part.remark()).is_none())
}

/// Whether `source`, or else any source, reads a socket, or has a sender that no part of the test
/// can own. A bare stream tells nothing of what it waits for.
fn leads_outside(check: &Check<'_>, source: Option<&Arc<PortInfo>>) -> bool {
    let parts = &check.setup.world.parts;
    let mut sources = parts.iter().filter(|it| source.is_none_or(|s| Arc::ptr_eq(s, it.place())));
    sources.any(|part| part.reads_from_outside())
        || (check.setup.feed.is_none() && !parts.iter().any(|part| part.holds_code()))
}

/// A source that has sent after test time passed is one that keeps to the paused clock.
fn may_come_from_outside(check: &Check<'_>, filter: &Filter) -> bool {
    let keeps_time = |source: Option<&Arc<PortInfo>>| {
        let is_its = |entry: &TraceEntry| {
            source.zip(entry.place.as_ref()).is_none_or(|(one, other)| Arc::ptr_eq(one, other))
        };
        let mut sent = check.trace().iter().filter(|entry| entry.direction() == Direction::Out);
        sent.any(|entry| is_its(entry) && !entry.time().is_zero())
    };
    let source = match &filter.subject {
        Subject::Port(port, Kind::Sent | Kind::Closed) => Some(port),
        Subject::Port(..) => return false,
        Subject::Anything | Subject::Item(..) | Subject::EndOfStream | Subject::Network(_) => None,
    };
    leads_outside(check, source) && !keeps_time(source)
}
