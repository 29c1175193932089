//! The outputs whose reading the spec has steps for, which reading ahead would defeat.
//!
//! Their events stay unread until the spec gets to them. The [`Agenda`] says when that is.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::Context;

use crate::base::PortInfo;
use crate::matcher::Program;
use crate::spec::{Action, Deed, Purpose};
use crate::world::{Agenda, AgendaItem, Due, PacedOutput, ReadOutcome, World};

/// An event that is due when no other waits would never get past an endless stream of them. So it
/// is also read after this many that the spec has tolerated, or this many of any kind.
const MOST_TOLERATED: usize = 4096;
const MOST_EVENTS: usize = 65_536;

/// Whether an event of this port is on its way to the spec. Its next one is not read until then.
pub(super) type IsBusy<'a> = &'a dyn Fn(&Arc<PortInfo>) -> bool;

/// For as long as this lives, they are read only through it.
pub(super) struct PacedOutputs {
    /// In the order in which they were made.
    outputs: Vec<(Arc<PortInfo>, Arc<dyn PacedOutput>)>,
    /// Each one's index, by the address of its place.
    indices: BTreeMap<usize, usize>,
    agenda: Arc<Agenda>,
    /// How many events have gone ahead of the last output on the agenda.
    overtakers: AtomicUsize,
}

impl PacedOutputs {
    /// `None` if the spec paces none.
    pub(super) fn of(world: &World, program: &Program<'_>) -> Option<Self> {
        let paced_place = |action: &Action| match &action.deed {
            Deed::Command(it) if it.purpose == Purpose::PacesOutput => {
                it.place.as_ref().map(address)
            }
            _ => None,
        };
        let places: BTreeSet<_> = program.actions().filter_map(paced_place).collect();
        if places.is_empty() {
            return None;
        }
        let parts = world.parts.iter().filter(|part| places.contains(&address(part.place())));
        let outputs: Vec<_> = parts
            .filter_map(|part| Some((Arc::clone(part.place()), Arc::clone(part).into_output()?)))
            .collect();
        let indices = outputs.iter().map(|(place, _)| address(place)).zip(0..).collect();
        let paced =
            Self { agenda: Agenda::new(outputs.len()), outputs, indices, overtakers: 0.into() };
        paced.take_over(world);
        Some(paced)
    }

    fn take_over(&self, world: &World) {
        world.proxy.stopped.note_unread(true);
        // First, so that a reader on another thread adds nothing to what is taken back.
        for index in 0..self.outputs.len() {
            self.output(index).begin_pacing(self.agenda.entry(index));
        }
        let mut untaken: Vec<_> = self.outputs.iter().map(|_| VecDeque::new()).collect();
        for held in world.proxy.extract(|it| self.contains(it.place()) && it.fault().is_none()) {
            untaken[self.indices[&address(held.place())]].push_back(held);
        }
        for (index, events) in untaken.into_iter().enumerate() {
            self.output(index).put_back(events);
        }
    }

    fn output(&self, index: usize) -> Arc<dyn PacedOutput> {
        Arc::clone(&self.outputs[index].1)
    }

    pub(super) fn contains(&self, port: &Arc<PortInfo>) -> bool {
        self.indices.contains_key(&address(port))
    }

    /// Reads the first event of those that `goes_first`, which is given its serial number and
    /// whether it is a closing.
    pub(super) fn read_earlier(
        &self,
        goes_first: impl Fn(u64, bool) -> bool,
        is_busy: IsBusy<'_>,
    ) -> ReadOutcome {
        let mut next = self.agenda.first();
        while let Some(item @ (Due::Before(serial), index)) = next
            && goes_first(serial, false)
        {
            if goes_first(serial, self.output(index).closes_next()) {
                match self.read(item, is_busy) {
                    ReadOutcome::Empty => {}
                    outcome => return outcome,
                }
            }
            next = self.agenda.after(item);
        }
        ReadOutcome::Empty
    }

    /// For when no event waits: reads the first that there is. If none, the next wakes `cx`.
    pub(super) fn read_first(&self, cx: &Context<'_>, is_busy: IsBusy<'_>) -> bool {
        self.agenda.register(cx.waker());
        let mut next = self.agenda.first();
        while let Some(item) = next {
            match self.read(item, is_busy) {
                ReadOutcome::Empty => next = self.agenda.after(item),
                outcome => return outcome == ReadOutcome::Queued,
            }
        }
        false
    }

    /// Counts the event that the spec is about to get, and says whether outputs have waited too
    /// long. The step has `tolerated` so many, of at most `limit`, and may be short of time.
    pub(super) fn are_starving(&self, tolerated: usize, limit: usize, is_late: bool) -> bool {
        if !matches!(self.agenda.last(), Some((Due::WhenIdle, _))) {
            self.overtakers.store(0, Relaxed);
            return false;
        }
        let overtakers = self.overtakers.fetch_add(1, Relaxed);
        let period = (limit / 2).clamp(2, MOST_TOLERATED);
        tolerated % period == period - 1 || overtakers >= MOST_EVENTS || (tolerated > 0 && is_late)
    }

    /// Reads one event of each output that waits for the others to fall silent.
    pub(super) fn read_starving(&self, is_busy: IsBusy<'_>) {
        self.overtakers.store(0, Relaxed);
        let mut item = (Due::Before(u64::MAX), usize::MAX);
        while let Some(next) = self.agenda.after(item) {
            self.read(next, is_busy);
            item = next;
        }
    }

    fn read(&self, item @ (_, index): AgendaItem, is_busy: IsBusy<'_>) -> ReadOutcome {
        if is_busy(&self.outputs[index].0) {
            return ReadOutcome::Empty;
        } else if self.agenda.last() == Some(item) {
            self.overtakers.store(0, Relaxed);
        }
        self.output(index).read_next()
    }
}

impl Drop for PacedOutputs {
    fn drop(&mut self) {
        for (_, output) in self.outputs.drain(..) {
            output.end_pacing();
        }
    }
}

fn address(place: &Arc<PortInfo>) -> usize {
    Arc::as_ptr(place).addr()
}
