//! Events that miss the time which `.after` gives them.

use std::time::Duration;

use super::check::Driver;
use super::choosing::Next;
use super::problem::{Problem, Refusal, Step};
use super::proxy::Held;
use crate::base::FOREVER;
use crate::report::{Diagnosis, FailureKind, Fate};
use crate::scheduler::{Until, is_clock_paused};

impl<'s> Driver<'s> {
    /// The problem when the awaited event has not come in time. If `.after` set that time and
    /// the clock is paused, the check first waits on, so that the report can say when it came.
    pub(super) async fn missing_or_late(&mut self) -> Problem<'s> {
        let Some(window) = self.matcher.last_window().filter(|_| is_clock_paused()) else {
            return Problem::Missing;
        };
        // The check has failed already, so nothing that goes wrong later replaces that verdict.
        let late = self.look_on(window.deadline()).await.ok().flatten();
        late.map_or(Problem::Missing, Problem::Refused)
    }

    /// The first event after `deadline` that is not tolerated.
    async fn look_on(&mut self, deadline: Duration) -> Step<'s, Option<Refusal<'s>>> {
        let end = (deadline + self.timeouts.timeout).min(FOREVER);
        let until = Until::TestOrRealTime(end, self.timeouts.real_timeout);
        loop {
            match self.next_event(true)? {
                Next::Event(_, held) => {
                    // No step may take it, even if the clock has not moved since the deadline.
                    if let Some(refusal) = self.offer(held, Duration::MAX)? {
                        return Ok(Some(refusal));
                    }
                }
                Next::Again => {}
                Next::Nothing if self.could_bring_event() && self.wait_for_event(until).await? => {}
                Next::Nothing => return Ok(None),
            }
            self.settle(true).await?;
        }
    }

    /// Explains a refused event that was early or late, or that came when another was overdue.
    pub(super) fn mistimed(&mut self, held: &Held) -> Option<Diagnosis> {
        let waited = self.control.waited();
        let diagnosis = match self.matcher.missed_window(held.observed()) {
            Some(window) => {
                let (kind, verdict) = match waited < window.earliest {
                    true => (FailureKind::Unexpected, "early"),
                    false => (FailureKind::Missing, "late"),
                };
                let note = format!("it came {verdict}: {}, and was due {window}", after(waited));
                self.with_prospects(
                    Diagnosis::new(kind, held.describe(), window.line).noting([note]),
                )
            }
            None => {
                self.matcher.last_window().filter(|window| waited > window.latest)?;
                self.missing().noting([format!("then, {}: {}", after(waited), held.describe())])
            }
        };
        self.record(held, Fate::Failed, None);
        Some(diagnosis)
    }

    /// How long the check has waited for a missing event, and what set that time.
    pub(super) fn describe_wait(&self) -> String {
        let waited = self.control.waited();
        match self.matcher.last_window() {
            Some(window) => format!("it was due {window}, and had not come {}", after(waited)),
            None => format!(
                "the step waited for {waited:?}; `.within` and `tc.set_timeout` change that"
            ),
        }
    }
}

fn after(waited: Duration) -> String {
    if waited.is_zero() { "at once".to_owned() } else { format!("after {waited:?}") }
}
