//! The diagnosis of each way in which a check can fail.

use std::sync::Arc;
use std::time::Duration;

use super::causes;
use super::clock_hints::with_time_limit_hint;
use super::hints::{
    with_disallowed_hint, with_fault_hint, with_missing_hints, with_unexpected_hints,
};
use super::lateness::{after_overdue, describe_wait, outside_window, step_waited};
use super::replays::mismatch;
use crate::base::{Line, PortInfo, plural};
use crate::driver::{Check, Problem, Refusal, Setup};
use crate::matcher::{Prospect, Statement};
use crate::report::{Diagnosis, FailureKind, Fate, Item, TraceEntry};
use crate::scheduler::Overrun;
use crate::spec::{Action, Times, Watched};
use crate::world::{Held, Limit, LooseEnd};

/// How many of the events that are left in the queue get a line in the trace.
pub(crate) const QUEUED_SHOWN: usize = 3;

/// How many of them are searched for a fault that explains the failure.
const QUEUED_SEARCHED: usize = 1000;

/// A check that has failed.
#[derive(Clone, Copy)]
pub(crate) struct Ending<'e, 's> {
    pub(crate) check: &'e Check<'s>,
    pub(crate) problem: &'e Problem<'s>,
    pub(crate) is_replay: bool,
    /// How many tasks the runtime had before the test was set up.
    pub(crate) other_tasks: usize,
}

pub(crate) fn diagnose(ending: &Ending<'_, '_>) -> Diagnosis {
    let Ending { check, problem, .. } = *ending;
    let mut diagnosis = describe(ending);
    let is_explained = matches!(problem, Problem::Refused(it) if names_its_cause(&it.held));
    if !is_explained && diagnosis.kind != FailureKind::Fault {
        diagnosis.notes.extend(check.setup.world.remarks());
    }
    if check.trace().keeps_entries() && is_about_the_end(&diagnosis) {
        diagnosis = causes::with_shown_views(diagnosis, check.setup.world);
    }
    if check.setup.feed.is_some() {
        diagnosis = causes::for_bare_stream(diagnosis);
    }
    match problem {
        Problem::Overrun(_) => diagnosis,
        Problem::Inspection(..)
        | Problem::Stuck(..)
        | Problem::LooseEnd(_)
        | Problem::Unfinished(..) => with_queued_fault(check, diagnosis, true),
        _ => with_queued_fault(check, diagnosis, false),
    }
}

/// Whether the state at the end of the check can explain it. A history may have gone wrong long before,
/// and a condition has listed the views that it failed on.
fn is_about_the_end(diagnosis: &Diagnosis) -> bool {
    matches!(diagnosis.kind, FailureKind::Fault | FailureKind::Missing | FailureKind::Unexpected)
}

fn describe(&Ending { check, problem, is_replay, other_tasks }: &Ending<'_, '_>) -> Diagnosis {
    let Setup { world, settings, line: check_line, .. } = check.setup;
    let inspection = |headline: String, action: &Action| {
        Diagnosis::new(FailureKind::Inspection, headline, action.line)
    };
    match problem {
        Problem::Refused(refusal) => match outside_window(check, &refusal.held) {
            Some(diagnosis) => with_prospects(check, diagnosis),
            None => match after_overdue(check, &refusal.held) {
                Some(note) => missing(check, other_tasks).noting([note]),
                None => refused(check, refusal),
            },
        },
        Problem::Reported(diagnosis) => Diagnosis::clone(diagnosis),
        Problem::Missing => missing(check, other_tasks),
        Problem::Inspection(action, Ok(())) => at_inspect(
            check,
            inspection(format!("the closure of `{action}` returned false"), action),
        )
        .hinting("with `assert_eq!` in the closure, the report shows the values"),
        Problem::Inspection(_, Err(panic)) => {
            at_inspect(check, causes::panicked(FailureKind::Inspection, panic.clone()))
        }
        Problem::Stopped(action) => at_inspect(
            check,
            inspection(format!("cannot {action}: it has stopped, and its state is gone"), action),
        ),
        Problem::Refuted(action, condition, Ok(())) => {
            causes::with_views(inspection(format!("{condition} is false"), action), &**condition)
        }
        Problem::Refuted(_, condition, Err(panic)) => causes::with_views(
            causes::panicked(FailureKind::Inspection, panic.clone()),
            &**condition,
        ),
        Problem::NeverHeld(action, condition, waited) => {
            never_held(check, action, *condition, *waited)
        }
        Problem::Stuck(action, slowest) => {
            let timeout = check.waiter.timeouts().timeout;
            let (waiter, timeout, line) = match action {
                Some(it) => (format!("`{it}`"), check.matcher.patience(timeout), it.line),
                None => ("the end of the check".to_owned(), timeout, check_line),
            };
            causes::stuck(world, slowest.clone(), &waiter, timeout, line)
        }
        Problem::LooseEnd(LooseEnd::Unanswered(text, line)) => {
            let others = world.still_running().into_iter().filter(|note| note != text);
            Diagnosis::new(FailureKind::Stuck, text, line).noting(others).hinting(
                "a strict check passes only when the code has answered each `ask` and call; \
                 `replies.hang_up()` and `call.cancel()` give them up",
            )
        }
        Problem::LooseEnd(LooseEnd::Unread(input, earlier)) => unread(check, input, *earlier),
        Problem::Unfinished(line, limit) => {
            let headline = format!("the future of this `run` step did not finish in {limit:?}");
            Diagnosis::new(FailureKind::Stuck, headline, line)
                .noting(world.describe_work())
                .hinting("no event is delivered during a `run`; `.within` gives it more time")
        }
        Problem::Tolerated(constraint) => {
            let what = "an endless rally: the number of events tolerated with no progress is over";
            with_prospects(check, causes::limit(Limit::Tolerated, what, settings, constraint.line))
        }
        Problem::Overrun(overrun) => {
            let mut diagnosis = causes::overrun(overrun, world, settings, check_line);
            if matches!(overrun, Overrun::TimeUp) {
                diagnosis = with_time_limit_hint(check, diagnosis);
            }
            with_prospects(check, diagnosis)
        }
        Problem::Halt(halt) => causes::halt(halt.clone(), settings, check_line),
        Problem::Mismatch(it) => mismatch(*it, is_replay, check_line),
    }
}

fn never_held(
    check: &Check<'_>,
    action: &Action,
    condition: &dyn Watched,
    waited: Duration,
) -> Diagnosis {
    let note = match check.waiter.could_bring_event() {
        true => step_waited(waited),
        false => "nothing more can happen: everything is idle, and no timer is set".to_owned(),
    };
    let headline = format!("{condition} did not become true");
    causes::with_views(
        Diagnosis::new(FailureKind::Missing, headline, action.line).noting([note]),
        condition,
    )
}

fn refused(check: &Check<'_>, Refusal { held, disallowed_by, .. }: &Refusal<'_>) -> Diagnosis {
    let prospects = check.matcher.prospects();
    let line = disallowed_by.map(|constraint| constraint.line).or_else(|| trigger_of(check, held));
    let line = line.unwrap_or_else(|| line_of(check, &prospects));
    let broken = causes::of_event(held, line);
    let is_spec_involved = broken.is_none() || prospects.iter().any(|it| !it.is_end);
    let diagnosis = match (broken, disallowed_by) {
        (Some(broken), _) => with_fault_hint(check, broken, held),
        (None, Some(constraint)) => {
            let diagnosis = Diagnosis::new(FailureKind::Disallowed, held.describe(), line)
                .noting([format!("it fits `disallow`: {}", constraint.filter)]);
            with_disallowed_hint(check, diagnosis, held)
        }
        (None, None) => {
            let diagnosis = Diagnosis::new(FailureKind::Unexpected, held.describe(), line);
            with_unexpected_hints(check, diagnosis, held, &prospects)
        }
    };

    if is_spec_involved { with_prospects(check, diagnosis) } else { diagnosis }
}

fn unread(check: &Check<'_>, input: &Arc<PortInfo>, earlier: usize) -> Diagnosis {
    let last = triggers_on(check, input).next();
    let which =
        last.map_or("last trigger".to_owned(), |it| format!("trigger {}", it.brief_event()));
    let others = (earlier > 0).then(|| format!(", nor the {earlier} before it"));
    let headline =
        format!("the code never read the {which} from {input}{}", others.unwrap_or_default());
    let line = last.and_then(TraceEntry::location).unwrap_or(check.setup.line);
    Diagnosis::new(FailureKind::Stuck, headline, line)
        .noting(check.setup.world.still_running())
        .hinting("a strict check passes only when the code has read each trigger")
}

/// The latest first.
fn triggers_on<'c>(
    check: &'c Check<'_>,
    input: &Arc<PortInfo>,
) -> impl Iterator<Item = &'c TraceEntry> {
    check.trace().iter().rev().filter(move |entry| {
        entry.fate() == Fate::Triggered
            && entry.place.as_ref().is_some_and(|place| Arc::ptr_eq(place, input))
    })
}

/// The line that triggered the event which a broken input says it has lost.
fn trigger_of(check: &Check<'_>, held: &Held) -> Option<Line> {
    let breakage = held.breakage()?;
    let mut triggers = triggers_on(check, held.place());
    triggers.find(|entry| breakage.contains(&format!(" {} ", entry.brief_event())))?.location()
}

fn missing(check: &Check<'_>, other_tasks: usize) -> Diagnosis {
    let mut prospects = check.matcher.prospects();
    prospects.retain(|prospect| !prospect.is_end);
    let listed = prospects.len();
    // Of "maybe A, then B", it is B that is missing.
    if prospects.iter().any(|prospect| !prospect.is_optional) {
        prospects.retain(|prospect| !prospect.is_optional);
    }
    let headline = match prospects.as_slice() {
        [only] => match only.members.as_slice() {
            [] => only.statement.text.clone(),
            [last] => last.text.clone(),
            members => format!("{} of a group did not come", plural(members.len(), "member")),
        },
        _ => format!("nothing came for any of the {listed} statements below"),
    };
    let mut diagnosis = Diagnosis::new(FailureKind::Missing, headline, line_of(check, &prospects));
    if check.waiter.could_bring_event() {
        diagnosis.notes.push(describe_wait(check));
        diagnosis.notes.extend(check.setup.world.still_running());
    } else if check.setup.feed.is_some() {
        diagnosis.notes.push("the stream has ended".to_owned());
    } else {
        diagnosis
            .notes
            .push("no further event can come: everything is idle, and no timer is set".to_owned());
    }
    with_prospects(check, with_missing_hints(check, other_tasks, diagnosis, &prospects))
}

fn line_of(check: &Check<'_>, prospects: &[Prospect<'_>]) -> Line {
    let step = prospects.iter().find(|prospect| !prospect.is_end);
    step.map_or(check.setup.line, |prospect| prospect.statement.line)
}

fn with_prospects(check: &Check<'_>, diagnosis: Diagnosis) -> Diagnosis {
    diagnosis.listing(
        "what could have come next",
        check.matcher.prospects().into_iter().map(item).collect(),
    )
}

/// Says which fragment and iteration an `inspect` is in, and what it did not wait for.
fn at_inspect(check: &Check<'_>, diagnosis: Diagnosis) -> Diagnosis {
    let places = check.matcher.prospects().first().map(surroundings).filter(|it| !it.is_empty());
    let timer = check.setup.world.scheduler.describe_next_timer();
    diagnosis.noting(places.map(|places| format!("this step is {}", places.join(", ")))).noting(
        timer.map(|timer| format!("`inspect` does not wait for timers, as `quiet` does: {timer}")),
    )
}

/// Mentions a fault that is still queued. If no step expects it, it is the likelier cause of a
/// failure that `may_be_effect` of one, such as a wrong state, and becomes the verdict.
fn with_queued_fault(check: &Check<'_>, diagnosis: Diagnosis, may_be_effect: bool) -> Diagnosis {
    let world = check.setup.world;
    world.proxy.peek(|queued| {
        let mut searched = queued.iter().take(QUEUED_SEARCHED);
        match searched.find_map(|held| Some((held, causes::of_event(held, diagnosis.line)?))) {
            Some((held, cause))
                if may_be_effect
                    && check.matcher.near_misses().later_taker(held.observed()).is_none() =>
            {
                let remarks = world.remarks().filter(|_| !names_its_cause(held));
                cause.noting([format!("after that, {}", diagnosis.headline)]).noting(remarks)
            }
            Some((held, _)) => {
                diagnosis.noting([format!("further back in the queue: {}", held.describe())])
            }
            None => diagnosis,
        }
    })
}

/// A dropped reply sender does not: it is often all that shows of a task that has died.
fn names_its_cause(held: &Held) -> bool {
    held.fault().is_some() || held.breakage().is_some()
}

fn item(prospect: Prospect<'_>) -> Item {
    let member = |statement: Statement<'_>| (statement.text, statement.line);
    Item {
        value: String::new(),
        surroundings: surroundings(&prospect),
        line: (!prospect.is_end).then_some(prospect.statement.line),
        text: prospect.statement.text,
        members: prospect.members.into_iter().map(member).collect(),
    }
}

fn surroundings(prospect: &Prospect<'_>) -> Vec<String> {
    let names = prospect.names.iter().map(|name| format!("in \"{name}\""));
    let iteration = |(number, times): &(usize, Times)| match times.most {
        Some(most) if times.is_fixed() => format!("iteration {number} of {most}"),
        Some(most) => format!("iteration {number} of at most {most}"),
        None => format!("iteration {number}"),
    };
    let within = prospect.within.map(|limit| format!("within {limit:?}"));
    let within = within.or(prospect.window.map(|window| format!("due {window}")));
    let branches = prospect.branches.iter().map(|(number, of)| format!("branch {number} of {of}"));
    names.chain(branches).chain(prospect.iterations.iter().map(iteration)).chain(within).collect()
}
