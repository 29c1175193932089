//! A handler's panic or error, as a value.

use std::error::Error;
use std::fmt;
use std::sync::Arc;

use crate::base::{Identity, PortInfo, catch};
use crate::scheduler::DropPanic;

/// A panic or an `Err` in a handler, or a panic in a tracked task.
///
/// A panic in a future from [`Context::spawn`](crate::Context::spawn) is a fault of its component.
/// The component keeps its state as the handler left it, and handles nothing until the fault is
/// dealt with:
///
/// - The fault of a component under test is an event. If [`faults`](crate::ComponentRef::faults) or
///   [`faults_if`](crate::ComponentRef::faults_if) matches it, the component carries on. Otherwise
///   the check fails. [`anything`](crate::anything) does not match it.
/// - The fault of a peer fails the check.
/// - The fault of a child goes to the parent's
///   [`on_child_fault`](crate::Component::on_child_fault).
/// - On a [`System`](crate::System) the component stops, and `next_fault` or `shutdown` returns the
///   fault.
///
/// A spec normally sees a fault after the events that its handler sent. But the fault overtakes the
/// incoming events that are still queued. If one of those was queued before the handler sent
/// anything, the spec sees the fault, then that event, and then what was sent.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// struct Parser;
///
/// #[async_trait]
/// impl Component for Parser {
///     async fn on_start(&mut self, _: &mut Context<Self>) -> Handled {
///         "x".parse::<u32>()?;
///         Ok(())
///     }
/// }
/// # fn main() { with_context(|tc| {
/// let parser = tc.under_test(Parser);
/// tc.body(expect(parser.faults_if(|fault| {
///     fault.downcast_ref::<std::num::ParseIntError>().is_some()
/// })));
/// # }) }
/// ```
#[derive(Clone)]
pub struct Fault(Arc<FaultDetails>);

struct FaultDetails {
    source: Arc<Identity>,
    component: String,
    activity: String,
    message: String,
    error: Option<Box<dyn Error + Send + Sync>>,
}

impl Fault {
    /// `activity` completes "panicked …", as in "in `on_start`".
    pub(crate) fn panicked(source: &Arc<Identity>, activity: String, message: String) -> Self {
        Self::new(source, activity, message, None)
    }

    /// For the outcome of a handler or task, whose outer error is a panic's message.
    pub(crate) fn of(
        outcome: Result<Result<(), Box<dyn Error + Send + Sync>>, String>,
        source: &Arc<Identity>,
        activity: impl FnOnce() -> String,
    ) -> Option<Self> {
        let (message, error) = match outcome {
            Ok(Ok(())) => return None,
            Ok(Err(error)) => {
                (catch(|| error.to_string()).unwrap_or_else(|panic| panic), Some(error))
            }
            Err(panic) => (panic, None),
        };
        Some(Self::new(source, activity(), message, error))
    }

    /// Drops an event that was for `place`, or something that holds one.
    pub(crate) fn of_dropping(event: impl Sized, place: &Arc<PortInfo>) -> Option<Self> {
        let message = catch(|| drop(event)).err()?;
        Some(Self::of_drop(DropPanic { place: Arc::clone(place), is_message: true, message }))
    }

    pub(crate) fn of_drop(DropPanic { place, is_message, message }: DropPanic) -> Self {
        let activity = if is_message { "in the `Drop` of an event" } else { "in `Drop`" };
        Self::panicked(&place.owner, activity.to_owned(), message)
    }

    fn new(
        source: &Arc<Identity>,
        activity: String,
        message: String,
        error: Option<Box<dyn Error + Send + Sync>>,
    ) -> Self {
        let (component, source) = (source.to_string(), Arc::clone(source));
        Self(Arc::new(FaultDetails { source, component, activity, message, error }))
    }

    /// The panic's message, or the error's `Display` text.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The name of the component or task in which it happened.
    pub fn component(&self) -> &str {
        &self.0.component
    }

    pub(super) fn culprit(&self) -> &Arc<Identity> {
        &self.0.source
    }

    /// Whether it was a panic, not an `Err`.
    pub fn is_panic(&self) -> bool {
        self.0.error.is_none()
    }

    /// The error that the handler returned, or `None` for a panic.
    pub fn error(&self) -> Option<&(dyn Error + Send + Sync + 'static)> {
        self.0.error.as_deref()
    }

    /// The error that the handler returned, if it is an `E`.
    pub fn downcast_ref<E: Error + 'static>(&self) -> Option<&E> {
        self.error()?.downcast_ref()
    }

    /// Everything but the message: "Ponger panicked in `on_start`".
    pub(crate) fn summary(&self) -> String {
        let verb = if self.is_panic() { "panicked" } else { "returned an error" };
        format!("{} {verb} {}", self.0.component, self.0.activity)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.summary(), self.0.message)
    }
}

impl fmt::Debug for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Error for Fault {
    // The error's own text is part of this one's, so the chain goes on with its cause.
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        self.error()?.source()
    }
}
