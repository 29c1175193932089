//! A trace as a Mermaid sequence diagram.

use std::sync::Arc;

use super::{Direction, Fate, Trace, TraceEntry};
use crate::base::{Identity, PortInfo, clipped, plural};

const LABEL_BYTES: usize = 120;

/// The lifeline of the test itself.
const TEST: &str = "T";

/// Mermaid's default `maxTextSize`. It draws nothing longer.
const MAX_SOURCE: usize = 50_000;

/// The length to which events are cut before any is left out.
const SHORT_LABEL_BYTES: usize = 40;

impl Trace {
    /// The source of a [Mermaid](https://mermaid.js.org) sequence diagram of these events.
    ///
    /// Names and events are escaped, so none can change the diagram's structure. To stay within the
    /// 50,000 characters that Mermaid draws, it cuts events shorter and then leaves out the oldest,
    /// and says so in a note.
    ///
    /// An arrow that ends in a cross is an event that was dropped, lost, refused or still queued.
    pub fn to_mermaid(&self) -> String {
        // No entry takes fewer than 16 characters.
        let mut count = self.len().min(MAX_SOURCE / 16);
        let mut label_bytes = LABEL_BYTES;
        loop {
            let source = self.diagram(count, label_bytes);
            if source.len() <= MAX_SOURCE {
                return source;
            } else if label_bytes > SHORT_LABEL_BYTES {
                label_bytes -= 20;
            } else {
                count = (count - 1).min(count * MAX_SOURCE / source.len());
            }
        }
    }

    /// The last `count` entries, each cut after `label_bytes`.
    fn diagram(&self, count: usize, label_bytes: usize) -> String {
        let mut diagram = MermaidText { label_bytes, ..MermaidText::default() };
        let (skipped, shown) = (self.len() - count, || self.iter().skip(self.len() - count));
        if self.left_out() + skipped > 0 {
            let left_out = plural(self.left_out() + skipped, "earlier event");
            diagram.note(TEST, &format!("{left_out} left out"));
        }
        if label_bytes < LABEL_BYTES && shown().any(|entry| entry.brief_event().len() > label_bytes)
        {
            diagram
                .note(TEST, &format!("the text after {label_bytes} bytes of an event is left out"));
        }
        shown().for_each(|entry| diagram.draw(entry));
        let mut source = format!("sequenceDiagram\n    participant {TEST} as test\n");
        for (number, owner) in diagram.lifelines.iter().enumerate() {
            source += &format!("    participant P{number} as {}\n", as_text(&owner.to_string()));
        }
        source + &diagram.body
    }
}

#[derive(Default)]
struct MermaidText {
    label_bytes: usize,
    lifelines: Vec<Arc<Identity>>,
    body: String,
}

impl MermaidText {
    fn lifeline(&mut self, port: &PortInfo) -> String {
        let known = self.lifelines.iter().position(|owner| Arc::ptr_eq(owner, &port.owner));
        let number = known.unwrap_or_else(|| {
            self.lifelines.push(Arc::clone(&port.owner));
            self.lifelines.len() - 1
        });
        format!("P{number}")
    }

    fn note(&mut self, lifeline: &str, label: &str) {
        self.body += &format!("    Note over {lifeline}: {}\n", as_text(label));
    }

    fn arrow(&mut self, from: &str, to: &str, label: &str, fate: Fate) {
        let is_cut = matches!(fate, Fate::Dropped | Fate::Lost | Fate::Failed | Fate::Queued);
        let head = if is_cut { "--x" } else { "->>" };
        self.body += &format!("    {from}{head}{to}: {}\n", as_text(label));
    }

    fn draw(&mut self, entry: &TraceEntry) {
        let fate = entry.fate();
        let label = format!("{} ({fate})", clipped(entry.brief_event(), self.label_bytes));
        let own = entry.place.as_ref().map_or(TEST.to_owned(), |place| self.lifeline(place));
        match (entry.direction(), entry.counterparts.as_slice()) {
            _ if fate == Fate::Emitted => self.note(&own, &label),
            (Direction::In, []) => self.arrow(TEST, &own, &label, fate),
            (Direction::In, [sender, ..]) => {
                let sender = self.lifeline(sender);
                self.arrow(&sender, &own, &label, fate);
            }
            (Direction::Out, []) | (Direction::Returned, _) => self.arrow(&own, TEST, &label, fate),
            (Direction::Out, recipients) => {
                // Its arrival at a component under test has an entry of its own, with the arrow.
                let is_seen_again =
                    |port: &PortInfo| port.owner.observed && port.port_type.is_some();
                if recipients.iter().all(|port| is_seen_again(port)) {
                    self.note(&own, &label);
                }
                for recipient in recipients.iter().filter(|port| !is_seen_again(port)) {
                    let recipient = self.lifeline(recipient);
                    self.arrow(&own, &recipient, &label, fate);
                }
            }
            (Direction::Fault | Direction::Closed | Direction::Step, _) => self.note(&own, &label),
        }
    }
}

/// Writes all but a few harmless characters as Mermaid's entity codes.
fn as_text(raw: &str) -> String {
    let shown = clipped(raw.trim(), 2 * LABEL_BYTES);
    if shown.is_empty() {
        return "#160;".to_owned();
    }
    let encode = |c: char| {
        if c.is_alphanumeric() || " (),._".contains(c) {
            c.to_string()
        } else {
            format!("#{};", u32::from(c))
        }
    };
    shown.chars().map(encode).collect()
}
