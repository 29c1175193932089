//! The record of a check's latest events.

use std::collections::VecDeque;
use std::fmt::{self, Debug};
use std::iter::Chain;
use std::slice;
use std::sync::Arc;
use std::time::Duration;

use super::host_recorder::CallEntry;
use super::rare_events::RareEvents;
use super::turns::{TurnEntry, TurnLog};
use super::{Happening, Moment, Sending, TraceEntry};
use crate::base::{BRIEF_TEXT, PortInfo, brief, clipped, escaped};

/// The latest events of one check, oldest first. It prints as a timeline.
///
/// It keeps 256 entries, 1,024 with hosts, or as many as [`set_trace_length`](crate::TestContext::set_trace_length)
/// says. Its timeline also shows the losses, delays, duplicates, crashes and partitions before them,
/// and in a test with a network earlier events of a kind that it has no more of. A host also has a
/// [`Step`](crate::Direction::Step) for each sync, and at a crash for its views and its unsynced writes.
///
/// A trace of length `n` keeps up to `3n` of those earlier faults aside. Of the earlier events, it
/// keeps the last four of each kind, for up to `n / 4` kinds.
///
/// # The timeline
///
/// The entries are in the order in which the spec saw them, and a message between two components
/// under test has one at each end. The timeline and the page reorder and join them. When components
/// talk to each other, or one crashes or loses a message, the timeline has a row for each message,
/// with these columns:
///
/// - `#` is the row's number among all rows.
/// - `from` and `to` are the sender and the recipients. An event with no recipient shows its kind,
///   such as `(out)` or `(fault)`.
/// - `port` is there if the rows have more than one.
/// - `cause` is the receipt, trigger, restart or sync that made the sender send it, or that broke
///   an `always`.
/// - `outcome` is its [`Fate`](crate::Fate). It may also say `delayed`, `duplicated`, `the
///   duplicate`, `cut off` by a partition, `its recipient was down`, or `sent at` an earlier time.
///
/// A message stands where it arrived if it goes to a component under test or through a pipe, or if
/// it was delayed. Any other event stands where it was sent. So does a message whose sender crashed
/// or restarted while it was on its way, and its row says `in flight until 30ms, after #4`.
///
/// A check delivers one event and lets the code come to rest, so what is sent meanwhile is that
/// event's effect. A send has no cause if a timer, the start of the check or a handler that waited
/// brought it about. The row of a broken `always` names the component whose handler or crash broke
/// it, and a note says what that was handling. A condition that has never been true blames no
/// component.
///
/// A long event loses what it shares with others of its kind, and otherwise its middle. A nested
/// field keeps the name of the field around it, as in `…AppendResponse { …match_idx: …id: 2 }`.
///
/// The turns of tasks in a strict exploration have rows, but are no entries. A turn says `early` if
/// another task would have had it in the plain order. A task that always ran alone has no such
/// rows. A short report has up to 16 turns beside its other rows, the nearest to an early one
/// first.
///
/// # Logging
///
/// Each entry is also a `tracing` event at `DEBUG` level, with the target `kompics_testing` and the
/// fields `time`, `place`, `direction`, `event`, `fate` and `line`. The log has the whole history,
/// whatever the trace's length. To see it in a test, begin with
/// `tracing_subscriber::fmt().with_max_level(Level::DEBUG).with_test_writer().init()`.
///
/// # Example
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
#[derive(Clone)]
pub struct Trace {
    /// A ring whose entries are overwritten where they are, which a `VecDeque` would move.
    entries: Vec<TraceEntry>,
    /// The index after that of the latest entry.
    end: usize,
    capacity: usize,
    recorded: usize,
    /// The disruptions among the entries that were pushed out, up to `capacity` of each sort, so that
    /// the many losses to a partition never push out the partition.
    earlier_disruptions: [VecDeque<TraceEntry>; 4],
    /// How many of them there have been.
    pub(super) disruptions_left_out: usize,
    rare_events: Option<Box<RareEvents>>,
    /// The messages that have met a mishap, and have no entry yet.
    in_flight: Vec<TraceEntry>,
    turns: Option<Box<TurnLog>>,
    hindsight: Option<Box<Hindsight>>,
    /// The index of the entry whose effects are still coming.
    cause: Option<usize>,
}

/// What is known only when the check has failed.
#[derive(Clone, Default)]
struct Hindsight {
    calls: Vec<CallEntry>,
    /// The texts of the hosts' views, whose fields are what the test is about.
    views: Vec<String>,
}

impl Trace {
    pub(crate) fn new(capacity: usize) -> Self {
        Self {
            entries: Vec::new(),
            end: 0,
            capacity,
            recorded: 0,
            earlier_disruptions: Default::default(),
            disruptions_left_out: 0,
            rare_events: None,
            in_flight: Vec::new(),
            turns: None,
            hindsight: None,
            cause: None,
        }
    }

    /// One whose entries are the turns of tracked futures.
    pub(crate) fn of_turns(capacity: usize) -> Self {
        Self { turns: Some(Box::new(TurnLog::of_simulation())), ..Self::new(capacity) }
    }

    /// The latest turn departs from the plain order.
    pub(crate) fn mark_latest(&mut self) {
        self.turns.get_or_insert_default().marked.get_or_insert_default().push(self.recorded - 1);
    }

    /// The numbers of the entries that are departures, if its entries are turns.
    pub(super) fn marked_turns(&self) -> Option<&[usize]> {
        self.turns.as_ref()?.marked.as_deref()
    }

    /// For a test whose routine events would soon push out all that tells what went wrong.
    pub(crate) fn keep_rare_events(&mut self) {
        self.rare_events = Some(Box::new(RareEvents::new(self.capacity)));
    }

    /// The entries that were kept.
    pub fn iter(&self) -> TraceIter<'_> {
        let (newer, older) = self.entries.split_at(self.end);
        TraceIter(older.iter().chain(newer))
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
        let mut known: Vec<_> = self.earlier_disruptions.iter().flatten().chain(self).collect();
        known.extend(self.rare_events.as_ref().map(|it| it.unlike(&known)).unwrap_or_default());
        known.sort_by_key(|entry| entry.number);
        known
    }

    pub(super) fn in_flight(&self) -> &[TraceEntry] {
        &self.in_flight
    }

    pub(super) fn calls(&self) -> &[CallEntry] {
        self.hindsight.as_ref().map_or(&[], |it| &it.calls)
    }

    pub(super) fn add_call(&mut self, call: CallEntry) {
        self.hindsight.get_or_insert_default().calls.push(call);
    }

    pub(super) fn views(&self) -> &[String] {
        self.hindsight.as_ref().map_or(&[], |it| &it.views)
    }

    pub(crate) fn add_view(&mut self, view: String) {
        self.hindsight.get_or_insert_default().views.push(view);
    }

    /// The number of the next entry.
    pub(super) fn recorded(&self) -> usize {
        self.recorded
    }

    /// The number of the entry whose effects are still coming.
    pub(super) fn cause(&self) -> Option<usize> {
        self.cause.map(|index| self.entries[index].number)
    }

    /// Those since the oldest entry that was kept.
    pub(super) fn turns(&self) -> impl Iterator<Item = &TurnEntry> {
        let turns = self.turns.iter().flat_map(|turns| turns.of_rivals());
        turns.filter(|turn| turn.entry.number >= self.left_out())
    }

    /// Keeps as many turns of plain tasks as entries, for a report.
    pub(crate) fn add_turn(
        &mut self,
        now: Moment,
        place: &Arc<PortInfo>,
        waiting: &[u32],
        picked: usize,
    ) {
        let turns = self.turns.get_or_insert_default();
        turns.add((self.recorded, now), place, waiting, picked);
        if turns.latest.len() > self.capacity {
            turns.latest.pop_front();
        }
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
        if let Some(cause) = self.cause.take() {
            self.entries[cause].effects_end = next_serial;
        }
    }

    /// Adds `ports` to the latest entry.
    pub(crate) fn add_counterparts(&mut self, ports: &[Arc<PortInfo>]) {
        if let Some(latest) = self.entries[..self.end].last_mut() {
            latest.counterparts.extend_from_slice(ports);
        }
    }

    /// Logs an event and adds its entry.
    pub(crate) fn record(
        &mut self,
        time: Duration,
        now: Moment,
        happening: Happening<'_>,
        event: &dyn Debug,
    ) -> Option<&mut TraceEntry> {
        self.add(time, now, happening, happening.sets_code_going(), event)
    }

    /// The same for something that causes nothing, and leaves the present cause as it is.
    pub(super) fn record_aside(
        &mut self,
        now: Moment,
        happening: Happening<'_>,
        event: &dyn Debug,
    ) -> Option<&mut TraceEntry> {
        self.add(now.time, now, happening, false, event)
    }

    /// The entry reuses the memory of the one that it pushes out.
    fn add(
        &mut self,
        time: Duration,
        now: Moment,
        happening: Happening<'_>,
        is_cause: bool,
        event: &dyn Debug,
    ) -> Option<&mut TraceEntry> {
        let Happening { place, direction, fate, line } = happening;
        tracing::debug!(
            target: "kompics_testing",
            ?time,
            place = place.map(|place| display(clipped(&place.to_string(), BRIEF_TEXT))),
            ?direction,
            event = %escaped(&brief(event)),
            %fate,
            line = line.map(display),
        );
        let number = self.recorded;
        self.recorded = number.saturating_add(1);
        if !self.keeps_entries() {
            return None;
        }
        let index = if self.end == self.capacity { 0 } else { self.end };
        self.end = index + 1;
        if is_cause || self.cause == Some(index) {
            self.end_effects(now.next_serial);
            self.cause = is_cause.then_some(index);
        }
        match self.entries.get(index).map(|oldest| oldest.disruption) {
            None => self.entries.push(TraceEntry::blank()),
            Some(None) if self.rare_events.is_none() => {}
            Some(_) => self.set_aside(index),
        }
        let entry = &mut self.entries[index];
        entry.overwrite((number, time, now), happening, event);
        entry.effects_end = if is_cause { u64::MAX } else { 0 };
        Some(entry)
    }

    /// Leaves in its place an entry that is no longer wanted, for its memory.
    fn set_aside(&mut self, index: usize) {
        let oldest = std::mem::replace(&mut self.entries[index], TraceEntry::blank());
        let pushed_out = match oldest.disruption {
            Some(disruption) => {
                let disruptions = &mut self.earlier_disruptions[disruption.sort() as usize];
                self.disruptions_left_out += 1;
                disruptions.push_back(oldest);
                if disruptions.len() > self.capacity { disruptions.pop_front() } else { None }
            }
            None => Some(oldest),
        };
        let spare = match &mut self.rare_events {
            Some(rare_events) => pushed_out.and_then(|entry| rare_events.add(entry)),
            None => pushed_out,
        };
        if let Some(spare) = spare {
            self.entries[index] = spare;
        }
    }
}

impl Debug for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trace")
            .field("entries", &self.iter().collect::<Vec<_>>())
            .field("left_out", &self.left_out())
            .finish_non_exhaustive()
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
pub struct TraceIter<'t>(Chain<slice::Iter<'t, TraceEntry>, slice::Iter<'t, TraceEntry>>);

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
