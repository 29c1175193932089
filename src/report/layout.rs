//! A failure as text that fits on a screen or two.

use super::excerpt::{excerpts, without_middle};
use super::history::EventTable;
use super::{Diagnosis, Item, Listing, Trace, timeline};
use crate::base::{clipped, escaped, plural};
use crate::choice::Schedule;

/// The variable that switches the size limit off.
pub(super) const FULL_REPORT: &str = "KOMPICS_TESTING_REPORT";

const MAX_LINES: usize = 76;
const MAX_BYTES: usize = 9_000;

/// How much of each part is shown.
#[derive(Clone, Copy)]
struct SizeLimit {
    /// Lines of a message, entries of a list, and notes.
    items: usize,
    members: usize,
    diff_lines: usize,
    events: usize,
    line_bytes: usize,
    cell_bytes: usize,
}

impl SizeLimit {
    const ALL: Self =
        Self::new(usize::MAX, usize::MAX, usize::MAX, usize::MAX, usize::MAX, usize::MAX);

    /// Each is tried in turn. The last fits whatever the failure.
    const SHRINKING: [Self; 5] = [
        Self::new(24, 24, 24, 16, 400, 72),
        Self::new(12, 10, 16, 12, 300, 60),
        Self::new(8, 4, 12, 10, 240, 48),
        Self::new(4, 3, 8, 8, 200, 40),
        Self::new(2, 2, 6, 4, 150, 32),
    ];

    const fn new(
        items: usize,
        members: usize,
        diff_lines: usize,
        events: usize,
        line_bytes: usize,
        cell_bytes: usize,
    ) -> Self {
        Self { items, members, diff_lines, events, line_bytes, cell_bytes }
    }
}

/// Whole lines are coloured, so that searching the text works with colour too.
#[derive(Clone, Copy)]
enum Ink {
    Plain,
    Alarm,
    Title,
    Expected,
    Help,
}

impl Ink {
    fn code(self) -> Option<&'static str> {
        match self {
            Self::Plain => None,
            Self::Alarm => Some("1;31"),
            Self::Title => Some("1"),
            Self::Expected => Some("32"),
            Self::Help => Some("36"),
        }
    }
}

pub(super) struct Page {
    lines: Vec<(Ink, String)>,
    allowance: SizeLimit,
    is_abridged: bool,
}

impl Page {
    pub(super) fn full(diagnosis: &Diagnosis, trace: &Trace, schedule: &Schedule) -> Self {
        Self::lay_out(diagnosis, &EventTable::of(trace), SizeLimit::ALL)
            .with_replay_line(diagnosis, schedule)
    }

    pub(super) fn short(diagnosis: &Diagnosis, trace: &Trace, schedule: &Schedule) -> Self {
        let [roomy @ .., tightest] = SizeLimit::SHRINKING;
        let history = EventTable::of(trace);
        let lay_out = |allowance| {
            Self::lay_out(diagnosis, &history, allowance).with_replay_line(diagnosis, schedule)
        };
        roomy.into_iter().map(lay_out).find(Self::fits).unwrap_or_else(|| lay_out(tightest))
    }

    pub(super) fn text(&self, in_colour: bool) -> String {
        let paint = |(ink, line): &(Ink, String)| match ink.code().filter(|_| in_colour) {
            Some(code) => format!("\x1b[{code}m{line}\x1b[0m"),
            None => line.clone(),
        };
        self.lines.iter().map(paint).collect::<Vec<_>>().join("\n")
    }

    fn fits(&self) -> bool {
        let bytes: usize = self.lines.iter().map(|(_, line)| line.len() + 1).sum();
        self.lines.len() <= MAX_LINES && bytes <= MAX_BYTES
    }

    fn lay_out(diagnosis: &Diagnosis, history: &EventTable<'_>, allowance: SizeLimit) -> Self {
        let mut page = Self { lines: Vec::new(), allowance, is_abridged: false };
        page.write(Ink::Alarm, &format!("{}: {}", diagnosis.kind.label(), diagnosis.headline));
        page.write(Ink::Plain, &format!("  --> {}", diagnosis.line));
        if let Some(message) = &diagnosis.message {
            let lines: Vec<_> = message.lines().collect();
            page.some_of(&lines, allowance.items, "   | ", "line", |page, line| {
                page.write(Ink::Plain, &format!("   | {line}"));
            });
        }
        page.diff(diagnosis);
        diagnosis.listings.iter().for_each(|listing| page.listing(listing));
        page.timeline(history);
        if !(diagnosis.notes.is_empty() && diagnosis.hints.is_empty()) {
            page.blank();
        }
        page.some_of(&diagnosis.notes, allowance.items, "note: ", "note", |page, note| {
            page.write(Ink::Plain, &format!("note: {note}"));
        });
        page.some_of(&diagnosis.hints, allowance.items, "help: ", "hint", |page, hint| {
            page.write(Ink::Help, &format!("help: {hint}"));
        });
        if page.is_abridged {
            page.blank();
            page.write(
                Ink::Plain,
                &format!("This report is shortened. Set {FULL_REPORT}=full to see all of it."),
            );
        }
        page
    }

    fn with_replay_line(mut self, diagnosis: &Diagnosis, schedule: &Schedule) -> Self {
        if schedule.departures() > 0 {
            // A cut schedule would be useless, so it is whole or not there.
            let replay = format!(".replay(\"{schedule}\".parse().unwrap())");
            let (place, call) = match (diagnosis.is_simulated, schedule.has_answers()) {
                (true, _) => ("to `simulate`", format!("    {replay}")),
                (false, true) => ("at the start of the set-up", format!("    tc{replay};")),
                (false, false) => ("before the check", format!("    tc{replay};")),
            };
            self.blank();
            if call.len() <= self.allowance.line_bytes.saturating_mul(10) {
                self.write(Ink::Help, &format!("To run this order again, add {place}:"));
                self.lines.push((Ink::Plain, call));
            } else {
                self.write(
                    Ink::Help,
                    &format!(
                        "The schedule is long: see `Failure::schedule`, or set {FULL_REPORT}=full."
                    ),
                );
            }
        }
        self
    }

    fn write(&mut self, ink: Ink, text: &str) {
        let line = without_middle(text, self.allowance.line_bytes);
        self.is_abridged |= escaped(text).len() > self.allowance.line_bytes;
        self.lines.push((ink, line));
    }

    fn blank(&mut self) {
        self.write(Ink::Plain, "");
    }

    fn title(&mut self, title: &str) {
        self.blank();
        self.write(Ink::Title, &format!("{title}:"));
    }

    /// Writes the first `count` of `all`, and says how many more there are.
    fn some_of<T>(
        &mut self,
        all: &[T],
        count: usize,
        indent: &str,
        noun: &str,
        write: impl Fn(&mut Self, &T),
    ) {
        all.iter().take(count).for_each(|one| write(self, one));
        if all.len() > count {
            self.is_abridged = true;
            let more = plural(all.len() - count, &format!("more {noun}"));
            self.write(Ink::Plain, &format!("{indent}… and {more}"));
        }
    }

    fn diff(&mut self, diagnosis: &Diagnosis) {
        if diagnosis.diff.is_empty() {
            return;
        }
        self.title("difference (- expected, + actual)");
        self.some_of(&diagnosis.diff, self.allowance.diff_lines, "  ", "line", |page, line| {
            let ink = match line.sign {
                '-' => Ink::Expected,
                '+' => Ink::Alarm,
                _ => Ink::Plain,
            };
            page.write(ink, &format!("  {} {}", line.sign, line.text));
        });
    }

    fn listing(&mut self, listing: &Listing) {
        self.title(&listing.title);
        let values = || listing.items.iter().map(|item| item.value.as_str());
        let room = self.allowance.line_bytes / 4 * 3;
        self.is_abridged |= values().any(|value| value.len() > room);
        let items: Vec<_> = listing.items.iter().zip(excerpts(values(), room)).collect();
        self.some_of(&items, self.allowance.items, "  ", "item", |page, (item, value)| {
            page.item(item, value);
        });
    }

    fn item(&mut self, item: &Item, value: &str) {
        self.write(Ink::Plain, &format!("  * {}{value}", item.text));
        let place = item.line.map(|line| format!("at {line}"));
        let context: Vec<_> = place.into_iter().chain(self.innermost(&item.surroundings)).collect();
        if !context.is_empty() {
            self.write(Ink::Plain, &format!("      {}", context.join(", ")));
        }
        self.some_of(
            &item.members,
            self.allowance.members,
            "      ",
            "member",
            |page, (text, line)| {
                let room = page.allowance.line_bytes / 2;
                page.is_abridged |= text.len() > room;
                page.write(
                    Ink::Plain,
                    &format!("      - {}, at {line}", without_middle(text, room)),
                );
            },
        );
    }

    /// As many of the last surroundings as fit in half a line.
    fn innermost(&mut self, surroundings: &[String]) -> Vec<String> {
        let mut room = self.allowance.line_bytes / 2;
        let mut shown = Vec::new();
        for text in surroundings.iter().rev() {
            let Some(left) = room.checked_sub(text.len() + ", ".len()) else {
                self.is_abridged = true;
                shown.push(if shown.len() + 1 == surroundings.len() {
                    clipped(text, room)
                } else {
                    "…".to_owned()
                });
                break;
            };
            room = left;
            shown.push(text.clone());
        }
        shown.reverse();
        shown
    }

    fn timeline(&mut self, history: &EventTable<'_>) {
        let SizeLimit { events, cell_bytes, .. } = self.allowance;
        let shown = history.select(events);
        if shown.is_empty() {
            if history.forgotten > 0 {
                self.blank();
                self.write(Ink::Plain, "No events were kept; `set_trace_length` keeps some.");
            }
            return;
        }
        self.is_abridged |= shown.len() < history.rows.len()
            || shown.iter().any(|row| history.rows[*row].entry.brief_event().len() > cell_bytes);
        let hidden = history.rows.len() - shown.len() + history.forgotten;
        let advice = if history.forgotten > 0 { "; `set_trace_length` keeps more" } else { "" };
        self.title(&match history.is_tangled {
            _ if history.marked_turns.is_some() => turns_title(history, hidden),
            _ if hidden == 0 => "events".to_owned(),
            false if !history.has_turns() => {
                format!("last events ({hidden} earlier left out{advice})")
            }
            _ => format!("events that led here ({}{advice})", history.omissions(&shown)),
        });
        for line in timeline::lines(history, &shown, cell_bytes) {
            let ink = if line.is_culprit { Ink::Alarm } else { Ink::Plain };
            // Each cell is cut already, and the last one must not be lost.
            self.lines.push((ink, line.text));
        }
    }
}

fn turns_title(history: &EventTable<'_>, hidden: usize) -> String {
    let has_marks = history.marked_turns.as_ref().is_some_and(|marked| !marked.is_empty());
    match (has_marks, hidden) {
        (false, 0) => "turns".to_owned(),
        (true, 0) => "turns (* marks a departure)".to_owned(),
        (false, _) => format!("last turns ({} left out)", plural(hidden, "row")),
        (true, _) => format!("turns (* marks a departure; {} left out)", plural(hidden, "row")),
    }
}
