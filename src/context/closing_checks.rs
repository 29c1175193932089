//! What a check verifies after its spec has matched.

use std::sync::Arc;

use crate::base::Line;
use crate::history::HistoryWatch;
use crate::report::{Diagnosis, FailureKind};
use crate::spec::Watched;

pub(crate) struct ClosingChecks {
    /// The conditions that the next check has to see true, each with its line.
    sometimes: Vec<(Arc<dyn Watched>, Line)>,
    histories: HistoryWatch,
}

impl ClosingChecks {
    pub(super) fn new() -> Self {
        Self { sometimes: Vec::new(), histories: HistoryWatch::new() }
    }

    pub(crate) fn add_sometimes(&mut self, condition: Arc<dyn Watched>, line: Line) {
        self.sometimes.push((condition, line));
    }

    pub(super) fn clear_sometimes(&mut self) {
        self.sometimes.clear();
    }

    /// For each `sometimes`, the failure if it has not been true.
    pub(crate) fn never_true(&self) -> Vec<Option<Diagnosis>> {
        let failure = |condition: &dyn Watched, line: Line| {
            Diagnosis::new(FailureKind::Missing, format!("{condition} was never true"), line)
                .hinting("`sometimes` guards against a test that passes because nothing happened")
        };
        self.sometimes
            .iter()
            .map(|(it, line)| (!it.has_held()).then(|| failure(&**it, line)))
            .collect()
    }

    pub(crate) fn histories(&self) -> &HistoryWatch {
        &self.histories
    }

    /// Gives the remarks for the report of a pass.
    pub(super) fn verify_histories(&self) -> Result<Vec<String>, Box<Diagnosis>> {
        self.histories.verify()
    }
}
