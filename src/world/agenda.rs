//! Which of a check's paced outputs have something to read, so that it need not ask them all.

use std::collections::{BTreeSet, VecDeque};
use std::ops::Bound::{Excluded, Unbounded};
use std::sync::{Arc, Mutex};
use std::task::Waker;

use super::proxy::Held;
use crate::base::{lock, remember_waker};

/// An output that the spec has steps for, such as `hold`. Between `begin_pacing` and `end_pacing`
/// its events get into the proxy only by `read_next`.
pub(crate) trait PacedOutput: Send + Sync {
    fn begin_pacing(self: Arc<Self>, entry: AgendaEntry);

    /// Makes the events that it had read ahead unread again. It follows `begin_pacing`.
    fn put_back(self: Arc<Self>, events: VecDeque<Held>);

    /// Whether its next event is its closing.
    fn closes_next(&self) -> bool;

    fn read_next(self: Arc<Self>) -> ReadOutcome;

    fn end_pacing(self: Arc<Self>);
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ReadOutcome {
    /// It has put an event into the proxy.
    Queued,
    Empty,
    /// It cannot tell until the check has yielded, as tokio's budget is spent.
    OutOfBudget,
}

/// When an output's next event is due. The earliest is the least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Due {
    /// It was sent before the event with this serial number.
    Before(u64),
    /// It has no place in the order of sending, and comes when no other event waits.
    WhenIdle,
}

/// An output, by its index among the paced ones, and when it is due.
pub(crate) type AgendaItem = (Due, usize);

pub(crate) struct Agenda(Mutex<AgendaState>);

struct AgendaState {
    items: BTreeSet<AgendaItem>,
    /// What `items` has for each output.
    dues: Vec<Option<Due>>,
    check: Option<Waker>,
}

impl Agenda {
    pub(crate) fn new(outputs: usize) -> Arc<Self> {
        let state = AgendaState { items: BTreeSet::new(), dues: vec![None; outputs], check: None };
        Arc::new(Self(Mutex::new(state)))
    }

    pub(crate) fn entry(self: &Arc<Self>, index: usize) -> AgendaEntry {
        AgendaEntry { agenda: Arc::clone(self), index }
    }

    /// Has each new item wake `check`.
    pub(crate) fn register(&self, check: &Waker) {
        remember_waker(&mut lock(&self.0).check, check);
    }

    pub(crate) fn first(&self) -> Option<AgendaItem> {
        lock(&self.0).items.first().copied()
    }

    pub(crate) fn last(&self) -> Option<AgendaItem> {
        lock(&self.0).items.last().copied()
    }

    pub(crate) fn after(&self, item: AgendaItem) -> Option<AgendaItem> {
        lock(&self.0).items.range((Excluded(item), Unbounded)).next().copied()
    }
}

/// One output's hold on the agenda.
#[derive(Clone)]
pub(crate) struct AgendaEntry {
    agenda: Arc<Agenda>,
    index: usize,
}

impl AgendaEntry {
    /// Puts the output on the agenda. If it is there already, the earlier time holds.
    pub(crate) fn post(&self, due: Due) {
        let mut state = lock(&self.agenda.0);
        let before = state.dues[self.index];
        if before.is_none_or(|before| due < before) {
            if let Some(before) = before {
                state.items.remove(&(before, self.index));
            }
            state.items.insert((due, self.index));
            state.dues[self.index] = Some(due);
        }
        let check = state.check.take();
        drop(state);
        if let Some(check) = check {
            check.wake();
        }
    }

    pub(crate) fn withdraw(&self) {
        let mut state = lock(&self.agenda.0);
        if let Some(due) = state.dues[self.index].take() {
            state.items.remove(&(due, self.index));
        }
    }
}
