//! A history as an aligned table.

use std::fmt;
use std::time::Duration;

use super::excerpt::{excerpts, excerpts_among};
use super::history::{EventTable, Lanes, Row};
use super::{Direction, Disruption, Fate, Trace, TraceEntry};
use crate::base::{Line, clipped, file_name, plural};

/// How many of the rows that are not shown help to tell what is usual in an event's text.
const NEIGHBOURS: usize = 256;

/// No column is padded beyond this, so one long cell does not widen every row.
const MAX_COLUMN_WIDTH: usize = 80;

/// One line of the table, and whether it is the event that failed the check.
pub(super) struct TableLine {
    pub(super) text: String,
    pub(super) is_culprit: bool,
}

struct Column {
    heading: &'static str,
    cells: Vec<String>,
}

/// The headings and the rows with these indices, with no cell longer than `cell_bytes`.
pub(super) fn lines(
    history: &EventTable<'_>,
    shown: &[usize],
    cell_bytes: usize,
) -> Vec<TableLine> {
    if shown.is_empty() {
        return Vec::new();
    }
    let mut texts = vec![String::new(); shown.len() + 1];
    for Column { heading, cells } in columns(history, shown, cell_bytes) {
        let cells = || [heading].into_iter().chain(cells.iter().map(String::as_str));
        let longest = cells().map(|cell| cell.chars().count()).max().unwrap_or(0);
        let width = longest.min(MAX_COLUMN_WIDTH);
        for (text, cell) in texts.iter_mut().zip(cells()) {
            *text += &match heading {
                "#" | "time" => format!("{cell:>width$}  "),
                _ => format!("{cell:width$}  "),
            };
        }
    }
    let markers = [' '].into_iter().chain(shown.iter().map(|row| marker(history, *row)));
    let mark = |(text, marker): (&String, char)| TableLine {
        text: format!("{marker} {}", text.trim_end()),
        is_culprit: marker == '>',
    };
    texts.iter().zip(markers).map(mark).collect()
}

fn marker(history: &EventTable<'_>, row: usize) -> char {
    if history.rows[row].is_culprit() {
        '>'
    } else if history.marked_turns.as_ref().is_some_and(|marked| marked.contains(&row)) {
        '*'
    } else {
        ' '
    }
}

fn columns(history: &EventTable<'_>, shown: &[usize], cell_bytes: usize) -> Vec<Column> {
    let rows = || shown.iter().map(|row| &history.rows[*row]);
    let column = |heading, cell: &dyn Fn(&Row<'_>) -> String| Column {
        heading,
        cells: rows().map(cell).collect(),
    };
    // A future's name ends with its line, which must not be lost.
    let name_bytes = if history.marked_turns.is_some() { cell_bytes } else { cell_bytes / 2 };
    let names = |heading, name: &dyn Fn(&Row<'_>) -> String| {
        let names: Vec<_> = rows().map(name).collect();
        Column { heading, cells: excerpts(names.iter().map(String::as_str), name_bytes) }
    };
    let time = column("time", &|row| milliseconds(row.time()));
    let port = names("port", &|row| row.entry.port().unwrap_or_default());
    let event = Column { heading: "event", cells: event_texts(history, shown, cell_bytes) };
    if history.marked_turns.is_some() {
        let who = names("who", &|row| {
            row.entry.component().unwrap_or_else(|| "code that is not tracked".to_owned())
        });
        // The numbers show where rows are left out.
        let number = column("#", &|row| (row.entry.number + 1).to_string());
        return vec![number, time, who, Column { heading: "what", ..event }];
    }
    let outcome = column("outcome", &|row| outcome(history, row, cell_bytes));
    let mut ports = port.cells.iter().filter(|cell| !cell.is_empty());
    let first_port = ports.next();
    if !history.is_tangled {
        let component = names("component", &|row| row.entry.component().unwrap_or_default());
        let direction = column("dir", &|row| direction(row.entry).to_owned());
        let port = first_port.is_some().then_some(port);
        return [time, component]
            .into_iter()
            .chain(port)
            .chain([direction, event, outcome])
            .collect();
    }
    let port = ports.any(|other| Some(other) != first_port).then_some(port);
    let number = column("#", &|row| row.number.to_string());
    let (from, to) = (names("from", &|row| sender(history, row)), names("to", &recipients));
    let cause = column("cause", &|row| {
        row.cause.map(|cause| format!("#{}", history.rows[cause].number)).unwrap_or_default()
    });
    [number, time, from, to].into_iter().chain(port).chain([event, cause, outcome]).collect()
}

/// The events of these rows, each cut to what tells it from the rest of the history.
pub(super) fn event_texts(
    history: &EventTable<'_>,
    shown: &[usize],
    max_bytes: usize,
) -> Vec<String> {
    let text = |row: usize| history.rows[row].entry.brief_event();
    let hidden = (0..history.rows.len()).rev().filter(|row| shown.binary_search(row).is_err());
    let (neighbours, views) = (hidden.take(NEIGHBOURS).map(text), history.views);
    excerpts_among(shown.iter().copied().map(text), neighbours, views, max_bytes)
}

fn direction(entry: &TraceEntry) -> &'static str {
    match entry.direction() {
        Direction::Out => "out",
        Direction::In => "in",
        Direction::Fault => "fault",
        Direction::Closed => "end",
        Direction::Returned => "return",
        Direction::Step => "",
    }
}

pub(super) fn sender(history: &EventTable<'_>, row: &Row<'_>) -> String {
    match row.sender {
        Some(sender) => sender.owner.to_string(),
        None if row.from == Lanes::TEST && row.to.is_empty() => String::new(),
        None => history.lanes.name(row.from),
    }
}

/// Or what kind of event it is, if it has none.
pub(super) fn recipients(row: &Row<'_>) -> String {
    let names: Vec<_> = row.recipients.iter().map(|it| it.owner.to_string()).collect();
    match direction(row.entry) {
        kind if names.is_empty() && !kind.is_empty() => format!("({kind})"),
        _ => names.join(", "),
    }
}

/// What became of the row's event, which line decided that, and what befell it on the way.
pub(super) fn outcome(history: &EventTable<'_>, row: &Row<'_>, file_bytes: usize) -> String {
    let fate = |entry: &TraceEntry| match entry.location() {
        Some(line) => format!("{} at {}", entry.fate(), short_line(line, file_bytes)),
        None => entry.fate().to_string(),
    };
    let mut parts = vec![fate(row.entry)];
    if let Some(departure) = row.departure.filter(|it| it.fate() == Fate::Matched) {
        parts.push(format!("its send {}", fate(departure)));
    }
    parts.extend(remarks(history, row));
    parts.join(", ")
}

/// "log.rs:12".
pub(super) fn short_line(line: Line, file_bytes: usize) -> String {
    format!("{}:{}", clipped(file_name(line), file_bytes), line.line())
}

/// What befell a message on its way, or when a call began.
pub(super) fn remarks(history: &EventTable<'_>, row: &Row<'_>) -> Vec<String> {
    let mut parts =
        Vec::from_iter(row.disruption().and_then(Disruption::remark).map(str::to_owned));
    if row.sent_at() < row.time() {
        parts.push(format!("sent at {}", milliseconds(row.sent_at())));
    }
    if let Some(call) = row.call.filter(|call| call.has_returned) {
        parts.push(format!("called at {}", milliseconds(call.began.0.time)));
    }
    if row.outlives_sender && row.entry.fate() != Fate::Queued {
        let last_before = &history.rows[row.rows_before.1.saturating_sub(1)];
        let time = Some(row.arrived_at()).filter(|arrival| *arrival > row.time());
        let time = time.map(|time| format!("{}, ", milliseconds(time))).unwrap_or_default();
        parts.push(format!("in flight until {time}after #{}", last_before.number));
    }
    parts
}

pub(crate) fn milliseconds(time: Duration) -> String {
    format!("{}ms", time.as_millis())
}

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let history = EventTable::of(self);
        if history.forgotten > 0 {
            writeln!(f, "  ({} left out)", plural(history.forgotten, "earlier event"))?;
        }
        let all: Vec<_> = (0..history.rows.len()).collect();
        let lines: Vec<_> =
            lines(&history, &all, usize::MAX).into_iter().map(|it| it.text).collect();
        f.write_str(&lines.join("\n"))
    }
}
