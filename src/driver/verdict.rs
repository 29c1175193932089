//! From the end of the loop to a `Report` or a `Failure`.

use std::sync::Arc;

use super::check::Driver;
use super::choices::{Log, Mismatch};
use super::explain;
use super::problem::{Problem, Refusal};
use super::world::LooseEnd;
use crate::base::{Line, PortInfo, catch, plural};
use crate::driver::proxy::Held;
use crate::driver::settings::Limit;
use crate::matcher::{Prospect, Statement};
use crate::report::{
    Departure, Diagnosis, Failure, FailureKind, Fate, Item, Report, Schedule, TraceEntry,
};
use crate::scheduler::Overrun;
use crate::spec::{Captures, Times};

/// How many of the events that are left in the queue get a line in the trace.
const QUEUED_SHOWN: usize = 3;

/// How many of them are searched for a fault that explains the failure.
const QUEUED_SEARCHED: usize = 1000;

impl<'s> Driver<'s> {
    /// Runs the check. A pass leaves its captures in `captures`, and in their slots.
    pub(crate) async fn run(mut self, captures: &mut Captures) -> (Result<Report, Failure>, Log) {
        let is_strict = self.setup.settings.is_strict();
        let replays = self.chooser.as_ref().and_then(|chooser| chooser.plan.replays.clone());
        let mut outcome = match replays.as_ref().filter(|schedule| schedule.is_strict != is_strict)
        {
            Some(other) => {
                Err(Problem::Mismatch(Mismatch::Rules { is_for_strict: other.is_strict }).into())
            }
            None => self.drive().await,
        };
        let mut never_true = self.never_true();
        let last_problem = match &self.chooser {
            Some(chooser) => chooser.plan.policy.unused(chooser.steps()).map(Problem::Mismatch),
            None => never_true.drain(..).flatten().next().map(|it| Problem::Described(it.into())),
        };
        if let (Ok(_), Some(problem)) = (&outcome, last_problem) {
            outcome = Err(problem.into());
        }
        let mismatch = match outcome.as_ref().map_err(|problem| &**problem) {
            Err(Problem::Mismatch(mismatch)) => Some(*mismatch),
            _ => None,
        };
        let outcome = outcome.map_err(|problem| self.diagnose(*problem));
        let elapsed = self.elapsed();
        let log = self.chooser.map(|chooser| Log { mismatch, never_true, ..chooser.log });
        let verdict = match outcome {
            Ok(accepted) => {
                accepted.publish();
                *captures = accepted;
                Ok(Report { trace: self.trace, elapsed })
            }
            Err(diagnosis) => {
                let schedule = replays.filter(|_| mismatch.is_none());
                let schedule = schedule.unwrap_or_else(|| Schedule::new(Vec::new(), is_strict));
                Err(Failure::new(diagnosis, self.trace, schedule))
            }
        };
        (verdict, log.unwrap_or_default())
    }

    fn diagnose(&mut self, problem: Problem<'s>) -> Diagnosis {
        let is_aftermath = matches!(
            problem,
            Problem::Inspection(..)
                | Problem::Stuck(..)
                | Problem::LooseEnd(_)
                | Problem::Unfinished(..)
        );
        let is_limit = matches!(problem, Problem::Overrun(_));
        let is_explained = matches!(&problem, Problem::Refused(it) if names_its_cause(&it.held));
        self.setup.world.collect_panics();
        let mut diagnosis = self.describe(problem);
        if !is_explained && diagnosis.kind != FailureKind::Fault {
            diagnosis.notes.extend(self.setup.world.remarks());
        }
        if self.setup.feed.is_some() {
            diagnosis = explain::for_bare_stream(diagnosis);
        }
        if !is_limit {
            diagnosis = self.with_queue(diagnosis, is_aftermath);
        }
        if self
            .chooser
            .as_ref()
            .is_some_and(|chooser| chooser.log.unfinished.is_some() && chooser.picked.is_none())
        {
            self.tell_of_overtaking(usize::MAX);
        }
        let Some(chooser) = self.chooser.as_deref_mut().filter(|it| it.plan.replays.is_some())
        else {
            return diagnosis;
        };
        let is_cut_short =
            |it: &Mismatch| !matches!(it, Mismatch::Unavailable(Departure::Wait(..)));
        if let Some(mismatch) = chooser.plan.policy.unused(chooser.steps()).filter(is_cut_short)
            && diagnosis.kind != FailureKind::Replay
        {
            let mismatch = explain::describe_mismatch(mismatch);
            diagnosis
                .notes
                .push(format!("the check ended before the whole schedule was used: {mismatch}"));
        }
        if chooser.story.is_empty() {
            return diagnosis;
        }
        let story = chooser.story.drain(..).map(|(_, text)| Item { text, ..Item::default() });
        diagnosis.listing("how this order departs from the plain one", story.collect())
    }

    fn describe(&mut self, problem: Problem<'s>) -> Diagnosis {
        let (world, settings, check) = (self.setup.world, self.setup.settings, self.setup.line);
        match problem {
            Problem::Refused(refusal) => {
                let diagnosis =
                    self.mistimed(&refusal.held).unwrap_or_else(|| self.refused(&refusal));
                // A panic in the event's `Drop` must not take the place of the report.
                let _ = catch(|| drop(refusal));
                diagnosis
            }
            Problem::Described(diagnosis) => *diagnosis,
            Problem::Missing => self.missing(),
            Problem::Inspection(action, Ok(())) => {
                let headline = format!("the closure of `{action}` returned false");
                self.at_inspect(Diagnosis::new(FailureKind::Inspection, headline, action.line))
                    .hinting("with `assert_eq!` in the closure, the report shows the values")
            }
            Problem::Inspection(_, Err(panic)) => {
                self.at_inspect(explain::panicked(FailureKind::Inspection, panic))
            }
            Problem::Stopped(action) => {
                let headline = format!("cannot {action}: it has stopped, and its state is gone");
                self.at_inspect(Diagnosis::new(FailureKind::Inspection, headline, action.line))
            }
            Problem::Stuck(action, slowest) => {
                let timeout = self.timeouts.timeout;
                let (waiter, timeout, line) = match action {
                    Some(it) => (format!("`{it}`"), self.matcher.patience(timeout), it.line),
                    None => ("the end of the check".to_owned(), timeout, check),
                };
                explain::stuck(world, slowest, &waiter, timeout, line)
            }
            Problem::LooseEnd(LooseEnd::Unanswered(text, line)) => {
                let others = world.still_running().into_iter().filter(|note| *note != text);
                Diagnosis::new(FailureKind::Stuck, &text, line).noting(others).hinting(
                    "a strict check passes only when the code has answered each `ask` and call; \
                     `replies.hang_up()` and `call.cancel()` give them up",
                )
            }
            Problem::LooseEnd(LooseEnd::Unread(input, earlier)) => self.unread(&input, earlier),
            Problem::Unfinished(line, limit) => {
                let headline = format!("the future of this `run` step did not finish in {limit:?}");
                Diagnosis::new(FailureKind::Stuck, headline, line)
                    .noting(world.describe_work())
                    .hinting("no event is delivered during a `run`; `.within` gives it more time")
            }
            Problem::Tolerated(constraint) => {
                let what =
                    "an endless rally: the number of events tolerated with no progress is over";
                self.with_prospects(explain::limit(
                    Limit::Tolerated,
                    what,
                    settings,
                    constraint.line,
                ))
            }
            Problem::Overrun(overrun) => {
                let mut diagnosis = explain::overrun(&overrun, world, settings, check);
                if matches!(overrun, Overrun::TimeUp) {
                    diagnosis = self.with_time_limit_hint(diagnosis);
                }
                world.scheduler.halt(Overrun::TimeUp);
                self.with_prospects(diagnosis)
            }
            Problem::Halt(halt) => explain::halt(halt, settings, check),
            Problem::Mismatch(mismatch) => explain::mismatch(
                mismatch,
                self.chooser.as_deref().is_some_and(|it| it.plan.replays.is_some()),
                check,
            ),
        }
    }

    fn refused(&mut self, Refusal { held, disallowed_by, .. }: &Refusal<'s>) -> Diagnosis {
        let prospects = self.matcher.prospects();
        let line =
            disallowed_by.map(|constraint| constraint.line).or_else(|| self.trigger_of(held));
        let line = line.unwrap_or_else(|| self.line_of(&prospects));
        let mishap = explain::mishap(held, line);
        let is_spec_involved = mishap.is_none() || prospects.iter().any(|it| !it.is_end);
        let diagnosis = match (mishap, disallowed_by) {
            (Some(mishap), _) => self.with_fault_hint(mishap, held),
            (None, Some(constraint)) => {
                let diagnosis = Diagnosis::new(FailureKind::Disallowed, held.describe(), line)
                    .noting([format!("it fits `disallow`: {}", constraint.filter)]);
                self.with_disallowed_hint(diagnosis, held)
            }
            (None, None) => {
                let diagnosis = Diagnosis::new(FailureKind::Unexpected, held.describe(), line);
                self.with_unexpected_hints(diagnosis, held, &prospects)
            }
        };
        self.record(held, Fate::Failed, None);
        if is_spec_involved { self.with_prospects(diagnosis) } else { diagnosis }
    }

    fn unread(&self, input: &Arc<PortInfo>, earlier: usize) -> Diagnosis {
        let last = self.triggers_on(input).next();
        let which =
            last.map_or("last trigger".to_owned(), |it| format!("trigger {}", it.brief_event()));
        let others = (earlier > 0).then(|| format!(", nor the {earlier} before it"));
        let headline =
            format!("the code never read the {which} from {input}{}", others.unwrap_or_default());
        let line = last.and_then(TraceEntry::location).unwrap_or(self.setup.line);
        Diagnosis::new(FailureKind::Stuck, headline, line)
            .noting(self.setup.world.still_running())
            .hinting("a strict check passes only when the code has read each trigger")
    }

    /// The latest first.
    fn triggers_on(&self, input: &Arc<PortInfo>) -> impl Iterator<Item = &TraceEntry> {
        self.trace.iter().rev().filter(move |entry| {
            entry.fate() == Fate::Triggered
                && entry.place.as_ref().is_some_and(|place| Arc::ptr_eq(place, input))
        })
    }

    /// The line that triggered the event which a broken input says it has lost.
    fn trigger_of(&self, held: &Held) -> Option<Line> {
        let breakage = held.breakage()?;
        let mut triggers = self.triggers_on(held.place());
        triggers.find(|entry| breakage.contains(&format!(" {} ", entry.brief_event())))?.location()
    }

    pub(super) fn missing(&self) -> Diagnosis {
        let mut prospects = self.matcher.prospects();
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
        let mut diagnosis =
            Diagnosis::new(FailureKind::Missing, headline, self.line_of(&prospects));
        if self.could_bring_event() {
            diagnosis.notes.push(self.describe_wait());
            diagnosis.notes.extend(self.setup.world.still_running());
        } else if self.setup.feed.is_some() {
            diagnosis.notes.push("the stream has ended".to_owned());
        } else {
            diagnosis.notes.push(
                "no further event can come: everything is idle, and no timer is set".to_owned(),
            );
        }
        self.with_prospects(self.with_missing_hints(diagnosis, &prospects))
    }

    fn line_of(&self, prospects: &[Prospect<'_>]) -> Line {
        let step = prospects.iter().find(|prospect| !prospect.is_end);
        step.map_or(self.setup.line, |prospect| prospect.statement.line)
    }

    pub(super) fn with_prospects(&self, diagnosis: Diagnosis) -> Diagnosis {
        diagnosis.listing(
            "what could have come next",
            self.matcher.prospects().into_iter().map(item).collect(),
        )
    }

    /// Says which fragment and iteration an `inspect` is in, and what it did not wait for.
    fn at_inspect(&self, diagnosis: Diagnosis) -> Diagnosis {
        let places = self.matcher.prospects().first().map(surroundings).filter(|it| !it.is_empty());
        let timer = self.setup.world.scheduler.describe_next_timer();
        diagnosis.noting(places.map(|places| format!("this step is {}", places.join(", ")))).noting(
            timer.map(|timer| {
                format!("`inspect` does not wait for timers, as `quiet` does: {timer}")
            }),
        )
    }

    /// Shows what is left in the queue. A fault there that no step expects is the likelier cause of
    /// a wrong state or a stuck step, so it becomes the verdict.
    fn with_queue(&mut self, mut diagnosis: Diagnosis, is_aftermath: bool) -> Diagnosis {
        let proxy = &self.setup.world.proxy;
        let queue = proxy.queue();
        let mut mishaps = queue.events.iter().take(QUEUED_SEARCHED);
        match mishaps.find_map(|held| Some((held, explain::mishap(held, diagnosis.line)?))) {
            Some((held, mishap))
                if is_aftermath
                    && self.matcher.near_misses().later_taker(held.observed()).is_none() =>
            {
                diagnosis = mishap.noting([format!("after that, {}", diagnosis.headline)]);
                if !names_its_cause(held) {
                    diagnosis.notes.extend(self.setup.world.remarks());
                }
            }
            Some((held, _)) => {
                diagnosis.notes.push(format!("further back in the queue: {}", held.describe()))
            }
            None => {}
        }
        let shown = QUEUED_SHOWN.min(self.setup.settings.trace_length / 4);
        queue.events.iter().take(shown).for_each(|held| self.record(held, Fate::Queued, None));
        if queue.events.len() > shown {
            diagnosis.notes.push(format!("{} still queued", plural(queue.events.len(), "event")));
        }
        diagnosis
    }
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
