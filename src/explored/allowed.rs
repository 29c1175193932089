//! The choices that a test has allowed, beyond the order of deliveries.

use std::sync::Arc;
use std::time::Duration;

use crate::base::{Event, Footprint, Line, Payload, PortInfo};
use crate::choice::{Budget, LastToRun};
use crate::component::{CrashError, Node};
use crate::spec::Filter;

#[derive(Clone, Copy)]
pub(crate) enum Treatment {
    Lose,
    /// With the way to clone an event, unless the pattern is for events of any type.
    Duplicate(Option<fn(&dyn Event) -> Payload>),
    Reorder,
    Delay(Duration),
}

pub(crate) struct MessageRule {
    pub(crate) filter: Filter,
    pub(crate) treatment: Treatment,
}

impl MessageRule {
    /// "`may_drop` loses", for a sentence that goes on with "messages".
    pub(crate) fn verb(&self) -> &'static str {
        match self.treatment {
            Treatment::Lose => "`may_drop` loses",
            Treatment::Duplicate(_) => "`may_duplicate` copies",
            Treatment::Reorder => "`may_reorder` reorders",
            Treatment::Delay(_) => "`may_delay` delays",
        }
    }
}

pub(crate) struct Restartable {
    pub(crate) node: Arc<dyn Node>,
    /// "restart" or "reboot".
    pub(crate) verb: &'static str,
    pub(crate) restart: Box<dyn Fn() -> Result<(), CrashError> + Send + Sync>,
    pub(crate) line: Line,
}

/// A network, as an exploration splits it.
pub(crate) trait Partitionable: Send + Sync {
    fn name(&self) -> &PortInfo;

    /// Whether its splits lose packets in one direction only.
    fn is_one_way(&self) -> bool;

    /// How many splits it offers, and whether those are all there are.
    fn splits(&self) -> (u32, bool);

    /// Gives a sentence about the split.
    fn split(&self, number: u32) -> String;

    fn is_split(&self) -> bool;

    fn mend(&self);
}

#[derive(Default)]
pub(crate) struct Allowed {
    pub(crate) messages: Vec<MessageRule>,
    pub(crate) restarts: Vec<Restartable>,
    pub(crate) partitions: Vec<Arc<dyn Partitionable>>,
    pub(crate) may_preempt: bool,
    pub(crate) budget: Budget,
}

impl Allowed {
    pub(super) fn restartable(&self) -> Footprint {
        self.restarts.iter().fold(Footprint::default(), |all, it| all | it.node.info().footprint())
    }

    /// The node that may restart and is among these: the first with unsynced writes, or else the first.
    pub(super) fn restartable_in(&self, touched: Footprint) -> Option<LastToRun> {
        let nodes = (0..).zip(self.restarts.iter().map(|it| &it.node));
        nodes
            .filter(|(_, node)| node.info().footprint().conflicts_with(touched))
            .map(|(number, it)| LastToRun { number, has_unsynced_writes: it.has_unsynced_writes() })
            .min_by_key(|it| !it.has_unsynced_writes)
    }

    pub(super) fn reorders(&self) -> bool {
        self.messages.iter().any(|it| matches!(it.treatment, Treatment::Reorder))
    }

    pub(super) fn has_faults(&self) -> bool {
        !self.restarts.is_empty() || !self.partitions.is_empty()
    }

    /// Whether something can be chosen between two instants, or between two timers.
    pub(crate) fn is_timed(&self) -> bool {
        let is_late = |it: &MessageRule| {
            matches!(it.treatment, Treatment::Delay(_) | Treatment::Duplicate(_))
        };
        self.has_faults() || self.messages.iter().any(is_late)
    }
}
