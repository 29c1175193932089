//! The choices that a test has allowed, beyond the order of deliveries.

use std::sync::Arc;
use std::time::Duration;

use crate::base::{Event, Footprint, Line, Payload, PortInfo};
use crate::component::{Cell, CrashError};
use crate::report::{Choice, Mishap};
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
    pub(crate) cell: Arc<Cell>,
    pub(crate) restart: Box<dyn Fn() -> Result<(), CrashError> + Send + Sync>,
    pub(crate) line: Line,
}

/// A network, as an exploration splits it.
pub(crate) trait Partitionable: Send + Sync {
    fn name(&self) -> &PortInfo;

    /// How many splits it offers, and whether those are all there are.
    fn splits(&self) -> (u32, bool);

    /// Gives a sentence about the split.
    fn split(&self, number: u32) -> String;

    fn is_split(&self) -> bool;

    fn mend(&self);
}

/// How often each of the bounded choices may be made in one run.
#[derive(Clone, Copy)]
pub(crate) struct Limits(pub(crate) [usize; Self::KINDS]);

impl Limits {
    pub(crate) const LOSSES: usize = 0;
    pub(crate) const DUPLICATES: usize = 1;
    pub(crate) const DELAYS: usize = 2;
    pub(crate) const RESTARTS: usize = 3;
    pub(crate) const PARTITIONS: usize = 4;
    pub(crate) const KINDS: usize = 5;
    pub(crate) const NONE: Self = Self([0; Self::KINDS]);

    pub(crate) fn kind_of(choice: Choice) -> Option<usize> {
        match choice {
            Choice::Mishap(Mishap::Lose) => Some(Self::LOSSES),
            Choice::Mishap(Mishap::Duplicate) => Some(Self::DUPLICATES),
            Choice::Mishap(Mishap::Delay) => Some(Self::DELAYS),
            Choice::Restart(_) => Some(Self::RESTARTS),
            Choice::Partition { .. } => Some(Self::PARTITIONS),
            _ => None,
        }
    }

    pub(crate) fn allow(&self, choice: Choice) -> bool {
        Self::kind_of(choice).is_none_or(|kind| self.0[kind] > 0)
    }

    pub(crate) fn spend(&mut self, choice: Choice) {
        Self::kind_of(choice)
            .into_iter()
            .for_each(|kind| self.0[kind] = self.0[kind].saturating_sub(1));
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self([1; Self::KINDS])
    }
}

#[derive(Default)]
pub(crate) struct Allowed {
    pub(crate) messages: Vec<MessageRule>,
    pub(crate) restarts: Vec<Restartable>,
    pub(crate) partitions: Vec<Arc<dyn Partitionable>>,
    pub(crate) limits: Limits,
}

impl Allowed {
    pub(crate) fn restartable(&self) -> Footprint {
        self.restarts.iter().fold(Footprint::default(), |all, it| all | it.cell.info.footprint())
    }

    /// The number of the first component that may restart, and is among these.
    pub(crate) fn restartable_in(&self, touched: Footprint) -> Option<u32> {
        let is_touched = |it: &Restartable| it.cell.info.footprint().conflicts_with(touched);
        self.restarts.iter().position(is_touched).map(|number| number as u32)
    }

    pub(crate) fn has_faults(&self) -> bool {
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
