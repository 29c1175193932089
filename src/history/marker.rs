//! How the calls of a host get their places in the timeline of a report.

use std::cell::RefCell;
use std::sync::Arc;

use crate::report::Mark;

thread_local! {
    static MARKER: RefCell<Option<Arc<dyn Marker>>> = const { RefCell::new(None) };
}

pub(crate) trait Marker {
    /// Names the present moment. `None` if nobody will read about it.
    fn mark(&self) -> Option<Mark>;
}

/// Runs `code`, and has `marker` mark the starts and returns of the calls in it.
pub(crate) fn marking_calls<T>(marker: Arc<dyn Marker>, code: impl FnOnce() -> T) -> T {
    MARKER.set(Some(marker));
    let outcome = code();
    MARKER.set(None);
    outcome
}

pub(super) fn mark() -> Option<Mark> {
    MARKER.try_with(|marker| marker.borrow().as_ref()?.mark()).ok()?
}
