//! A source of events that the driver cannot own, and that gives one only when it is asked.

use super::target::Target;
use crate::scheduler::WakeWatch;

pub(crate) trait Feed: Send + Sync {
    /// What its events are.
    fn target(&self) -> Target;

    fn is_open(&self) -> bool;

    /// Sees the wake-ups of the stream behind it.
    fn wakes(&self) -> &WakeWatch;

    /// Makes its end an event, which is otherwise silence.
    fn report_end(&self);

    /// Whether its events go on to a consumer, who polls the check and may be slow to.
    fn has_consumer(&self) -> bool;

    /// Asks for an event. After a new request the check must return `Pending`, so that the feed's
    /// owner can poll the stream. The owner then polls the check again, without a wake-up.
    fn request(&self) -> bool;
}
