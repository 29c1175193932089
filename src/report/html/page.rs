//! The parts of the page around its diagrams.

use std::fmt::{self, Display, Formatter};

use super::calls::CallDiagram;
use super::diagram::Diagram;
use super::markup::Text;
use crate::base::plural;
use crate::report::Trace;
use crate::report::history::{EventTable, Row};
use crate::report::spans::CallSpan;
use crate::report::timeline::{milliseconds, outcome, recipients, sender};

/// How many rows the first diagram has, beside the disruptions.
const TELLING_ROWS: usize = 18;

/// With no more rows than this, one diagram of them all is enough.
const FEW_ROWS: usize = 40;

/// Each with the classes that draw it.
const LEGEND: [(&str, &str); 5] = [
    ("chain", "led straight to the failure"),
    ("past", "its causal past"),
    ("aside", "could not affect it"),
    ("upset cut", "lost or dropped"),
    ("upset", "delayed or duplicated"),
];

/// What stands above the diagrams.
pub(in crate::report) struct Heading<'h> {
    pub(in crate::report) title: &'h str,
    pub(in crate::report) report: &'h str,
    pub(in crate::report) is_failure: bool,
    /// The calls of a history that fits no order.
    pub(in crate::report) calls: &'h [CallSpan],
}

pub(in crate::report) fn page(heading: Heading<'_>, trace: &Trace) -> String {
    let history = EventTable::of(trace);
    let is_failure = heading.is_failure || history.culprit().is_some();
    HtmlPage { heading: Heading { is_failure, ..heading }, history }.to_string()
}

impl Trace {
    /// A web page with a space-time diagram of these events: a lane for each component, and an
    /// arrow from each send to its receipt. A click on a row shows the event's text.
    ///
    /// The page has no script and fetches nothing. Names and events are escaped.
    ///
    /// | mark | meaning |
    /// | --- | --- |
    /// | red, ending in a large cross | the failing event and its chain of causes |
    /// | black | inside the failure's causal past |
    /// | grey | outside it |
    /// | orange | a fault, or a delayed or duplicated message |
    /// | dashed, with a cross | a lost or dropped message |
    /// | yellow band | a partition, until it heals |
    /// | square, diamond | a crash, a restart; the lane is hatched while the component is down |
    ///
    /// A failure with more than 40 rows has two diagrams: the rows that led to it, and then all
    /// that the trace kept.
    ///
    /// ```
    /// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
    /// # #[tokio::main] async fn main() -> Result<(), Failure> {
    /// let mut tc = TestContext::new();
    /// let port = tc.under_test(Ponger::default()).provided::<PingPong>();
    /// let report = tc.body((trigger(&port, Ping(1)), expect(port.sends_any()))).check().await?;
    ///
    /// let page = report.trace().to_html();
    /// assert!(page.contains("<svg") && page.contains("Pong(1)"));
    /// # Ok(()) }
    /// ```
    pub fn to_html(&self) -> String {
        page(Heading { title: "trace", report: "", is_failure: false, calls: &[] }, self)
    }
}

struct HtmlPage<'p> {
    heading: Heading<'p>,
    history: EventTable<'p>,
}

impl Display for HtmlPage<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Heading { title, report, is_failure, calls } = self.heading;
        let (title, class) = (Text(title), if is_failure { "failed" } else { "passed" });
        writeln!(f, "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">")?;
        let policy = "default-src 'none'; style-src 'unsafe-inline'";
        writeln!(f, "<meta http-equiv=\"Content-Security-Policy\" content=\"{policy}\">")?;
        writeln!(f, "<title>{title}</title>\n<style>\n{}</style>", include_str!("page.css"))?;
        writeln!(f, "</head>\n<body>\n<h1 class=\"{class}\">{title}</h1>")?;
        if !report.is_empty() {
            write!(f, "<pre class=\"report\">")?;
            report.lines().try_for_each(|line| writeln!(f, "{}", Text(line)))?;
            writeln!(f, "</pre>")?;
        }
        if !calls.is_empty() {
            write!(f, "{}", CallDiagram(calls))?;
        }
        if calls.is_empty() || !self.history.rows.is_empty() {
            self.diagrams(f)?;
        }
        self.history.rows.iter().try_for_each(|row| self.detail(f, row))?;
        writeln!(f, "</body>\n</html>")
    }
}

impl HtmlPage<'_> {
    fn diagrams(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (history, is_failure) = (&self.history, self.heading.is_failure);
        let all: Vec<_> = (0..history.rows.len()).collect();
        if is_failure && all.len() > FEW_ROWS {
            let shown = history.select(TELLING_ROWS);
            writeln!(f, "<h2>What led here</h2>")?;
            self.legend(f)?;
            let omissions = history.omissions(&shown);
            writeln!(f, "{}<p>{omissions}.</p>", Diagram::new(history, &shown, true))?;
        }
        writeln!(f, "<h2>{}</h2>", plural(all.len(), "event"))?;
        if history.forgotten > 0 {
            let forgotten = plural(history.forgotten, "earlier event");
            writeln!(f, "<p>{forgotten} left out; <code>set_trace_length</code> keeps more.</p>")?;
        }
        self.legend(f)?;
        writeln!(f, "{}", Diagram::new(history, &all, is_failure))
    }

    fn legend(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "<p class=\"legend\">")?;
        let is_used = |class: &str| self.heading.is_failure || class.starts_with("upset");
        for (class, meaning) in LEGEND.into_iter().filter(|(class, _)| is_used(class)) {
            let sample = "<path class=\"wire\" d=\"M0 5h28\"/>";
            let size = "width=\"28\" height=\"10\"";
            write!(f, "<span><svg class=\"{class}\" {size}>{sample}</svg> {meaning}</span> ")?;
        }
        writeln!(f, "<span>Time runs down. Click a row for its full text.</span></p>")
    }

    /// It is hidden until a link in a diagram points at it.
    fn detail(&self, f: &mut Formatter<'_>, row: &Row<'_>) -> fmt::Result {
        let (history, number) = (&self.history, row.number);
        let ends = [sender(history, row), recipients(row)];
        let ends: Vec<_> = ends.into_iter().filter(|end| !end.is_empty()).collect();
        let port = row.entry.port().map(|port| format!(" on {port}")).unwrap_or_default();
        let (time, outcome) = (milliseconds(row.time()), outcome(history, row, usize::MAX));
        let facts = format!("#{number} at {time}: {}{port}; {outcome}", ends.join(" → "));
        write!(f, "<div class=\"detail\" id=\"e{number}\">")?;
        write!(f, "<p><a class=\"close\" href=\"#none\">close</a>{}", Text(&facts))?;
        if let Some(cause) = row.cause.map(|cause| history.rows[cause].number) {
            write!(f, "; caused by <a href=\"#e{cause}\">#{cause}</a>")?;
        }
        writeln!(f, "</p><pre>{}</pre></div>", Text(row.entry.whole_event()))
    }
}
