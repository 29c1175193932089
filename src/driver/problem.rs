//! The ways in which a check ends without a pass, before they are put into words.

use std::sync::Arc;
use std::time::Duration;

use crate::base::Line;
use crate::choice::Mismatch;
use crate::matcher::Halt;
use crate::report::Diagnosis;
use crate::scheduler::{Overrun, Work};
use crate::spec::{Action, Constraint, Panic, Watched};
use crate::world::{Held, LooseEnd};

/// The error is boxed, as the driver passes these results up for every event.
pub(crate) type CheckResult<'s, T = ()> = Result<T, Box<Problem<'s>>>;

/// An event that no reading takes or tolerates.
pub(crate) struct Refusal<'s> {
    pub(crate) held: Held,
    pub(crate) disallowed_by: Option<&'s Constraint>,
    /// Whether some reading may still take it after an action.
    pub(crate) act_first: bool,
}

pub(crate) enum Problem<'s> {
    Refused(Refusal<'s>),
    Missing,
    /// A condition, a network or a `sometimes` has put it into words itself.
    Reported(Box<Diagnosis>),
    /// `Ok(())` if the closure returned `false`.
    Inspection(&'s Action, Result<(), Panic>),
    /// The same for the condition of this `holds`.
    Refuted(&'s Action, &'s dyn Watched, Result<(), Panic>),
    /// The condition of this `eventually` has not become true in this time.
    NeverHeld(&'s Action, &'s dyn Watched, Duration),
    /// The component of this `inspect` has stopped.
    Stopped(&'s Action),
    /// Work that does not end keeps this `inspect`, or else the pass, waiting.
    Stuck(Option<&'s Action>, Option<Arc<Work>>),
    LooseEnd(LooseEnd),
    /// The future of the `run` on this line has not finished in this time.
    Unfinished(Line, Duration),
    /// This constraint has tolerated one event too many.
    Tolerated(&'s Constraint),
    Overrun(Overrun),
    Halt(Halt),
    Mismatch(Mismatch),
}

impl From<Halt> for Box<Problem<'_>> {
    fn from(halt: Halt) -> Self {
        Self::new(Problem::Halt(halt))
    }
}

impl From<Panic> for Box<Problem<'_>> {
    fn from(panic: Panic) -> Self {
        Halt::Panicked(panic).into()
    }
}

impl From<Overrun> for Box<Problem<'_>> {
    fn from(overrun: Overrun) -> Self {
        Self::new(Problem::Overrun(overrun))
    }
}

impl From<Mismatch> for Box<Problem<'_>> {
    fn from(mismatch: Mismatch) -> Self {
        Self::new(Problem::Mismatch(mismatch))
    }
}
