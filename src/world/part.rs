//! The parts of a test that are no component and no task.

use std::sync::Arc;

use super::agenda::PacedOutput;
use crate::base::PortInfo;
use crate::component::{Endpoint, Fault};
use crate::report::Diagnosis;
use crate::spec::Captures;

/// A part of a test that is no component and no task, such as a plain channel. Each method's
/// default is for a part that has no such side.
pub(crate) trait Part: Send + Sync {
    fn place(&self) -> &Arc<PortInfo>;

    /// A sentence about the work that it has not finished.
    fn unfinished(&self) -> Option<String> {
        None
    }

    /// How many events the code has not read, up to the last trigger.
    fn unread_triggers(&self) -> usize {
        0
    }

    /// A sentence about its state that may explain a failure.
    fn remark(&self) -> Option<String> {
        None
    }

    /// Whether it has a value, closure, sink or stream of the user's, which may own a sender.
    fn holds_code(&self) -> bool {
        false
    }

    /// Whether its events are known to come from a socket or another process.
    fn reads_from_outside(&self) -> bool {
        false
    }

    /// Whether it is an input, an output or a handle. A test may have thousands, and they need not
    /// be told of each step.
    fn is_plain(&self) -> bool {
        false
    }

    fn begin_check(&self) {}

    /// What the slots hold after a step.
    fn show_captures(&self, _captures: &Captures) {}

    /// For when the tasks have settled after that.
    fn look_again(&self) {}

    fn as_viewed(&self) -> Option<&dyn Viewed> {
        None
    }

    /// Why the context cannot be checked as it is.
    fn misuse(&self) -> Option<Box<Diagnosis>> {
        None
    }

    /// Why a check whose spec has matched still does not pass.
    fn unmet(&self) -> Option<Diagnosis> {
        None
    }

    /// Itself, if it is an output.
    fn into_output(self: Arc<Self>) -> Option<Arc<dyn PacedOutput>> {
        None
    }

    /// Lets the code come to its end.
    fn wind_down(&self) {}

    /// Drops what it holds of the user's, and gives a panic in doing so.
    fn close(&self) -> Option<Fault> {
        None
    }
}

/// Components whose views conditions depend on. Any task may change what such a view reads.
pub(crate) trait Viewed: Sync {
    fn view_count(&self) -> usize;

    /// Whether they are the views that hosts `show`.
    fn is_shown(&self) -> bool;

    /// Each one's name and its view.
    fn views(&self) -> Vec<(String, String)>;

    /// Whether an `eventually` step waits for them.
    fn is_awaited(&self) -> bool;

    /// Takes every view again. True if that has failed the check or ended an `eventually`.
    fn review(&self) -> bool;
}

/// Where the end or the fault of something that is no component is seen.
pub(crate) struct TaskSite(pub(crate) Arc<PortInfo>);

impl Endpoint for TaskSite {
    fn info(&self) -> &Arc<PortInfo> {
        &self.0
    }
}
