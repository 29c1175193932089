//! From entries to rows: joining the two ends of a message, ordering, and finding causes.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::lanes::{Lanes, TEST};
use super::row::{Row, Spot};
use crate::base::FastMap;
use crate::report::{Direction, Disruption, Fate, Trace, TraceEntry};

/// The entries that set code going, in the order of recording.
struct Causes<'t>(Vec<&'t TraceEntry>);

impl<'t> Causes<'t> {
    /// In lock-step, whatever is sent before the tasks come to rest is due to the last delivery.
    fn of(&self, point: Spot) -> Option<&'t TraceEntry> {
        let earlier = self.0.partition_point(|entry| Spot::recorded(entry) < point);
        self.0[..earlier].last().copied().filter(|entry| point.is_within_effects_of(entry))
    }

    /// The entry of an arriving message as it left a component under test.
    fn departure_of(&self, arrival: &TraceEntry) -> Option<&'t TraceEntry> {
        let sender =
            arrival.counterparts.first().filter(|_| arrival.direction() == Direction::In)?;
        self.of(Spot::sent(arrival)).filter(|it| {
            (it.direction(), it.sending.is_some()) == (Direction::Out, true)
                && it.place.as_ref().is_some_and(|place| Arc::ptr_eq(place, sender))
        })
    }
}

pub(super) fn rows<'t>(
    known: &[&'t TraceEntry],
    trace: &'t Trace,
    lanes: &mut Lanes,
) -> Vec<Row<'t>> {
    let causes = Causes(known.iter().copied().filter(|entry| entry.effects_end > 0).collect());
    let entries = known.iter().copied().chain(trace.in_flight());
    let mut rows: Vec<_> = entries.map(|it| row(it, causes.departure_of(it), lanes)).collect();
    rows[known.len()..].iter_mut().for_each(|row| row.stands_at_arrival = false);
    // First, so that a turn or a call stands before the entry whose number it shares.
    let turns = trace.turns().map(|it| Row { turn: Some(it), ..row(&it.entry, None, lanes) });
    rows.splice(..0, turns);
    let calls = trace.calls().iter();
    rows.splice(..0, calls.map(|it| Row { call: Some(it), ..row(&it.entry, None, lanes) }));
    remove_departures(&mut rows);
    keep_sends_before_crashes(&mut rows);
    rows.sort_by_key(Row::stands);
    number(&mut rows, known);
    link(&mut rows, &causes);
    rows
}

fn row<'t>(entry: &'t TraceEntry, departure: Option<&'t TraceEntry>, lanes: &mut Lanes) -> Row<'t> {
    let (place, is_arrival) = (entry.place.as_ref(), entry.direction() == Direction::In);
    let (sender, recipients): (_, Vec<_>) = match entry.disruption {
        _ if is_arrival => (entry.counterparts.first(), place.into_iter().collect()),
        Some(Disruption::Partition | Disruption::Heal) => (None, Vec::new()),
        _ => (place, entry.counterparts.iter().collect()),
    };
    let from = sender.map_or(TEST, |sender| lanes.of(sender));
    let mut to: Vec<_> = recipients.iter().map(|recipient| lanes.of(recipient)).collect();
    let is_output = matches!(entry.direction(), Direction::Out | Direction::Returned);
    let is_lost = matches!(entry.disruption, Some(Disruption::Lost | Disruption::Dropped));
    if is_output
        && to.is_empty()
        && !is_lost
        && !matches!(entry.fate(), Fate::Emitted | Fate::Queued | Fate::Failed)
    {
        to.push(TEST);
    }
    Row {
        number: 0,
        entry,
        departure,
        turn: None,
        call: None,
        sender,
        recipients,
        from,
        to,
        sent: Spot::sent(departure.unwrap_or(entry)),
        stands_at_arrival: is_arrival || is_carried(entry),
        outlives_sender: false,
        rows_before: (0, 0),
        cause: None,
        distance: None,
    }
}

/// Whether an outgoing event goes into a pipe or has been held on its way, so that it takes effect
/// only when it is passed on.
fn is_carried(entry: &TraceEntry) -> bool {
    let is_piped = entry
        .place
        .as_ref()
        .is_some_and(|place| place.owner.is_plain() && place.has_channel.load(Ordering::Acquire));
    let was_held = matches!(entry.disruption, Some(Disruption::Delayed | Disruption::Copy))
        || entry.sending.is_some_and(|sending| sending.time < entry.time());
    matches!(entry.direction(), Direction::Out | Direction::Closed) && (is_piped || was_held)
}

/// A departure keeps its row only for the recipients at which no arrival was seen.
fn remove_departures(rows: &mut Vec<Row<'_>>) {
    let mut arrivals: FastMap<usize, Vec<_>> = FastMap::default();
    for row in rows.iter() {
        if let Some(departure) = row.departure {
            arrivals.entry(departure.number).or_default().push(row.recipients[0]);
        }
    }
    rows.retain_mut(|row| {
        let is_departure = row.entry.effects_end > 0;
        let Some(places) = arrivals.get(&row.entry.number).filter(|_| is_departure) else {
            return true;
        };
        for place in places {
            if let Some(index) = row.recipients.iter().position(|it| Arc::ptr_eq(it, place)) {
                row.recipients.remove(index);
                row.to.remove(index);
            }
        }
        !row.recipients.is_empty()
    });
}

/// A message that outlives its sender stands where it was sent, or the restarted component would
/// seem to have sent it.
fn keep_sends_before_crashes(rows: &mut [Row<'_>]) {
    let is_crash =
        |row: &&Row<'_>| matches!(row.disruption(), Some(Disruption::Crash | Disruption::Restart));
    let mut crashes: Vec<_> = rows.iter().filter(is_crash).map(|it| (it.from, it.sent)).collect();
    crashes.sort();
    for row in rows.iter_mut().filter(|row| row.stands_at_arrival) {
        let next = crashes.get(crashes.partition_point(|it| *it < (row.from, row.sent)));
        row.outlives_sender = next.is_some_and(|crash| *crash <= (row.from, row.arrival()));
        row.stands_at_arrival = !row.outlives_sender;
    }
}

fn number(rows: &mut [Row<'_>], known: &[&TraceEntry]) {
    let mut forgotten = 0;
    for (index, row) in rows.iter_mut().enumerate() {
        let kept_before = known.partition_point(|entry| entry.number < row.entry.number);
        forgotten = forgotten.max(row.entry.number - kept_before);
        row.number = forgotten + index + 1;
    }
}

fn link(rows: &mut [Row<'_>], causes: &Causes<'_>) {
    let places: Vec<_> = rows.iter().map(Row::stands).collect();
    let rows_before = |point: Spot| places.partition_point(|it| *it < point);
    let mut row_of_entry = FastMap::default();
    for (index, row) in rows.iter().enumerate().filter(|(_, row)| row.is_recorded()) {
        row_of_entry.insert(row.entry.number, index);
    }
    for index in 0..rows.len() {
        let row = &rows[index];
        let is_effect = row.entry.sending.is_some() || (row.is_culprit() && row.call.is_none());
        let cause = causes.of(row.sent).filter(|_| is_effect).map(|it| it.number);
        let cause = row.entry.cause.or(cause).and_then(|it| row_of_entry.get(&it).copied());
        let cause = cause.filter(|cause| *cause < index);
        // A failure that names nobody is that of the component which has just had its turn.
        let from = match cause.map(|cause| &rows[cause]) {
            Some(cause) if row.entry.place.is_none() => *cause.to.first().unwrap_or(&cause.from),
            _ => row.from,
        };
        let row = &mut rows[index];
        (row.cause, row.from) = (cause, from);
        row.rows_before = (rows_before(row.sent), rows_before(row.arrival()));
    }
}
