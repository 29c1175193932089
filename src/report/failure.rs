//! The verdict of a check that did not pass.

use std::error::Error;
use std::io::IsTerminal;
use std::panic::Location;
use std::{env, fmt};

use super::html::{self, Heading};
use super::layout::{FULL_REPORT, Page};
use super::{Diagnosis, Trace};
use crate::choice::Schedule;

/// Why a check failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FailureKind {
    /// An event came that the spec neither takes nor tolerates.
    Unexpected,
    /// An event came that a `disallow` refuses.
    Disallowed,
    /// An expected event did not come. After an optional step, the report points at the next one
    /// that is required.
    Missing,
    /// An `inspect` returned `false` or panicked, or a `History` fits no order of its model.
    Inspection,
    /// A handler or a tracked task had a fault that the spec does not match: a panic, or an `Err`
    /// from a handler or a `try_spawn` task.
    Fault,
    /// The spec does not say which action or answer comes next.
    Ambiguous,
    /// The spec or the context cannot be checked as it is.
    InvalidSpec,
    /// The check ran into its time limit or another [`Limit`](crate::Limit).
    Limit,
    /// A handler, a send or a `run` step never ended.
    Stuck,
    /// A plain channel lost an event: it lagged, was closed, or dropped a reply sender.
    Channel,
    /// One of the test's own closures panicked, or read an empty [`Slot`](crate::Slot).
    Panicked,
    /// A [`Schedule`] does not fit the test, or the test differs from run to run.
    Replay,
}

impl FailureKind {
    pub(super) fn label(self) -> &'static str {
        match self {
            Self::Unexpected => "unexpected event",
            Self::Disallowed => "disallowed event",
            Self::Missing => "missing event",
            Self::Inspection => "inspection failed",
            Self::Fault => "fault",
            Self::Ambiguous => "ambiguous spec",
            Self::InvalidSpec => "invalid spec",
            Self::Limit => "limit reached",
            Self::Stuck => "stuck",
            Self::Channel => "broken channel",
            Self::Panicked => "panic in the test",
            Self::Replay => "cannot replay",
        }
    }
}

/// A failed check, which explains itself when printed.
///
/// `Debug` is the same as `Display`, so `?` and `unwrap` show the report. It is under 80 lines and
/// 10 kB unless `KOMPICS_TESTING_REPORT=full` is set, and has colour only when standard error is a
/// terminal and `NO_COLOR` is not set. The wording may change between releases: assert on
/// [`kind`](Self::kind) and [`trace`](Self::trace).
///
/// # Parts of a report
///
/// - The headline has the kind of failure, what happened, and the line of the test that it
///   concerns. Lines after `|` are the message of a panic or an error.
/// - The difference compares the event with the most similar pending value at its port. A predicate
///   has no value to compare.
/// - "What could have come next" has each statement with its line, its `.named` fragments and its
///   iterations, and the pending members of a group.
/// - The timeline has the events, each with its outcome and the line that decided it. [`Trace`]
///   describes it.
/// - A `note:` is a fact, such as how long the step waited or when the next timer is due.
/// - A `help:` is a guess at the mistake, and appears only when the facts point to it. Past events
///   are kept only as text, so a predicate cannot be run on them. A hint about a swallowed or
///   triggered event can therefore name one that the predicate would have refused.
///
/// Control characters are escaped. Even a full report holds only the first 1,024 and the last 512
/// bytes of an event's `Debug` text, and [a page](Self::to_html) has all of it. Formatting stops
/// after 64 KiB, so a longer text has only its beginning. A diff looks for the first difference in
/// the first 8 MiB of `{:#?}` text, and compares 400 lines from there.
///
/// # Example
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # #[tokio::main] async fn main() {
/// let mut tc = TestContext::new();
/// let port = tc.under_test(Ponger::default()).provided::<PingPong>();
/// tc.body((trigger(&port, Ping(1)), expect(port.sends(Pong(2)))));
///
/// let failure = tc.check().await.unwrap_err();
/// assert_eq!(failure.kind(), FailureKind::Unexpected);
/// assert!(failure.to_string().contains("Ponger sends Pong(1)"));
/// # }
/// ```
#[derive(Clone)]
pub struct Failure(Box<Details>);

#[derive(Clone)]
struct Details {
    diagnosis: Diagnosis,
    trace: Trace,
    schedule: Schedule,
    /// The report's last line, if the environment has asked for a page.
    whereabouts: Option<String>,
}

impl Failure {
    pub(crate) fn new(diagnosis: Diagnosis, trace: Trace, schedule: Schedule) -> Self {
        Self(Box::new(Details { diagnosis, trace, schedule, whereabouts: None }))
    }

    /// A failure that no event led to.
    pub(crate) fn without_events(diagnosis: Diagnosis) -> Self {
        Self::new(diagnosis, Trace::new(0), Schedule::default())
    }

    #[must_use]
    pub(crate) fn noting(mut self, note: String) -> Self {
        self.0.diagnosis.notes.push(note);
        self
    }

    #[must_use]
    pub(crate) fn in_order(mut self, schedule: Schedule) -> Self {
        self.0.schedule = schedule;
        self
    }

    /// For the failure that the user gets, as no other is worth a file.
    #[must_use]
    pub(crate) fn published(mut self) -> Self {
        self.0.whereabouts = html::write_if_asked(self.location(), || self.to_html());
        self
    }

    #[must_use]
    pub(crate) fn of_simulation(mut self) -> Self {
        self.0.diagnosis.is_simulated = true;
        self
    }

    /// For a failure that has the message of a panic at this location.
    #[must_use]
    pub(crate) fn panicked_at(mut self, location: Option<String>) -> Self {
        let diagnosis = &mut self.0.diagnosis;
        diagnosis.panic_location = location.filter(|_| diagnosis.message.is_some());
        self
    }

    pub(crate) fn diagnosis(&self) -> &Diagnosis {
        &self.0.diagnosis
    }

    /// Why the check failed.
    pub fn kind(&self) -> FailureKind {
        self.0.diagnosis.kind
    }

    /// The line of the test that the report points at.
    pub fn location(&self) -> &'static Location<'static> {
        self.0.diagnosis.line
    }

    /// The last events before the failure.
    pub fn trace(&self) -> &Trace {
        &self.0.trace
    }

    /// The order that was run, for [`replay`](crate::TestContext::replay). After a check that was
    /// neither explored nor replayed, it is the plain order.
    pub fn schedule(&self) -> &Schedule {
        &self.0.schedule
    }

    /// The trace as a Mermaid sequence diagram. See [`Trace::to_mermaid`].
    pub fn to_mermaid(&self) -> String {
        self.0.trace.to_mermaid()
    }

    /// The report and a diagram of the trace, as one web page. See [`Trace::to_html`].
    ///
    /// With `KOMPICS_TESTING_HTML=<folder>`, a failed check writes this page into that folder, and
    /// its printed report ends with the path.
    ///
    /// The folder is created if need be. A page is named after the failure's file and line, and a
    /// hash of its contents. [`explore`](crate::explore()) writes only the page of the failure that
    /// it returns. If the folder cannot be written, the report ends with the reason, and the
    /// verdict is the same.
    pub fn to_html(&self) -> String {
        let Details { diagnosis, trace, schedule, .. } = &*self.0;
        let text = Page::full(diagnosis, &Trace::new(0), schedule).text(false);
        let (title, report) = text.split_once('\n').unwrap_or((&text, ""));
        html::page(Heading { title, report, is_failure: true, calls: &diagnosis.spans }, trace)
    }

    /// The short report with no colour, whatever the environment says.
    pub fn to_plain_text(&self) -> String {
        self.page(false).text(false)
    }

    /// The report with no colour and nothing shortened.
    pub fn to_full_text(&self) -> String {
        self.page(true).text(false)
    }

    fn page(&self, is_full: bool) -> Page {
        let lay_out = if is_full { Page::full } else { Page::short };
        lay_out(&self.0.diagnosis, &self.0.trace, &self.0.schedule)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_full = env::var_os(FULL_REPORT).is_some_and(|value| value == "full");
        let in_colour = std::io::stderr().is_terminal()
            && env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        f.write_str(&self.page(is_full).text(in_colour))?;
        self.0.whereabouts.iter().try_for_each(|line| write!(f, "\n\n{line}"))
    }
}

impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Error for Failure {}
