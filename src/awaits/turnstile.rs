//! Who decides the order of the tracked futures' turns.

use std::sync::Arc;
use std::task::Waker;

use crate::base::PortInfo;

/// The line in which tracked futures wait for their turns: that of `simulate`, or the scheduler's.
pub(crate) trait Turnstile: Send + Sync {
    /// Takes in a future that is ready for its first turn. The waker puts it in line again.
    fn admit(&self, future: Arc<dyn Entrant>) -> Waker;

    /// The future with this key has ended, or has been dropped.
    fn dismiss(&self, key: u32);

    /// Whether anything else could run, if the current turn ended now.
    fn has_rivals(&self) -> bool;

    /// A turn has ended, and the tasks that it has spawned have not run yet.
    fn note_turn_end(&self) {}

    /// Whether tokio counts the task that is running, as it does not a `LocalSet`'s.
    fn counts_current_task(&self) -> bool {
        true
    }
}

/// A tracked future, as its turnstile sees it.
pub(crate) trait Entrant: Send + Sync {
    fn actor(&self) -> &Actor;

    /// Gives it its turn, by waking whatever polls it.
    fn grant(&self);
}

/// A future or a task that takes turns and makes choices.
#[derive(Clone)]
pub(crate) struct Actor {
    /// Names it in a schedule. It comes from who made it, and not from when or on which line.
    pub(crate) key: u32,
    /// Names it in a report.
    pub(crate) place: Arc<PortInfo>,
}
