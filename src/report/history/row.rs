//! One message from its sending to its arrival, or one thing that happened in one place.

use std::sync::Arc;
use std::time::Duration;

use super::lanes::TEST;
use crate::base::PortInfo;
use crate::report::host_recorder::CallEntry;
use crate::report::turns::TurnEntry;
use crate::report::{Direction, Disruption, Fate, TraceEntry};

/// A place in the order in which things happened.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Spot {
    position: u64,
    is_send: bool,
    entry: usize,
}

impl Spot {
    /// When the driver dealt with the entry.
    pub(super) fn recorded(entry: &TraceEntry) -> Self {
        Self { position: 2 * entry.recorded.next_serial, is_send: false, entry: entry.number }
    }

    pub(super) fn start_of(CallEntry { began: (moment, number), .. }: &CallEntry) -> Self {
        Self { position: 2 * moment.next_serial, is_send: false, entry: *number }
    }

    pub(super) fn sent(entry: &TraceEntry) -> Self {
        match entry.sending {
            Some(sending) => {
                Self { position: sending.position, is_send: true, entry: entry.number }
            }
            None => Self::recorded(entry),
        }
    }

    /// Whether it is before the tasks came to rest after `entry`.
    pub(super) fn is_within_effects_of(self, entry: &TraceEntry) -> bool {
        self.position / 2 < entry.effects_end
    }
}

pub(in crate::report) struct Row<'t> {
    /// From 1. Those of the entries that the trace has not kept are skipped.
    pub(in crate::report) number: usize,
    /// For a message that was seen at both ends, the entry of its arrival.
    pub(in crate::report) entry: &'t TraceEntry,
    /// The entry of that message as it left its sender.
    pub(in crate::report) departure: Option<&'t TraceEntry>,
    /// If it is no event, but a plain task's turn.
    pub(super) turn: Option<&'t TurnEntry>,
    /// If it is no event, but a call of a history.
    pub(in crate::report) call: Option<&'t CallEntry>,
    /// `None` for the test.
    pub(in crate::report) sender: Option<&'t Arc<PortInfo>>,
    pub(in crate::report) recipients: Vec<&'t Arc<PortInfo>>,
    /// The lanes of those. What is no message has only `from`.
    pub(in crate::report) from: usize,
    pub(in crate::report) to: Vec<usize>,
    pub(super) sent: Spot,
    /// Whether it has its place among the rows by its arrival, or else by its sending.
    pub(in crate::report) stands_at_arrival: bool,
    /// Whether its sender crashed or restarted while it was on its way.
    pub(in crate::report) outlives_sender: bool,
    /// How many rows stand before its sending, and before its arrival.
    pub(in crate::report) rows_before: (usize, usize),
    /// The index of the row that made its sender send it.
    pub(in crate::report) cause: Option<usize>,
    /// How many receipts lie between it and the failure, if it is in the failure's causal past.
    pub(in crate::report) distance: Option<usize>,
}

impl Row<'_> {
    pub(super) fn arrival(&self) -> Spot {
        Spot::recorded(self.entry)
    }

    pub(super) fn stands(&self) -> Spot {
        if self.stands_at_arrival { self.arrival() } else { self.sent }
    }

    pub(in crate::report) fn sent_at(&self) -> Duration {
        let first = self.departure.unwrap_or(self.entry);
        first.sending.map_or(first.time(), |sending| sending.time)
    }

    pub(in crate::report) fn arrived_at(&self) -> Duration {
        self.entry.recorded.time
    }

    pub(in crate::report) fn time(&self) -> Duration {
        if self.stands_at_arrival { self.arrived_at() } else { self.sent_at() }
    }

    pub(in crate::report) fn disruption(&self) -> Option<Disruption> {
        self.entry.disruption.or(self.departure.and_then(|departure| departure.disruption))
    }

    pub(in crate::report) fn is_culprit(&self) -> bool {
        self.entry.fate() == Fate::Failed
    }

    pub(in crate::report) fn is_delivered(&self) -> bool {
        let is_passed_on = matches!(self.entry.fate(), Fate::Matched | Fate::Allowed);
        !self.to.is_empty() && (is_passed_on || self.entry.fate() == Fate::Triggered)
    }

    /// Whether a step of the spec took it, so that the test's later steps depend on it.
    pub(super) fn moves_the_spec_on(&self) -> bool {
        let mut entries = self.departure.into_iter().chain([self.entry]);
        entries.any(|it| matches!(it.fate(), Fate::Matched | Fate::Answered | Fate::Consumed))
    }

    /// Whether it is an entry of the trace, and so has a number of its own.
    pub(super) fn is_recorded(&self) -> bool {
        self.turn.is_none() && self.call.is_none() && self.entry.fate() != Fate::Queued
    }

    /// Whether it is a message from or to the host that makes `call`, sent while that lasts.
    pub(super) fn is_sent_during(&self, call: &Self) -> bool {
        let is_callers = self.from == call.from || self.to.contains(&call.from);
        let is_within = |it: &CallEntry| {
            Spot::start_of(it) < self.sent && (self.sent < call.sent || !it.has_returned)
        };
        is_callers && self.is_between_lanes() && call.call.is_some_and(is_within)
    }

    pub(super) fn is_between_lanes(&self) -> bool {
        self.from != TEST && self.to.iter().any(|lane| *lane != TEST)
    }

    pub(super) fn is_disruption_from_outside(&self) -> bool {
        self.disruption().is_some() && self.entry.direction() != Direction::Fault
    }
}
