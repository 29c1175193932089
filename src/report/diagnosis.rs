//! What a failure has to say, before it is laid out.

use std::sync::Arc;

use super::FailureKind;
use super::diff::DiffLine;
use super::host_note::HostCall;
use super::spans::CallSpan;
use crate::base::{Line, PortInfo};

#[derive(Clone)]
pub(crate) struct Diagnosis {
    pub(crate) kind: FailureKind,
    pub(crate) headline: String,
    pub(crate) line: Line,
    /// The component whose handler or crash broke a condition.
    pub(crate) culprit: Option<Arc<PortInfo>>,
    /// A panic's or an error's own words, which may have several lines.
    pub(crate) message: Option<String>,
    /// Where that panic was, if an exploration knows.
    pub(crate) panic_location: Option<String>,
    pub(crate) diff: Vec<DiffLine>,
    pub(crate) listings: Vec<Listing>,
    pub(crate) spans: Vec<CallSpan>,
    pub(crate) host_calls: Vec<HostCall>,
    pub(crate) notes: Vec<String>,
    pub(crate) hints: Vec<String>,
    /// Whether it comes from `simulate`, which has no context to replay it on.
    pub(crate) is_simulated: bool,
}

/// A titled list, such as that of the statements which could have come next.
#[derive(Clone)]
pub(crate) struct Listing {
    pub(crate) title: String,
    pub(crate) items: Vec<Item>,
}

#[derive(Clone, Default)]
pub(crate) struct Item {
    pub(crate) text: String,
    /// What follows the text. A long one is cut to what tells it from the others in its list.
    pub(crate) value: String,
    pub(crate) line: Option<Line>,
    /// Such as `in "round"` and `iteration 3 of 10`.
    pub(crate) surroundings: Vec<String>,
    pub(crate) members: Vec<(String, Line)>,
}

impl Item {
    pub(crate) fn plain(text: String) -> Self {
        Self { text, ..Self::default() }
    }
}

impl Diagnosis {
    pub(crate) fn new(kind: FailureKind, headline: impl Into<String>, line: Line) -> Self {
        Self {
            kind,
            headline: headline.into(),
            line,
            culprit: None,
            message: None,
            panic_location: None,
            diff: Vec::new(),
            listings: Vec::new(),
            spans: Vec::new(),
            host_calls: Vec::new(),
            notes: Vec::new(),
            hints: Vec::new(),
            is_simulated: false,
        }
    }

    #[must_use]
    pub(crate) fn saying(self, message: impl Into<String>) -> Self {
        Self { message: Some(message.into()), ..self }
    }

    #[must_use]
    pub(crate) fn noting(mut self, notes: impl IntoIterator<Item = String>) -> Self {
        self.notes.extend(notes);
        self
    }

    #[must_use]
    pub(crate) fn hinting(mut self, hint: impl Into<String>) -> Self {
        self.hints.push(hint.into());
        self
    }

    #[must_use]
    pub(crate) fn listing(mut self, title: impl Into<String>, items: Vec<Item>) -> Self {
        self.listings.push(Listing { title: title.into(), items });
        self
    }
}

/// For a spec or a context that cannot be checked as it is.
pub(crate) fn invalid(reason: impl Into<String>, line: Line) -> Diagnosis {
    Diagnosis::new(FailureKind::InvalidSpec, reason, line)
}
