//! Ending a system: letting it finish, stopping it, and saying what went wrong.

use std::error::Error;
use std::fmt::{self, Debug};
use std::pin::pin;
use std::sync::atomic::Ordering;

use futures::FutureExt;

use crate::base::{FOREVER, lock, plural};
use crate::component::{Fault, Registry, stop_in_order, until_idle};
use crate::scheduler::Control;

/// Gives a sentence for each component that did not stop in time, or that lost events.
pub(super) async fn finish_and_stop(registry: &Registry) -> Vec<String> {
    let runtime = &registry.runtime;
    let timeouts = *lock(&runtime.timeouts);
    let timeout = timeouts.timeout;
    runtime.scheduler.discard_unstarted();
    let mut control = Control::take(&runtime.scheduler, FOREVER);
    // Not `is_busy`: a child that waits for its supervisor has events in flight too.
    let idle = until_idle(|| registry.cells(), |work| work.left() > 0, FOREVER);
    let (mut idle, until) = (pin!(idle.map(drop)), timeouts.on_either_clock());
    let is_idle =
        matches!(control.run_until(|_| Some(until), |cx| idle.as_mut().poll(cx)).await, Ok(true));

    // Components that never run out of events are stopped all the same.
    runtime.counts_undelivered.store(!is_idle, Ordering::Release);
    let cells = registry.cells();
    let backlog = cells.iter().map(|cell| (&cell.info, cell.mailbox.events_left()));
    let backlog: Vec<_> = backlog.filter(|(_, left)| *left > 0).collect();
    // Nothing halts a parallel scheduler, and what has not stopped is reported below.
    let _ = stop_in_order(registry.roots(), &mut control, timeouts).await;

    let lost = cells.iter().filter(|cell| cell.mailbox.undelivered() > 0).map(|cell| {
        let count = plural(cell.mailbox.undelivered(), "event");
        format!("{} had stopped, and did not get {count}", cell.info)
    });
    let mut problems: Vec<_> = lost.collect();
    if !problems.is_empty() {
        problems.extend(backlog.iter().map(|(name, left)| {
            format!(
                "after the timeout of {timeout:?}, {name} still had {} left",
                plural(*left, "event")
            )
        }));
    }
    problems.extend(registry.describe_work());
    problems
}

/// What went wrong in a [`System`](crate::System), as found by its [`shutdown`](crate::System::shutdown).
#[derive(Clone)]
pub struct ShutdownError {
    pub(super) faults: Vec<Fault>,
    pub(super) stuck: Vec<String>,
}

impl ShutdownError {
    /// The faults that no parent handled, oldest first.
    pub fn faults(&self) -> &[Fault] {
        &self.faults
    }

    /// A sentence for each component that did not finish or stop in time, or missed events
    /// because another did not.
    pub fn stuck(&self) -> &[String] {
        &self.stuck
    }
}

impl fmt::Display for ShutdownError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the system did not shut down cleanly")?;
        self.faults.iter().try_for_each(|fault| write!(f, "\n  {fault}"))?;
        self.stuck.iter().try_for_each(|work| write!(f, "\n  {work}"))
    }
}

impl Debug for ShutdownError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Error for ShutdownError {}
