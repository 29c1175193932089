//! Telling whether two runs have failed in the same way.

use crate::base::Line;
use crate::report::{Diagnosis, Failure, FailureKind};

/// What a failure keeps when its order is shrunk. The values in it may change, as may the component
/// that it happens in, but not the statement, condition or assertion that has failed.
#[derive(PartialEq, Eq)]
pub(super) struct Symptom {
    kind: FailureKind,
    /// `None` for a fault, whose line is only that of the step which was waiting.
    line: Option<Line>,
    /// That of a condition has its name.
    headline: Option<String>,
    panic_location: Option<String>,
    /// How a panic's message begins, before any value.
    message: Option<String>,
}

impl Symptom {
    pub(super) fn of(failure: &Failure) -> Self {
        let Diagnosis { kind, line, headline, message, panic_location, .. } = failure.diagnosis();
        let is_value = |c: char| c.is_ascii_digit() || matches!(c, '\n' | '[' | '{' | '"');
        Self {
            kind: *kind,
            line: (*kind != FailureKind::Fault).then_some(*line),
            headline: (*kind == FailureKind::Inspection).then(|| headline.clone()),
            panic_location: panic_location.clone(),
            message: message.as_ref().and_then(|it| it.split(is_value).next()).map(str::to_owned),
        }
    }

    pub(super) fn is_in(&self, failure: &Failure) -> bool {
        *self == Self::of(failure)
    }
}
