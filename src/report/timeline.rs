//! A trace as an aligned table.

use std::fmt;
use std::time::Duration;

use super::{Direction, Fate, Trace, TraceEntry};
use crate::base::{clipped, plural};

const HEADINGS: [&str; 6] = ["time", "component", "port", "dir", "event", "outcome"];
const PORT: usize = 2;

/// One row of the table, and whether it is the event that failed the check.
pub(super) struct Row {
    pub(super) text: String,
    pub(super) is_culprit: bool,
}

/// The headings and the last `count` entries, with no cell longer than `cell_bytes`.
pub(super) fn rows(trace: &Trace, count: usize, cell_bytes: usize) -> Vec<Row> {
    if trace.is_empty() {
        return Vec::new();
    }
    let shown = trace.iter().skip(trace.len().saturating_sub(count));
    let mut table = vec![(HEADINGS.map(str::to_owned), false)];
    table.extend(shown.map(|entry| (cells(entry, cell_bytes), entry.fate() == Fate::Failed)));
    let width = |column: usize| table.iter().map(|(row, _)| row[column].chars().count()).max();
    let widths: Vec<usize> = (0..HEADINGS.len()).filter_map(width).collect();
    let has_ports = table[1..].iter().any(|(row, _)| !row[PORT].is_empty());
    let align = |(row, is_culprit): &([String; 6], bool)| {
        let marker = if *is_culprit { '>' } else { ' ' };
        let mut text = format!("{marker} {:>width$}", row[0], width = widths[0]);
        for column in (1..row.len()).filter(|column| has_ports || *column != PORT) {
            text += &format!("  {:width$}", row[column], width = widths[column]);
        }
        text.truncate(text.trim_end().len());
        Row { text, is_culprit: *is_culprit }
    };
    table.iter().map(align).collect()
}

fn cells(entry: &TraceEntry, cell_bytes: usize) -> [String; 6] {
    let direction = match entry.direction() {
        Direction::Out => "out",
        Direction::In => "in",
        Direction::Fault => "fault",
        Direction::Closed => "end",
        Direction::Returned => "return",
        Direction::Step => "",
    };
    let outcome = match entry.location() {
        Some(line) => {
            let file = line.file().rsplit(['/', '\\']).next().unwrap_or_default();
            format!("{} at {}:{}", entry.fate(), clipped(file, cell_bytes), line.line())
        }
        None => entry.fate().to_string(),
    };
    [
        milliseconds(entry.time()),
        clipped(&entry.component().unwrap_or_default(), cell_bytes / 2),
        clipped(&entry.port().unwrap_or_default(), cell_bytes / 2),
        direction.to_owned(),
        clipped(entry.event(), cell_bytes),
        outcome,
    ]
}

fn milliseconds(time: Duration) -> String {
    format!("{}ms", time.as_millis())
}

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.left_out() > 0 {
            writeln!(f, "  ({} left out)", plural(self.left_out(), "earlier event"))?;
        }
        let lines: Vec<_> =
            rows(self, self.len(), usize::MAX).into_iter().map(|row| row.text).collect();
        f.write_str(&lines.join("\n"))
    }
}
