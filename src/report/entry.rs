//! One event or step, as a trace keeps it.

use std::fmt::{self, Debug};
use std::panic::Location;
use std::sync::Arc;
use std::time::Duration;

use super::Disruption;
use crate::base::{BRIEF_TEXT, Line, debug_into, head_of};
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

impl Happening<'_> {
    /// Whether what is sent before the tasks next come to rest is its effect.
    pub(super) fn sets_code_going(self) -> bool {
        let is_withheld =
            matches!(self.fate, Fate::Dropped | Fate::Lost | Fate::Failed | Fate::Queued);
        !is_withheld && self.place.is_some()
    }
}

/// When the driver did something.
#[derive(Clone, Copy)]
pub(crate) struct Moment {
    pub(crate) time: Duration,
    /// The serial number of the next event to be sent, which places it among all sends.
    pub(crate) next_serial: u64,
}

/// When an event was sent, which may be long before the spec sees it.
#[derive(Clone, Copy)]
pub(crate) struct Sending {
    pub(crate) time: Duration,
    /// Twice its serial number plus one, or twice that of the first event that was sent after it.
    pub(crate) position: u64,
}

/// The `Debug` text of an event.
#[derive(Clone, Default)]
struct EventText {
    /// For a report, with both ends of a long text.
    brief: String,
    /// For users, if the text is longer than they get.
    head: Option<String>,
    /// For a page, if `brief` is only a part.
    whole: Option<String>,
}

impl EventText {
    #[inline]
    fn overwrite(&mut self, event: &dyn Debug) {
        self.whole = debug_into(&mut self.brief, event);
        self.head = (self.brief.len() > BRIEF_TEXT || self.whole.is_some())
            .then(|| head_of(self.whole(), BRIEF_TEXT));
    }

    fn whole(&self) -> &str {
        self.whole.as_ref().unwrap_or(&self.brief)
    }
}

/// One line of a [`Trace`](crate::Trace).
#[derive(Clone)]
pub struct TraceEntry {
    time: Duration,
    pub(crate) place: Option<Arc<PortInfo>>,
    direction: Direction,
    text: EventText,
    fate: Fate,
    line: Option<Line>,
    pub(crate) counterparts: Vec<Arc<PortInfo>>,
    /// How many entries were recorded before it.
    pub(super) number: usize,
    pub(super) recorded: Moment,
    /// `None` for what the test does.
    pub(crate) sending: Option<Sending>,
    /// The events from `recorded.next_serial` up to this serial number were sent because of it.
    pub(super) effects_end: u64,
    /// The number of the entry that has led to it, if its place among the sends does not tell.
    pub(crate) cause: Option<usize>,
    pub(crate) disruption: Option<Disruption>,
}

impl TraceEntry {
    /// An entry to `overwrite`.
    pub(super) fn blank() -> Self {
        Self {
            time: Duration::ZERO,
            place: None,
            direction: Direction::Step,
            text: EventText::default(),
            fate: Fate::Performed,
            line: None,
            counterparts: Vec::new(),
            number: 0,
            recorded: Moment { time: Duration::ZERO, next_serial: 0 },
            sending: None,
            effects_end: 0,
            cause: None,
            disruption: None,
        }
    }

    /// In place, as building and moving a new entry would slow every round down.
    #[inline]
    pub(super) fn overwrite(
        &mut self,
        (number, time, recorded): (usize, Duration, Moment),
        happening: Happening<'_>,
        event: &dyn Debug,
    ) {
        let Happening { place, direction, fate, line } = happening;
        if self.place.as_ref().map(Arc::as_ptr) != place.map(Arc::as_ptr) {
            self.place = place.cloned();
        }
        self.text.overwrite(event);
        self.counterparts.clear();
        self.cause = None;
        (self.number, self.time, self.recorded, self.sending) = (number, time, recorded, None);
        (self.direction, self.fate, self.line) = (direction, fate, line);
        self.disruption = match (direction, fate) {
            (Direction::Step, Fate::Performed) => Disruption::of_step(&self.text.brief),
            (Direction::Fault, _) => Some(Disruption::Fault),
            _ => None,
        };
    }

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
        self.text.head.as_ref().unwrap_or(&self.text.brief)
    }

    pub(crate) fn brief_event(&self) -> &str {
        &self.text.brief
    }

    pub(super) fn whole_event(&self) -> &str {
        self.text.whole()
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
            .field("event", &self.event())
            .field("fate", &self.fate)
            .finish_non_exhaustive()
    }
}
