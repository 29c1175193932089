//! Events that miss their time, and those that only seem to.

use std::time::Duration;

use super::check::Driver;
use super::choosing::Next;
use super::problem::{Problem, Refusal, Step};
use super::proxy::Held;
use crate::base::FOREVER;
use crate::matcher::Timing;
use crate::report::{Diagnosis, FailureKind, Fate};
use crate::scheduler::{Until, is_clock_paused};

/// The step by which tokio moves a paused clock.
const TICK: Duration = Duration::from_millis(1);

impl<'s> Driver<'s> {
    /// For when the awaited event has not come by the deadline. Fails, unless something more happens
    /// at that instant.
    ///
    /// If `.after` set that time and the clock is paused, the check first waits on, so that the
    /// report can say when the event came.
    pub(super) async fn give_up_waiting(&mut self) -> Step<'s> {
        let window = self.matcher.last_window();
        if (window.is_none() && !self.setup.settings.is_strict()) || !is_clock_paused() {
            return Err(Problem::Missing.into());
        }
        // The deadline has come, so nothing that goes wrong from here on replaces that verdict.
        if self.wait_out_instant().await.unwrap_or(false) {
            return Ok(());
        }
        let late = match window {
            Some(window) => self.look_on(window.deadline()).await.ok().flatten(),
            None => None,
        };
        Err(late.map_or(Problem::Missing, Problem::Refused).into())
    }

    /// True if something happens before a paused clock moves. Only that move shows that the work in
    /// `spawn_blocking` and `spawn_local` is done.
    async fn wait_out_instant(&mut self) -> Step<'s, bool> {
        let (deadline, real_timeout) = (self.control.now(), self.timeouts.real_timeout);
        let until = Until::TestOrRealTime(self.control.waited() + TICK, real_timeout);
        Ok(self.could_bring_event()
            && self.control.standstill() < real_timeout
            && self.wait_for_event(until).await?
            && self.control.now() == deadline)
    }

    /// An event that has waited in the queue since before the last step is timed from the sending
    /// of that step's event. A real clock is too coarse to tell that it was sent before.
    pub(super) fn timing(&self, held: &Held, waited: Duration) -> Timing {
        let step = self.control.now() - self.control.waited();
        match held.came_at().filter(|sent| *sent < step && is_clock_paused()) {
            Some(sent) => {
                Timing { waited, since_step: self.last_sent.and_then(|it| sent.checked_sub(it)) }
            }
            None => Timing::after(waited),
        }
    }

    /// The first event after `deadline` that is not tolerated.
    async fn look_on(&mut self, deadline: Duration) -> Step<'s, Option<Refusal<'s>>> {
        let end = (deadline + self.timeouts.timeout).min(FOREVER);
        let until = Until::TestOrRealTime(end, self.timeouts.real_timeout);
        loop {
            self.settle(true).await?;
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
        }
    }

    /// Explains a refused event that was early or late, or that came when another was overdue.
    pub(super) fn mistimed(&mut self, held: &Held) -> Option<Diagnosis> {
        let since_step = self.timing(held, self.control.waited()).since_step;
        let came = since_step.map_or_else(|| self.before_step(held), after);
        let diagnosis = match self.matcher.missed_window(held.observed()) {
            Some(window) => {
                let (kind, verdict) = match since_step < Some(window.earliest) {
                    true => (FailureKind::Unexpected, "early"),
                    false => (FailureKind::Missing, "late"),
                };
                let note = format!("it came {verdict}: {came}, and was due {window}");
                self.with_prospects(
                    Diagnosis::new(kind, held.describe(), window.line).noting([note]),
                )
            }
            None => {
                self.matcher.last_window().filter(|window| since_step > Some(window.latest))?;
                self.missing().noting([format!("then, {came}: {}", held.describe())])
            }
        };
        self.record(held, Fate::Failed, None);
        Some(diagnosis)
    }

    fn before_step(&self, held: &Held) -> String {
        let step = self.control.now() - self.control.waited();
        format!(
            "{:?} before the last step ended",
            step.saturating_sub(held.came_at().unwrap_or(step))
        )
    }

    /// How long the check has waited for a missing event, and what set that time.
    pub(super) fn describe_wait(&self) -> String {
        let waited = self.control.waited();
        match self.matcher.last_window() {
            Some(window) => format!("it was due {window}, and had not come {}", after(waited)),
            None => {
                // Without the tick of `wait_out_instant`.
                let waited = waited.min(self.matcher.patience(self.extended_timeout()));
                format!(
                    "the step waited for {waited:?}; `.within` and `tc.set_timeout` change that"
                )
            }
        }
    }
}

fn after(waited: Duration) -> String {
    if waited.is_zero() { "at once".to_owned() } else { format!("after {waited:?}") }
}
