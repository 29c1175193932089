//! The record of a check's latest events.

use std::collections::{VecDeque, vec_deque};
use std::fmt::{self, Debug};
use std::panic::Location;
use std::sync::Arc;
use std::time::Duration;

use crate::base::{BRIEF_TEXT, Line, clipped, debug_into, debug_text, escaped};
use crate::component::{Kind, PortInfo};

/// Which way an event went, as seen from its component.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Direction {
    /// It left the component.
    Out,
    /// It went to the component.
    In,
    /// The component had a fault, or a plain channel lost an event.
    Fault,
    /// A plain channel closed.
    Closed,
    /// It is a step of the test's own that sends nothing, such as `inspect` or `quiet`.
    Step,
    /// A task or a call ended with this value.
    Returned,
}

impl From<Kind> for Direction {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Sent => Self::Out,
            Kind::Received | Kind::Internal => Self::In,
            Kind::Fault | Kind::Broken => Self::Fault,
            Kind::Closed => Self::Closed,
            Kind::Returned => Self::Returned,
        }
    }
}

/// What became of an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Fate {
    /// A step took it, and it was delivered.
    Matched,
    /// An `answer` took it.
    Answered,
    /// A `consume` took it.
    Consumed,
    /// An `allow` let it through.
    Allowed,
    /// A `drop` discarded it.
    Dropped,
    /// The schedule lost it, so the spec never saw it.
    Lost,
    /// The test sent it into a component, by a `trigger` or as an answer's response.
    Triggered,
    /// The test sent it out of a port.
    Emitted,
    /// The test's own step was carried out.
    Performed,
    /// It failed the check.
    Failed,
    /// It was still waiting in the proxy when the check failed.
    Queued,
}

impl fmt::Display for Fate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Matched => "matched",
            Self::Answered => "answered",
            Self::Consumed => "consumed",
            Self::Allowed => "allowed",
            Self::Dropped => "dropped",
            Self::Lost => "lost",
            Self::Triggered => "triggered",
            Self::Emitted => "emitted",
            Self::Performed => "done",
            Self::Failed => "FAILED",
            Self::Queued => "still queued",
        })
    }
}

/// The facts of an entry that cost nothing to gather.
#[derive(Clone, Copy)]
pub(crate) struct Happening<'a> {
    pub(crate) place: Option<&'a Arc<PortInfo>>,
    pub(crate) direction: Direction,
    pub(crate) fate: Fate,
    pub(crate) line: Option<Line>,
}

/// One line of a [`Trace`].
#[derive(Clone)]
pub struct TraceEntry {
    time: Duration,
    pub(crate) place: Option<Arc<PortInfo>>,
    direction: Direction,
    event: String,
    fate: Fate,
    line: Option<Line>,
    pub(crate) counterparts: Vec<Arc<PortInfo>>,
}

impl TraceEntry {
    /// The test time since the check began. It passes only while the check waits.
    pub fn time(&self) -> Duration {
        self.time
    }

    /// The name of the component, task or plain channel. `None` for `quiet` and `run`.
    pub fn component(&self) -> Option<String> {
        self.place.as_ref().map(|place| place.owner.to_string())
    }

    /// The name of the port's type, if the event crossed a component's port.
    pub fn port(&self) -> Option<String> {
        self.place.as_ref()?.port_name()
    }

    /// Which way the event went.
    pub fn direction(&self) -> Direction {
        self.direction
    }

    /// The event's `Debug` text, cut after 1,024 bytes.
    pub fn event(&self) -> &str {
        &self.event
    }

    /// What became of the event.
    pub fn fate(&self) -> Fate {
        self.fate
    }

    /// Where the statement that decided its fate was written.
    pub fn location(&self) -> Option<&'static Location<'static>> {
        self.line
    }

    /// The sender of an incoming event, or the recipients of an outgoing one.
    pub fn counterparts(&self) -> Vec<String> {
        self.counterparts.iter().map(|port| port.owner.to_string()).collect()
    }
}

impl Debug for TraceEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TraceEntry")
            .field("time", &self.time)
            .field("component", &self.component())
            .field("port", &self.port())
            .field("direction", &self.direction)
            .field("event", &self.event)
            .field("fate", &self.fate)
            .finish_non_exhaustive()
    }
}

/// The latest events of one check, oldest first. It prints as a timeline.
///
/// It keeps 256 entries, or as many as [`set_trace_length`](crate::TestContext::set_trace_length)
/// says.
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
#[derive(Clone, Debug)]
pub struct Trace {
    entries: VecDeque<TraceEntry>,
    capacity: usize,
    recorded: usize,
}

impl Trace {
    pub(crate) fn new(capacity: usize) -> Self {
        Self { entries: VecDeque::new(), capacity, recorded: 0 }
    }

    /// The entries that were kept.
    pub fn iter(&self) -> TraceIter<'_> {
        TraceIter(self.entries.iter())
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

    /// Moves `ports` to the latest entry.
    pub(crate) fn add_counterparts(&mut self, ports: &mut Vec<Arc<PortInfo>>) {
        match self.entries.back_mut() {
            Some(latest) if !ports.is_empty() => latest.counterparts.append(ports),
            _ => ports.clear(),
        }
    }

    /// Logs an event and adds its entry, which reuses the memory of the one that it pushes out.
    pub(crate) fn record(
        &mut self,
        time: Duration,
        happening: Happening<'_>,
        event: &dyn Debug,
    ) -> Option<&mut TraceEntry> {
        let Happening { place, direction, fate, line } = happening;
        tracing::debug!(
            target: "kompics_testing",
            ?time,
            place = place.map(|place| display(clipped(&place.to_string(), BRIEF_TEXT))),
            ?direction,
            event = %escaped(&debug_text(format_args!("{event:?}"), BRIEF_TEXT)),
            %fate,
            line = line.map(display),
        );
        self.recorded = self.recorded.saturating_add(1);
        let (mut text, mut counterparts) = if self.entries.len() < self.capacity {
            Default::default()
        } else {
            let oldest = self.entries.pop_front()?;
            (oldest.event, oldest.counterparts)
        };
        debug_into(&mut text, event);
        counterparts.clear();
        let place = place.cloned();
        let entry = TraceEntry { time, place, direction, event: text, fate, line, counterparts };
        self.entries.push_back(entry);
        self.entries.back_mut()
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
pub struct TraceIter<'t>(vec_deque::Iter<'t, TraceEntry>);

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
