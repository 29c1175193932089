//! The record of a check's latest events.

use std::collections::{VecDeque, vec_deque};
use std::fmt::Debug;
use std::sync::Arc;
use std::time::Duration;

use super::{Happening, Moment, Sending, TraceEntry};
use crate::base::{BRIEF_TEXT, PortInfo, clipped, debug_text, escaped};

/// The latest events of one check, oldest first. It prints as a timeline.
///
/// It keeps 256 entries, or as many as [`set_trace_length`](crate::TestContext::set_trace_length)
/// says. Its timeline also shows the losses, delays, duplicates, crashes and partitions before them.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// use kompics_testing::Fate;
///
/// # #[tokio::main] async fn main() -> Result<(), Failure> {
/// let mut tc = TestContext::new();
/// let port = tc.under_test(Ponger::default()).provided::<PingPong>();
/// let report = tc.body((trigger(&port, Ping(1)), expect(port.sends_any()))).check().await?;
///
/// let seen: Vec<_> = report.trace().iter().map(|entry| (entry.event(), entry.fate())).collect();
/// assert_eq!(seen, [("Ping(1)", Fate::Triggered), ("Pong(1)", Fate::Matched)]);
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct Trace {
    entries: VecDeque<TraceEntry>,
    capacity: usize,
    recorded: usize,
    /// The upsets among the entries that were pushed out, up to `capacity` of each sort, so that
    /// the many losses to a partition never push out the partition.
    earlier_upsets: [VecDeque<TraceEntry>; 3],
    /// How many more of them there were.
    pub(super) forgotten_upsets: usize,
    /// The messages that have met a mishap, and have no entry yet.
    in_flight: Vec<TraceEntry>,
    /// The number of the entry whose effects are still coming.
    cause: Option<usize>,
}

impl Trace {
    pub(crate) fn new(capacity: usize) -> Self {
        Self {
            entries: VecDeque::new(),
            capacity,
            recorded: 0,
            earlier_upsets: Default::default(),
            forgotten_upsets: 0,
            in_flight: Vec::new(),
            cause: None,
        }
    }

    /// The entries that were kept.
    pub fn iter(&self) -> TraceIter<'_> {
        TraceIter(self.entries.iter())
    }

    /// How many entries were kept.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether no entry was kept.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// How many earlier entries were not kept.
    pub fn left_out(&self) -> usize {
        self.recorded - self.entries.len()
    }

    pub(crate) fn keeps_entries(&self) -> bool {
        self.capacity > 0
    }

    /// Everything that it still knows of, in the order of recording, but for what is in flight.
    pub(super) fn known(&self) -> Vec<&TraceEntry> {
        let mut known: Vec<_> = self.earlier_upsets.iter().flatten().collect();
        known.sort_by_key(|entry| entry.number);
        known.extend(&self.entries);
        known
    }

    pub(super) fn in_flight(&self) -> &[TraceEntry] {
        &self.in_flight
    }

    /// Keeps a message for a report, in case the check fails before it arrives.
    pub(crate) fn add_in_flight(
        &mut self,
        now: Moment,
        happening: Happening<'_>,
        event: &dyn Debug,
    ) -> &mut TraceEntry {
        let (index, mut entry) = (self.in_flight.len(), TraceEntry::blank());
        entry.overwrite((self.recorded, now.time, now), happening, event);
        self.in_flight.push(entry);
        &mut self.in_flight[index]
    }

    pub(crate) fn forget_in_flight(&mut self, sending: Sending) {
        self.in_flight.retain(|it| it.sending.is_none_or(|it| it.position != sending.position));
    }

    /// What is sent from this serial number on is no effect of any entry so far.
    #[inline]
    pub(crate) fn end_effects(&mut self, next_serial: u64) {
        if let Some(cause) = self.cause.take().and_then(|number| self.find(number)) {
            cause.effects_end = next_serial;
        }
    }

    fn find(&mut self, number: usize) -> Option<&mut TraceEntry> {
        match number.checked_sub(self.left_out()) {
            Some(index) => self.entries.get_mut(index),
            None => self.earlier_upsets.iter_mut().flatten().find(|it| it.number == number),
        }
    }

    /// Moves `ports` to the latest entry.
    pub(crate) fn add_counterparts(&mut self, ports: &mut Vec<Arc<PortInfo>>) {
        match self.entries.back_mut() {
            Some(latest) if !ports.is_empty() => latest.counterparts.append(ports),
            _ => ports.clear(),
        }
    }

    /// Logs an event and adds its entry, which reuses the memory of the one that it pushes out.
    pub(crate) fn record(
        &mut self,
        time: Duration,
        now: Moment,
        happening: Happening<'_>,
        event: &dyn Debug,
    ) -> Option<&mut TraceEntry> {
        let Happening { place, direction, fate, line } = happening;
        tracing::debug!(
            target: "kompics_testing",
            ?time,
            place = place.map(|place| display(clipped(&place.to_string(), BRIEF_TEXT))),
            ?direction,
            event = %escaped(&debug_text(format_args!("{event:?}"), BRIEF_TEXT)),
            %fate,
            line = line.map(display),
        );
        let number = self.recorded;
        if !self.keeps_entries() {
            self.recorded = number.saturating_add(1);
            return None;
        } else if happening.sets_code_going() {
            self.end_effects(now.next_serial);
            self.cause = Some(number);
        }
        self.recorded = number.saturating_add(1);
        let entry = self.next_entry()?;
        entry.overwrite((number, time, now), happening, event);
        Some(entry)
    }

    /// Makes a new entry the latest, or else the oldest.
    fn next_entry(&mut self) -> Option<&mut TraceEntry> {
        if self.entries.len() < self.capacity {
            self.entries.push_back(TraceEntry::blank());
            return self.entries.back_mut();
        }
        self.entries.rotate_left(1);
        let oldest = self.entries.back_mut()?;
        if let Some(upset) = oldest.upset {
            let upsets = &mut self.earlier_upsets[upset.sort() as usize];
            let forgotten = if upsets.len() < self.capacity { None } else { upsets.pop_front() };
            self.forgotten_upsets += usize::from(forgotten.is_some());
            upsets
                .push_back(std::mem::replace(oldest, forgotten.unwrap_or_else(TraceEntry::blank)));
        }
        Some(oldest)
    }
}

impl<'t> IntoIterator for &'t Trace {
    type Item = &'t TraceEntry;
    type IntoIter = TraceIter<'t>;

    fn into_iter(self) -> TraceIter<'t> {
        self.iter()
    }
}

/// The entries of a [`Trace`], oldest first.
#[derive(Clone, Debug)]
pub struct TraceIter<'t>(vec_deque::Iter<'t, TraceEntry>);

impl<'t> Iterator for TraceIter<'t> {
    type Item = &'t TraceEntry;

    fn next(&mut self) -> Option<&'t TraceEntry> {
        self.0.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl DoubleEndedIterator for TraceIter<'_> {
    fn next_back(&mut self) -> Option<Self::Item> {
        self.0.next_back()
    }
}

impl ExactSizeIterator for TraceIter<'_> {}
