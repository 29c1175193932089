//! The verdict of a check that passed.

use std::fmt;
use std::time::Duration;

use super::Trace;
use super::html::{self, Heading};

/// What a check that passed has seen. It prints as a timeline.
#[derive(Clone, Debug)]
pub struct Report {
    pub(crate) trace: Trace,
    pub(crate) elapsed: Duration,
    /// Why it may prove less than it seems to.
    pub(crate) remarks: Vec<String>,
}

impl Report {
    /// The check's last events.
    pub fn trace(&self) -> &Trace {
        &self.trace
    }

    /// The test time that the check took. It passes only while the check waits.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }

    /// The trace as a Mermaid sequence diagram. See [`Trace::to_mermaid`].
    pub fn to_mermaid(&self) -> String {
        self.trace.to_mermaid()
    }

    /// The verdict and a diagram of the trace, as one web page. See [`Trace::to_html`].
    pub fn to_html(&self) -> String {
        let title = format!("passed after {:?} of test time", self.elapsed);
        html::page(
            Heading {
                title: &title,
                report: &self.remarks.join("\n"),
                is_failure: false,
                calls: &[],
            },
            &self.trace,
        )
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "passed after {:?} of test time\n{}", self.elapsed, self.trace)?;
        self.remarks.iter().try_for_each(|remark| write!(f, "\nnote: {remark}"))
    }
}
