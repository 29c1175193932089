//! A space-time diagram in SVG: a lane for each component, and a line of text beside each row.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display, Formatter};

use super::markup::Text;
use crate::report::disruption::Sort;
use crate::report::excerpt::excerpts;
use crate::report::history::{EventTable, Lanes, Row};
use crate::report::timeline::{event_texts, milliseconds, remarks, short_line};
use crate::report::{Direction, Disruption, Fate};

/// In pixels, as are the next three.
const ROW_HEIGHT: f64 = 20.0;
const CHARACTER: f64 = 7.3;
/// For the numbers and times.
const GUTTER: f64 = 120.0;
const NARROW_LANE: f64 = 24.0;

/// With more lanes than this, they are narrow and their names stand upright.
const FEW_LANES: usize = 10;

const NAME_BYTES: usize = 24;
const LABEL_BYTES: usize = 88;

pub(super) struct Diagram<'d> {
    history: &'d EventTable<'d>,
    /// The indices of its rows, in order. A row's place in this list is its slot.
    shown: &'d [usize],
    /// Whether the failure's past stands out.
    stresses: bool,
    chain: BTreeSet<usize>,
    /// For each slot: the event, and what is to be said about it.
    labels: Vec<(String, String)>,
    /// The column of each lane, and the columns' names.
    columns: BTreeMap<usize, usize>,
    names: Vec<String>,
    lane_width: f64,
    text_width: f64,
}

impl<'d> Diagram<'d> {
    pub(super) fn new(history: &'d EventTable<'d>, shown: &'d [usize], stresses: bool) -> Self {
        let rows = || shown.iter().map(|row| &history.rows[*row]);
        let ends = |row: &'d Row<'d>| row.to.iter().copied().chain(own_lane(row));
        let mut lanes: Vec<_> =
            rows().flat_map(ends).collect::<BTreeSet<_>>().into_iter().collect();
        lanes.sort_by_key(|lane| history.lanes.rank(*lane));
        let names: Vec<_> = lanes.iter().map(|lane| history.lanes.name(*lane)).collect();
        let names = excerpts(names.iter().map(String::as_str), NAME_BYTES);
        let lane_width = match lanes.len() > FEW_LANES {
            true => NARROW_LANE,
            false => widest(&names).max(4.0 * NARROW_LANE - 12.0) + 12.0,
        };
        let texts = event_texts(history, shown, LABEL_BYTES).into_iter();
        let labels: Vec<_> = texts.zip(rows().map(|row| remark(history, row))).collect();
        let lengths =
            labels.iter().map(|(event, remark)| event.chars().chain(remark.chars()).count());
        Self {
            text_width: ((lengths.max().unwrap_or(0) + 6) as f64 * CHARACTER).round(),
            history,
            shown,
            stresses,
            chain: history.chain().collect(),
            labels,
            columns: lanes.into_iter().zip(0..).collect(),
            names,
            lane_width,
        }
    }

    fn rows(&self) -> impl Iterator<Item = (usize, &'d Row<'d>)> {
        self.shown.iter().map(|row| &self.history.rows[*row]).enumerate()
    }

    fn column_x(&self, column: usize) -> f64 {
        (GUTTER + (column as f64 + 0.5) * self.lane_width).round()
    }

    fn x(&self, lane: usize) -> f64 {
        self.column_x(self.columns[&lane])
    }

    fn lanes_end(&self) -> f64 {
        (GUTTER + self.names.len() as f64 * self.lane_width).round()
    }

    fn width(&self) -> f64 {
        self.lanes_end() + self.text_width
    }

    fn height(&self) -> f64 {
        y(self.shown.len())
    }

    /// The height of a moment that has this many rows of the history before it.
    fn y_after(&self, rows: usize) -> f64 {
        y(self.shown.partition_point(|row| *row < rows)) - ROW_HEIGHT / 2.0
    }

    fn names(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let is_upright = self.names.len() > FEW_LANES;
        let height = if is_upright { widest(&self.names).round() + 16.0 } else { 26.0 };
        writeln!(f, "<svg class=\"names\" width=\"{}\" height=\"{height}\">", self.width())?;
        for (column, name) in self.names.iter().enumerate() {
            let (x, y, name) = (self.column_x(column), height - 8.0, Text(name));
            if is_upright {
                let turn = format!("translate({} {y}) rotate(-90)", x + 4.0);
                writeln!(f, "<text transform=\"{turn}\">{name}</text>")?;
            } else {
                writeln!(f, "<text class=\"centred\" x=\"{x}\" y=\"{y}\">{name}</text>")?;
            }
        }
        writeln!(f, "</svg>")
    }

    /// The lanes, with the times during which the network is split or a component is down.
    fn background(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (height, width) = (self.height(), self.lanes_end() - GUTTER);
        for (_, from, to) in self.spans(Disruption::Partition, Disruption::Heal) {
            let size = format!("width=\"{width}\" height=\"{}\"", to - from);
            writeln!(f, "<rect class=\"split\" x=\"{GUTTER}\" y=\"{from}\" {size}/>")?;
        }
        for x in (0..self.names.len()).map(|column| self.column_x(column)) {
            writeln!(f, "<path class=\"lane\" d=\"M{x} 0V{height}\"/>")?;
        }
        for (lane, from, to) in self.spans(Disruption::Crash, Disruption::Restart) {
            if self.columns.contains_key(&lane) {
                writeln!(f, "<path class=\"down\" d=\"M{} {from}V{to}\"/>", self.x(lane))?;
            }
        }
        Ok(())
    }

    /// The lane, top and bottom of each stretch from one disruption to the other, shown or not.
    fn spans(&self, begin: Disruption, end: Disruption) -> Vec<(usize, f64, f64)> {
        let (mut open, mut spans) = (BTreeMap::new(), Vec::new());
        for (index, row) in self.history.rows.iter().enumerate() {
            let y = || self.shown.binary_search(&index).map_or_else(|_| self.y_after(index), y);
            if row.disruption() == Some(begin) {
                open.entry(row.from).or_insert_with(y);
            } else if row.disruption() == Some(end) {
                spans.extend(open.remove(&row.from).map(|top| (row.from, top, y())));
            }
        }
        spans.extend(open.into_iter().map(|(lane, top)| (lane, top, self.height())));
        spans
    }

    fn classes(&self, slot: usize, row: &Row<'_>) -> String {
        let ink = match row.disruption().map(Disruption::sort) {
            _ if self.chain.contains(&self.shown[slot]) => "chain",
            Some(Sort::OfTheSystem | Sort::OfACrash) => "system",
            Some(Sort::Single | Sort::InBulk) => "upset",
            None if self.stresses && row.distance.is_none() => "aside",
            None => "past",
        };
        let cut = if is_cut_short(row) { " cut" } else { "" };
        format!("{ink}{cut}{}", if row.is_culprit() { " culprit" } else { "" })
    }

    fn row(&self, f: &mut Formatter<'_>, slot: usize, row: &Row<'_>) -> fmt::Result {
        let (number, top, baseline) = (row.number, y(slot) - ROW_HEIGHT / 2.0, y(slot) + 4.0);
        write!(f, "<a href=\"#e{number}\" class=\"{}\">", self.classes(slot, row))?;
        write!(f, "<title>{}</title>", Text(row.entry.brief_event()))?;
        write!(f, "<rect class=\"stripe\" y=\"{top}\" width=\"100%\" height=\"{ROW_HEIGHT}\"/>")?;
        write!(
            f,
            "<text class=\"gutter\" x=\"{}\" y=\"{baseline}\">{number}</text>",
            GUTTER - 4.0
        )?;
        let earlier = slot.checked_sub(1).map(|it| self.history.rows[self.shown[it]].time());
        if earlier != Some(row.time()) {
            write!(f, "<path class=\"tick\" d=\"M0 {top}h{}\"/>", self.width())?;
            write!(f, "<text y=\"{baseline}\" class=\"time\">{}</text>", milliseconds(row.time()))?;
        }
        row.to.iter().try_for_each(|lane| self.arrow(f, slot, row, *lane))?;
        if row.to.is_empty() {
            self.mark(f, slot, row)?;
        }
        let ((event, remark), x) = (&self.labels[slot], self.lanes_end() + 8.0);
        write!(f, "<text x=\"{x}\" y=\"{baseline}\">{}", Text(event))?;
        writeln!(f, "<tspan class=\"remark\" dx=\"14\">{}</tspan></text></a>", Text(remark))
    }

    fn arrow(&self, f: &mut Formatter<'_>, slot: usize, row: &Row<'_>, to: usize) -> fmt::Result {
        let (sent, arrived) = row.rows_before;
        let (y1, y2) = if row.stands_at_arrival {
            // It leaves from the very receipt that caused it, unless that row stands at its sending.
            let cause = row.cause.filter(|cause| !self.history.rows[*cause].outlives_sender);
            let cause = cause.and_then(|cause| self.shown.binary_search(&cause).ok());
            (cause.map_or_else(|| self.y_after(sent), y), y(slot))
        } else if to == Lanes::TEST || row.entry.fate() == Fate::Queued {
            (y(slot), y(slot))
        } else {
            (y(slot), self.y_after(arrived).max(y(slot)))
        };
        let y1 = if row.from == Lanes::TEST { y2 } else { y1 };
        let (x1, mut x2) = (self.x(row.from), self.x(to));
        write!(f, "<circle class=\"mark\" cx=\"{x1}\" cy=\"{y1}\" r=\"2\"/>")?;
        if is_cut_short(row) {
            x2 -= (x2 - x1).signum() * (self.lane_width / 5.0).round();
        }
        // A message to its own sender goes out and comes back.
        let bend = if row.from == to { x1 + NARROW_LANE } else { x1 };
        write!(f, "<path class=\"wire\" d=\"M{x1} {y1}Q{bend} {y1} {x2} {y2}\"/>")?;
        if is_cut_short(row) && row.entry.fate() != Fate::Queued {
            return cross(f, x2, y2, 4.0);
        }
        let angle = (y2 - y1).atan2(x2 - bend).to_degrees().round();
        let place = format!("translate({x2} {y2}) rotate({angle})");
        write!(f, "<path class=\"mark\" d=\"M0 0l-9 -3.5v7z\" transform=\"{place}\"/>")
    }

    /// For what happens in one place, or to all.
    fn mark(&self, f: &mut Formatter<'_>, slot: usize, row: &Row<'_>) -> fmt::Result {
        let (y, end) = (y(slot), self.lanes_end());
        let Some(x) = own_lane(row).map(|lane| self.x(lane)) else {
            let is_news = row.disruption().is_some() || row.is_culprit();
            let class = if is_news { "cross" } else { "tick" };
            return write!(f, "<path class=\"{class}\" d=\"M{GUTTER} {y}H{end}\"/>");
        };
        match row.disruption() {
            _ if row.is_culprit() => cross(f, x, y, 7.0),
            Some(Disruption::Restart) => {
                write!(f, "<path class=\"mark\" d=\"M{x} {y}m-8 0l8 -8l8 8l-8 8z\"/>")
            }
            Some(Disruption::Crash) => {
                write!(f, "<path class=\"mark\" d=\"M{x} {y}m-6 -6h12v12h-12z\"/>")
            }
            Some(Disruption::Fault | Disruption::Lost | Disruption::Dropped) => cross(f, x, y, 4.0),
            _ => write!(f, "<circle class=\"mark\" cx=\"{x}\" cy=\"{y}\" r=\"4\"/>"),
        }
    }
}

impl Display for Diagram<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "<figure>")?;
        self.names(f)?;
        writeln!(f, "<svg width=\"{}\" height=\"{}\">", self.width(), self.height())?;
        self.background(f)?;
        self.rows().try_for_each(|(slot, row)| self.row(f, slot, row))?;
        write!(f, "</svg>\n</figure>")
    }
}

fn y(slot: usize) -> f64 {
    (slot + 1) as f64 * ROW_HEIGHT
}

fn widest(names: &[String]) -> f64 {
    names.iter().map(|name| name.chars().count()).max().unwrap_or(0) as f64 * CHARACTER
}

/// `None` for what concerns every lane, such as a partition.
fn own_lane(row: &Row<'_>) -> Option<usize> {
    (row.from != Lanes::TEST || !row.to.is_empty()).then_some(row.from)
}

fn is_cut_short(row: &Row<'_>) -> bool {
    matches!(row.entry.fate(), Fate::Lost | Fate::Dropped | Fate::Queued)
}

fn cross(f: &mut Formatter<'_>, x: f64, y: f64, arm: f64) -> fmt::Result {
    let side = 2.0 * arm;
    let strokes = format!("m-{arm} -{arm}l{side} {side}m0 -{side}l-{side} {side}");
    write!(f, "<path class=\"cross\" d=\"M{x} {y}{strokes}\"/>")
}

/// All that is not routine.
fn remark(history: &EventTable<'_>, row: &Row<'_>) -> String {
    let kind = match row.entry.direction() {
        Direction::Fault => Some("fault"),
        Direction::Returned => Some("returned"),
        _ => None,
    };
    let fate = Some(row.entry.fate()).filter(|it| !matches!(it, Fate::Allowed | Fate::Performed));
    let words = kind.map(str::to_owned).into_iter().chain(fate.map(|fate| fate.to_string()));
    let write = row.entry.location().filter(|_| row.disruption() == Some(Disruption::CrashDetail));
    let write = write.map(|line| format!("written at {}", short_line(line, LABEL_BYTES)));
    words.chain(write).chain(remarks(history, row)).collect::<Vec<_>>().join(", ")
}
