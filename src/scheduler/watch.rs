//! What the scheduler notes for an exploration.

use tokio::task;

use crate::base::Footprint;

/// What tasks have done since it was last asked.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sightings {
    pub(crate) touched: Footprint,
    /// Two plain tasks were runnable at once.
    pub(crate) has_rival_tasks: bool,
    /// A plain task waits for several things, as it does in a `timeout`.
    pub(crate) may_time_out: bool,
    /// A task that is not tracked has woken one that is.
    pub(crate) has_outside_wake: bool,
    /// The settling has ended early, and may now go on.
    pub(crate) was_paused: bool,
    /// What `has_wakes` said, which spares most steps another look.
    pub(crate) had_wakes: bool,
}

pub(super) struct Watch {
    pub(super) seen: Sightings,
    /// The tokio tasks that give out turns: the check's, if it is one, and the background task.
    pub(super) own_tasks: [Option<task::Id>; 2],
}
