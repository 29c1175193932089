//! Telling whether a run has failed, and why.

use std::any::Any;
use std::task::Waker;

use super::director::Standstill;
use super::lineup::Lineup;
use super::verdict::RunLimits;
use crate::base::{PanicWatch, SeenPanic, panic_text};
use crate::choice::Mismatch;
use crate::report::Diagnosis;
use crate::scheduler::live_tasks;

pub(super) enum Failed {
    Diagnosed(Box<Diagnosis>),
    Mismatch(Mismatch),
}

impl From<Diagnosis> for Failed {
    fn from(diagnosis: Diagnosis) -> Self {
        Self::Diagnosed(Box::new(diagnosis))
    }
}

#[derive(Clone, Copy)]
pub(super) struct Referee<'a> {
    limits: &'a RunLimits,
    panics: &'a PanicWatch,
    lineup: &'a Lineup,
}

impl<'a> Referee<'a> {
    pub(super) fn new(limits: &'a RunLimits, panics: &'a PanicWatch, lineup: &'a Lineup) -> Self {
        Self { limits, panics, lineup }
    }

    pub(super) fn limits(&self) -> &RunLimits {
        self.limits
    }

    pub(super) fn wake_at_panic(&self, waker: &Waker) {
        self.panics.register(waker);
    }

    /// The first panic since the last call, in any task.
    pub(super) fn take_panic(&self) -> Option<Diagnosis> {
        let panic = self.panics.take().into_iter().next()?;
        Some(self.limits.panicked(self.lineup.name_of(panic.position as u32), panic))
    }

    /// The body has unwound. No hook has seen that if it came from `resume_unwind`.
    pub(super) fn unwound(&self, payload: &(dyn Any + Send)) -> Diagnosis {
        self.take_panic().unwrap_or_else(|| {
            let (message, location) = (panic_text(payload), "an unknown line".to_owned());
            let panic = SeenPanic { message, location, position: 0 };
            self.limits.panicked(Some("the body".to_owned()), panic)
        })
    }

    /// The body has returned this error, which may be the result of a panic elsewhere.
    pub(super) fn returned(&self, error: String) -> Diagnosis {
        self.take_panic().unwrap_or_else(|| self.limits.returned_error(error))
    }

    pub(super) fn at_standstill(
        &self,
        standstill: Standstill,
        has_body_returned: bool,
    ) -> Result<(), Failed> {
        let (limits, names) = (self.limits, || self.lineup.names());
        match standstill {
            Standstill::Deadline if !has_body_returned => Err(limits.stuck(names()).into()),
            Standstill::Deadline if limits.forbids_leaks => {
                Err(limits.leaked(names(), live_tasks()).into())
            }
            Standstill::Deadline | Standstill::Finished => Ok(()),
            Standstill::TooManyTurns(turns) => Err(limits.out_of_turns(turns, names()).into()),
            Standstill::Mismatch(mismatch) => Err(Failed::Mismatch(mismatch)),
        }
    }
}
