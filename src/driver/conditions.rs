//! The steps and verdicts that are about a condition on several components.

use super::check::Driver;
use super::choosing::Next;
use super::explain;
use super::problem::{Problem, Step};
use crate::base::Line;
use crate::report::{Diagnosis, FailureKind, Fate, Item};
use crate::scheduler::Until;
use crate::spec::{Action, Watched};

/// A failure that lists each view beside its component's name.
pub(crate) fn with_views(diagnosis: Diagnosis, views: Vec<(String, String)>) -> Diagnosis {
    let item = |(name, value)| Item { text: format!("{name}: "), value, ..Item::default() };
    let views = views.into_iter().map(item);
    diagnosis.listing("the components' views", views.collect())
}

impl<'s> Driver<'s> {
    pub(super) async fn holds(&mut self, action: &'s Action, condition: &dyn Watched) -> Step<'s> {
        self.catch_up(action, condition.cells()).await?;
        let outcome = condition.look(self.matcher.captures());
        if matches!(outcome, Ok(true)) {
            self.record_step(None, &format_args!("{action}"), Fate::Performed, action.line);
            return Ok(());
        }
        self.blame_schedule()?;
        let failure = match outcome {
            Ok(_) => Diagnosis::new(
                FailureKind::Inspection,
                format!("{condition} is false"),
                action.line,
            ),
            Err(panic) => explain::panicked(FailureKind::Inspection, panic),
        };
        Err(self.refute(action, condition, failure).into())
    }

    pub(super) async fn eventually(
        &mut self,
        action: &'s Action,
        condition: &dyn Watched,
    ) -> Step<'s> {
        condition.look(self.matcher.captures())?;
        // Not the step's wait, which an event that a `block_expect` takes would restart.
        let began = self.control.now();
        loop {
            self.settle(true).await?;
            if condition.has_held() {
                self.chooser.iter_mut().for_each(|chooser| chooser.note_progress());
                self.record_step(None, &format_args!("{action}"), Fate::Performed, action.line);
                return Ok(());
            }
            match self.next_event(true)? {
                Next::Event(_, held) => self.tolerate(held)?,
                Next::Again => {}
                Next::Nothing => {
                    self.note_own_step();
                    let limit = self.matcher.patience(self.extended_timeout());
                    let left = limit.saturating_sub(self.control.now() - began);
                    let until = Until::TestTime(self.control.waited() + left);
                    let goes_on = self.could_bring_event() && self.wait_for_event(until).await?;
                    if !goes_on && !self.release_copies() {
                        break;
                    }
                }
            }
        }
        let note = match self.could_bring_event() {
            true => format!(
                "the step waited for {:?}; `.within` and `tc.set_timeout` change that",
                self.control.now() - began
            ),
            false => "nothing more can happen: everything is idle, and no timer is set".to_owned(),
        };
        let headline = format!("{condition} did not become true");
        let failure = Diagnosis::new(FailureKind::Missing, headline, action.line).noting([note]);
        Err(self.refute(action, condition, failure).into())
    }

    fn refute(
        &mut self,
        action: &Action,
        condition: &dyn Watched,
        failure: Diagnosis,
    ) -> Problem<'s> {
        self.record_step(None, &format_args!("{action}"), Fate::Failed, action.line);
        Problem::Described(with_views(failure, condition.views()).into())
    }

    /// For each `sometimes`, the failure if it has not been true.
    pub(super) fn never_true(&self) -> Vec<Option<Diagnosis>> {
        let failure = |condition: &dyn Watched, line: Line| {
            let failure =
                Diagnosis::new(FailureKind::Missing, format!("{condition} was never true"), line);
            failure
                .hinting("`sometimes` guards against a test that passes because nothing happened")
        };
        let unmet = self.setup.sometimes.iter();
        unmet.map(|(it, line)| (!it.has_held()).then(|| failure(&**it, line))).collect()
    }
}
