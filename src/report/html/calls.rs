//! The calls of a history as a picture: a lane for each caller, and a span for each call.

use std::fmt::{self, Display, Formatter};

use super::markup::Text;
use crate::base::clipped;
use crate::report::spans::{CallSpan, column_count};

/// In pixels.
const COLUMN: usize = 44;
const ROW: usize = 36;
const CHARACTER: usize = 8;

/// The longest label. A span's tooltip has its whole text.
const LABEL_BYTES: usize = 48;

pub(super) struct CallDiagram<'s>(pub(super) &'s [CallSpan]);

impl CallDiagram<'_> {
    /// The spans of each row. A caller gets a further row for a call that would touch an earlier one.
    fn rows(&self) -> Vec<Vec<&CallSpan>> {
        let mut rows: Vec<Vec<&CallSpan>> = Vec::new();
        for span in self.0 {
            let has_room = |row: &&mut Vec<&CallSpan>| {
                row.last().is_some_and(|last| {
                    last.lane == span.lane
                        && right_edge(last) < Some(span.start * COLUMN)
                        && last.end.is_some()
                })
            };
            match rows.iter_mut().find(has_room) {
                Some(row) => row.push(span),
                None => rows.push(vec![span]),
            }
        }
        rows.sort_by_key(|row| row[0].lane);
        rows
    }
}

fn label(span: &CallSpan) -> String {
    clipped(&span.text, LABEL_BYTES) + if span.is_stuck { ": cannot be placed" } else { "" }
}

fn label_end(span: &CallSpan) -> usize {
    span.start * COLUMN + label(span).len() * CHARACTER
}

/// Of its bar or its label, whichever is longer. `None` if it never ends.
fn right_edge(span: &CallSpan) -> Option<usize> {
    Some((span.end? * COLUMN).max(label_end(span)))
}

impl Display for CallDiagram<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (rows, columns) = (self.rows(), column_count(self.0));
        let left = CHARACTER * (2 + self.0.iter().map(|it| it.caller.len()).max().unwrap_or(0));
        let (right, height) = (left + columns * COLUMN, rows.len() * ROW);
        let width = right.max(left + self.0.iter().map(label_end).max().unwrap_or(0));
        writeln!(f, "<h2>The calls of the history</h2>")?;
        // The marked call is at the right, so the picture shrinks rather than scrolls.
        writeln!(
            f,
            r#"<svg width="{width}" viewBox="0 0 {width} {height}" style="max-width:100%">"#
        )?;
        for (index, row) in rows.iter().enumerate() {
            let y = index * ROW + ROW - 12;
            if index == 0 || rows[index - 1][0].lane != row[0].lane {
                writeln!(f, "<text y=\"{}\">{}</text>", y + 4, Text(&row[0].caller))?;
            }
            writeln!(f, "<path class=\"tick\" d=\"M{left} {y}H{right}\"/>")?;
            for span in row {
                let (x, end) =
                    (left + span.start * COLUMN, span.end.map_or(right, |it| left + it * COLUMN));
                let class = match span {
                    CallSpan { is_stuck: true, .. } => "chain",
                    CallSpan { end: None, .. } => "upset cut",
                    _ => "past",
                };
                let closing = if span.end.is_some() { "m0 -5v10" } else { "" };
                write!(f, "<g class=\"{class}\"><title>{}</title>", Text(&span.text))?;
                write!(f, "<path class=\"wire\" d=\"M{x} {}v10m0 -5H{end}{closing}\"/>", y - 5)?;
                writeln!(
                    f,
                    "<text x=\"{}\" y=\"{}\">{}</text></g>",
                    x + 4,
                    y - 7,
                    Text(&label(span))
                )?;
            }
        }
        writeln!(f, "</svg>")
    }
}
