//! The turns of plain tasks, which a timeline shows though they are no entries of the trace.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use super::{Direction, Fate, Happening, Moment, TraceEntry};
use crate::base::{FastMap, PortInfo};

#[derive(Clone)]
pub(super) struct TurnEntry {
    /// It has the number of the next entry of the trace.
    pub(super) entry: TraceEntry,
    /// Whether another task would have had it in the plain order.
    pub(super) is_early: bool,
    task: u32,
}

#[derive(Clone, Default)]
pub(super) struct TurnLog {
    pub(super) latest: VecDeque<TurnEntry>,
    /// The tasks that have waited for a turn at the same time as another.
    rivals: BTreeSet<u32>,
    /// For each task: which start of its call it is, and how many turns it has had.
    tasks: FastMap<u32, (usize, usize)>,
    /// By the address of a call's place.
    starts: FastMap<usize, usize>,
    /// Set in a simulation, whose turns are the trace's entries: the numbers of the departures.
    pub(super) marked: Option<Vec<usize>>,
}

impl TurnLog {
    pub(super) fn of_simulation() -> Self {
        Self { marked: Some(Vec::new()), ..Self::default() }
    }

    /// A task that always ran alone tells nothing about the order.
    pub(super) fn of_rivals(&self) -> impl Iterator<Item = &TurnEntry> {
        self.latest.iter().filter(|turn| self.rivals.contains(&turn.task))
    }

    /// Of the tasks that are `waiting`, the one with the index `picked` has its turn.
    pub(super) fn add(
        &mut self,
        (number, now): (usize, Moment),
        place: &Arc<PortInfo>,
        waiting: &[u32],
        picked: usize,
    ) {
        let (task, is_early) = (waiting[picked], picked > 0);
        self.rivals.extend(waiting.iter().filter(|_| waiting.len() > 1));
        let (start, count) = self.tasks.entry(task).or_insert_with(|| {
            let starts = self.starts.entry(Arc::as_ptr(place).addr()).or_default();
            *starts += 1;
            (*starts, 0)
        });
        *count += 1;
        let start = if *start > 1 { format!(" of start {start}") } else { String::new() };
        let early = if is_early { ", early" } else { "" };
        let (place, direction) = (Some(place), Direction::Step);
        let happening = Happening { place, direction, fate: Fate::Performed, line: None };
        let mut entry = TraceEntry::blank();
        let text = format!("turn {count}{start}{early}");
        entry.overwrite((number, now.time, now), happening, &format_args!("{text}"));
        self.latest.push_back(TurnEntry { entry, is_early, task });
    }
}
