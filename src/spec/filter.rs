//! A pattern with its event type erased.

use std::any::{Any, TypeId};
use std::fmt;
use std::panic::Location;
use std::sync::{Arc, Mutex};

use super::slot::{Store, Value};
use super::{Captures, Kept, Panic};
use crate::base::{Event, Line, brief, lock, view};
use crate::component::{Kind, PortInfo};

/// An event as patterns see it.
#[derive(Clone, Copy)]
pub(crate) struct Observed<'a> {
    pub(crate) port: &'a PortInfo,
    pub(crate) kind: Kind,
    pub(crate) value: &'a dyn Event,
    /// Different for every event of a context.
    pub(crate) serial: u64,
}

/// Where a pattern looks.
#[derive(Clone)]
pub(crate) enum Subject {
    Port(Arc<PortInfo>, Kind),
    Anything,
    /// The items of a bare stream, which must be of this type.
    Item(TypeId, &'static str),
    EndOfStream,
    /// The packets that this network delivers.
    Network(Arc<PortInfo>),
}

impl Subject {
    pub(crate) fn covers(&self, port: &PortInfo, kind: Kind) -> bool {
        match self {
            Self::Port(own, own_kind) => std::ptr::eq(&**own, port) && *own_kind == kind,
            Self::Anything | Self::Item(..) => matches!(kind, Kind::Sent | Kind::Received),
            Self::Network(network) => {
                kind == Kind::Received && port.network().is_some_and(|it| Arc::ptr_eq(it, network))
            }
            Self::EndOfStream => kind == Kind::Closed,
        }
    }
}

pub(crate) type Equality = fn(&dyn Event, &dyn Event) -> bool;

/// One of the test's closures, which looks at an event.
type Look<T> = Arc<dyn Fn(&dyn Event) -> T + Send + Sync>;

/// What a pattern asks of an event.
#[derive(Clone)]
pub(super) enum Test {
    Any,
    Predicate(Look<bool>),
    /// `equality` is `None` for a pattern that needs a comparator.
    Value {
        value: Arc<Mutex<dyn Event>>,
        event_type: TypeId,
        equality: Option<Equality>,
    },
}

#[derive(Clone)]
pub(super) struct Capture {
    pub(super) slot: Store,
    pub(super) extract: Look<Value>,
    pub(super) line: Line,
}

#[derive(Clone)]
pub(crate) struct Filter {
    pub(crate) subject: Subject,
    pub(crate) line: Line,
    pub(super) test: Test,
    pub(super) name: Option<String>,
    pub(super) captures: Vec<Capture>,
}

impl Filter {
    /// What the pattern captures from the event, or `None` if it does not match.
    pub(crate) fn apply(
        &self,
        event: Observed<'_>,
        comparators: &Comparators,
        seen: &Captures,
    ) -> Result<Option<Vec<Kept>>, Panic> {
        if !self.subject.covers(event.port, event.kind)
            || !self.accepts(event.value, comparators, seen)?
        {
            return Ok(None);
        }
        let mut kept = Vec::with_capacity(self.captures.len());
        for capture in &self.captures {
            let value = seen.call("a capture", capture.line, || (capture.extract)(event.value))?;
            let origin = (event.serial, Arc::as_ptr(&capture.extract).addr());
            kept.push(Kept { slot: Arc::clone(&capture.slot), value: Some(value), origin });
        }
        Ok(Some(kept))
    }

    fn accepts(
        &self,
        event: &dyn Event,
        comparators: &Comparators,
        seen: &Captures,
    ) -> Result<bool, Panic> {
        match &self.test {
            Test::Any => Ok(true),
            Test::Predicate(predicate) => seen.call("a predicate", self.line, || predicate(event)),
            Test::Value { value, event_type, equality } => match comparators.find(*event_type) {
                Some(custom) => {
                    seen.call("a comparator", custom.line, || (custom.equal)(&*lock(value), event))
                }
                None => seen.call("`PartialEq`", self.line, || {
                    equality.is_some_and(|equal| equal(&*lock(value), event))
                }),
            },
        }
    }

    pub(crate) fn is_end_of_stream(&self) -> bool {
        matches!(self.subject, Subject::EndOfStream)
    }

    pub(crate) fn lacks_comparator(&self, comparators: &Comparators) -> bool {
        let Test::Value { event_type, equality: None, .. } = &self.test else { return false };
        comparators.find(*event_type).is_none()
    }

    pub(crate) fn declare_slots(&self, captures: &mut Captures) {
        self.captures.iter().for_each(|capture| captures.declare(&capture.slot));
    }

    /// Calls `look` with the value that the pattern holds, if it holds one.
    pub(crate) fn with_value<T>(&self, look: impl FnOnce(&dyn Event) -> T) -> Option<T> {
        match &self.test {
            Test::Value { value, .. } => Some(look(&*lock(value))),
            Test::Any | Test::Predicate(_) => None,
        }
    }

    fn object(&self, any: &str, some: &str) -> String {
        let value = self.with_value(|value| brief(value));
        match (&self.name, value) {
            (Some(name), Some(value)) => format!("{name} ({value})"),
            (Some(name), None) => name.clone(),
            (None, Some(value)) => value,
            (None, None) if matches!(self.test, Test::Any) => any.to_owned(),
            (None, None) => format!("{some} that fits a predicate"),
        }
    }
}

impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let event = || self.object("any event", "an event");
        f.write_str(&match &self.subject {
            Subject::Anything => self.object("anything", ""),
            Subject::Item(..) => format!("the stream yields {}", self.object("", "an item")),
            Subject::Network(network) => format!("{network} delivers {}", event()),
            Subject::EndOfStream => "the stream ends".to_owned(),
            Subject::Port(port, Kind::Returned) => {
                port.sentence("returns", &self.object("any value", "a value"))
            }
            Subject::Port(port, Kind::Sent) => port.sentence("sends", &event()),
            Subject::Port(port, Kind::Received | Kind::Internal) => {
                port.sentence("receives", &event())
            }
            Subject::Port(port, Kind::Fault) => {
                port.sentence("has", &self.object("a fault", "a fault"))
            }
            Subject::Port(port, Kind::Closed | Kind::Broken) => match &self.name {
                Some(name) => format!("{port} closes ({name})"),
                None => format!("{port} closes"),
            },
        })
    }
}

struct Comparator {
    event_type: TypeId,
    #[expect(clippy::type_complexity, reason = "it is used only here")]
    equal: Box<dyn Fn(&dyn Event, &dyn Event) -> bool + Send + Sync>,
    line: Line,
}

/// The equalities that a test has registered, by event type.
#[derive(Default)]
pub(crate) struct Comparators(Vec<Comparator>);

impl Comparators {
    #[track_caller]
    pub(crate) fn set<E: Any>(&mut self, equal: impl Fn(&E, &E) -> bool + Send + Sync + 'static) {
        let event_type = TypeId::of::<E>();
        self.0.retain(|known| known.event_type != event_type);
        let equal = Box::new(move |a: &dyn Event, b: &dyn Event| equal(view(a), view(b)));
        self.0.push(Comparator { event_type, equal, line: Location::caller() });
    }

    fn find(&self, event_type: TypeId) -> Option<&Comparator> {
        self.0.iter().find(|known| known.event_type == event_type)
    }
}
