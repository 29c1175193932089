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
    /// That of a condition, which has its name, or the part of a panic's that says where it was.
    headline: Option<String>,
    /// How a panic's message begins, before any value.
    message: Option<String>,
}

impl Symptom {
    pub(super) fn of(failure: &Failure) -> Self {
        let Diagnosis { kind, line, headline, message, .. } = failure.diagnosis();
        let is_value = |c: char| c.is_ascii_digit() || matches!(c, '\n' | '[' | '{' | '"');
        Self {
            kind: *kind,
            line: (*kind != FailureKind::Fault).then_some(*line),
            headline: match kind {
                FailureKind::Inspection => Some(headline.clone()),
                _ => headline.split_once(" panicked at ").map(|(_, location)| location.to_owned()),
            },
            message: message.as_ref().and_then(|it| it.split(is_value).next()).map(str::to_owned),
        }
    }

    pub(super) fn is_in(&self, failure: &Failure) -> bool {
        *self == Self::of(failure)
    }
}
