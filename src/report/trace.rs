//! The record of a check's latest events.

use std::collections::{VecDeque, vec_deque};
use std::fmt::Debug;
use std::sync::Arc;
use std::time::Duration;

use super::{Happening, Moment, Sending, TraceEntry, Upset};
use crate::base::{BRIEF_TEXT, PortInfo, clipped, debug_into, debug_text, escaped};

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
        let (index, mut text) = (self.in_flight.len(), String::new());
        debug_into(&mut text, event);
        let when = (self.recorded, now.time, now);
        self.in_flight.push(TraceEntry::new(when, happening, (text, Vec::new())));
        &mut self.in_flight[index]
    }

    pub(crate) fn forget_in_flight(&mut self, sending: Sending) {
        self.in_flight.retain(|it| it.sending.is_none_or(|it| it.position != sending.position));
    }

    /// What is sent from this serial number on is no effect of any entry so far.
    pub(crate) fn end_effects(&mut self, next_serial: u64) {
        let Some(number) = self.cause.take() else { return };
        let index = number.checked_sub(self.left_out());
        let cause = match index {
            Some(index) => self.entries.get_mut(index),
            None => self.earlier_upsets.iter_mut().flatten().find(|it| it.number == number),
        };
        cause.into_iter().for_each(|cause| cause.effects_end = next_serial);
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
        let (mut text, mut counterparts) =
            self.make_room().map(|it| (it.event, it.counterparts)).unwrap_or_default();
        debug_into(&mut text, event);
        counterparts.clear();
        let entry = TraceEntry::new((number, time, now), happening, (text, counterparts));
        self.entries.push_back(entry);
        self.entries.back_mut()
    }

    /// Gives the entry that is forgotten for it, if one is.
    fn make_room(&mut self) -> Option<TraceEntry> {
        if self.entries.len() < self.capacity {
            return None;
        }
        let oldest = self.entries.pop_front()?;
        let Some(sort) = oldest.upset.map(Upset::sort) else { return Some(oldest) };
        let upsets = &mut self.earlier_upsets[sort as usize];
        upsets.push_back(oldest);
        let is_over = upsets.len() > self.capacity;
        self.forgotten_upsets += usize::from(is_over);
        is_over.then(|| upsets.pop_front())?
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
