//! Steps that the test performs.

use std::fmt;
use std::panic::Location;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures::FutureExt;
use futures::future::BoxFuture;

use super::slot::{Captures, Panic};
use super::{Shape, Spec};
use crate::base::{BRIEF_TEXT, FOREVER, Line, PanicWatch, Payload, debug_text, lock};
use crate::component::{Cell, Component, ComponentRef, Endpoint, Inlet, Node, Outlet, PortInfo};

pub(crate) struct Action {
    pub(crate) deed: Deed,
    pub(crate) line: Line,
}

pub(crate) enum Deed {
    Trigger(Dispatch),
    Emit(Dispatch),
    /// `holds` gives `None` when the component's state cannot be had.
    Inspect {
        cell: Arc<dyn Node>,
        holds: Box<dyn Fn() -> Option<bool> + Send + Sync>,
    },
    /// Like `Inspect`, for a condition on several components.
    Holds(Arc<dyn Watched>),
    Eventually(Arc<dyn Watched>),
    Quiet(Duration),
    Run(Box<dyn Fn() -> BoxFuture<'static, ()> + Send + Sync>),
    Command(Command),
}

/// A condition on components' states, which is looked at after each of their handlers.
pub(crate) trait Watched: fmt::Display + Send + Sync {
    fn nodes(&self) -> &[Arc<dyn Node>];

    /// Whether it is true now. From this call on, `has_held` covers what follows.
    fn look(&self, captures: &Captures) -> Result<bool, Panic>;

    fn has_held(&self) -> bool;

    /// The name and the view of each component.
    fn views(&self) -> Vec<(String, String)>;
}

/// A step that takes effect at once, and sends nothing itself.
pub(crate) struct Command {
    pub(crate) verb: String,
    pub(crate) place: Option<Arc<PortInfo>>,
    pub(crate) purpose: Purpose,
    /// The error says why the spec is invalid.
    pub(crate) perform: Box<dyn Fn() -> Result<(), String> + Send + Sync>,
}

/// What a check has to know about a command before it is performed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// It says when the output at its place is read.
    PacesOutput,
    StartsCall,
    Cancels,
    Other,
}

impl Action {
    pub(crate) fn starts_call(&self) -> bool {
        matches!(self.deed, Deed::Command(Command { purpose: Purpose::StartsCall, .. }))
    }
}

impl Command {
    pub(crate) fn new(
        verb: impl Into<String>,
        place: Option<&Arc<PortInfo>>,
        perform: impl Fn() -> Result<(), String> + Send + Sync + 'static,
    ) -> Self {
        let (verb, perform) = (verb.into(), Box::new(perform));
        Self { verb, place: place.cloned(), purpose: Purpose::Other, perform }
    }

    #[track_caller]
    pub(crate) fn into_step(self) -> Spec {
        action(Deed::Command(self))
    }
}

/// An event to make, and the port to send it through.
pub(crate) struct Dispatch {
    /// The function that built the step.
    pub(crate) verb: &'static str,
    pub(crate) port: Arc<dyn Endpoint>,
    pub(crate) make: Box<dyn Fn() -> Payload + Send + Sync>,
    /// Whether `make` only copies a value, and so may be called just to show it.
    pub(crate) is_constant: bool,
    /// The other port that an `ask` uses.
    pub(crate) replies: Option<Arc<PortInfo>>,
}

impl Dispatch {
    pub(crate) fn computed<E: fmt::Debug + Send + 'static>(
        verb: &'static str,
        port: Arc<dyn Endpoint>,
        make: impl FnMut() -> E + Send + 'static,
    ) -> Self {
        let make = Mutex::new(make);
        let make = Box::new(move || Box::new(lock(&make)()) as Payload);
        Self { verb, port, make, is_constant: false, replies: None }
    }

    fn constant<E: Clone + fmt::Debug + Send + 'static>(
        verb: &'static str,
        port: Arc<dyn Endpoint>,
        event: E,
    ) -> Self {
        Self { is_constant: true, ..Self::computed(verb, port, move || event.clone()) }
    }
}

impl fmt::Display for Dispatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        struct Made<'a>(&'a Dispatch);
        impl fmt::Display for Made<'_> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{:?}", (self.0.make)())
            }
        }
        f.write_str(self.verb)?;
        if self.is_constant {
            write!(f, " {}", debug_text(format_args!("{}", Made(self)), BRIEF_TEXT))?;
        }
        write!(f, " on {}", self.port.info())
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.deed {
            Deed::Trigger(dispatch) | Deed::Emit(dispatch) => dispatch.fmt(f),
            Deed::Inspect { cell, .. } => write!(f, "inspect {}", cell.info()),
            Deed::Holds(condition) => write!(f, "{condition} holds"),
            Deed::Eventually(condition) => write!(f, "{condition} holds eventually"),
            Deed::Quiet(duration) => write!(f, "quiet for {duration:?}"),
            Deed::Run(_) => f.write_str("run"),
            Deed::Command(Command { verb, place: Some(place), .. }) => {
                write!(f, "{verb} on {place}")
            }
            Deed::Command(command) => f.write_str(&command.verb),
        }
    }
}

#[track_caller]
pub(crate) fn action(deed: Deed) -> Spec {
    Spec::new(Shape::Action(Arc::new(Action { deed, line: Location::caller() })))
}

/// Sends `event` straight into the port's component. The spec does not observe it.
///
/// For an input that [`explore`](crate::explore()) should reorder or lose, use [`emit`].
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # fn main() { with_ponger(|port| {
/// (trigger(&port, Ping(1)), expect(port.sends(Pong(1))))
/// # }) }
/// ```
#[track_caller]
pub fn trigger<P: Inlet<In: Clone>>(port: &P, event: P::In) -> Spec {
    action(Deed::Trigger(Dispatch::constant("trigger", port.site().0, event)))
}

/// Like [`trigger`], with an event that is made when the step runs. It need not be `Clone`, and
/// may use a [`Slot`](crate::Slot).
#[track_caller]
pub fn trigger_with<P: Inlet>(port: &P, make: impl FnMut() -> P::In + Send + 'static) -> Spec {
    action(Deed::Trigger(Dispatch::computed("trigger_with", port.site().0, make)))
}

/// Sends `event` out of the port, as its component would. It is observed like any other event.
///
/// Unlike a [`trigger`], it travels over the port's channels, so the spec must expect or allow its
/// arrival, and [`explore`](crate::explore()) can reorder or lose it.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # fn main() { with_context(|tc| {
/// let server = tc.under_test(Ponger::default()).provided::<PingPong>();
/// let client = tc.peer(Pinger::default()).required::<PingPong>();
/// tc.connect(&server, &client);
/// tc.body((
///     emit(&client, Ping(1)),
///     expect(server.receives(Ping(1))),
///     expect(server.sends(Pong(1))),
/// ));
/// # }) }
/// ```
#[track_caller]
pub fn emit<P: Outlet<Out: Clone>>(port: &P, event: P::Out) -> Spec {
    action(Deed::Emit(Dispatch::constant("emit", port.site().0, event)))
}

/// Like [`emit`], with an event that is made when the step runs. It need not be `Clone`, and may
/// use a [`Slot`](crate::Slot).
#[track_caller]
pub fn emit_with<P: Outlet>(port: &P, make: impl FnMut() -> P::Out + Send + 'static) -> Spec {
    action(Deed::Emit(Dispatch::computed("emit_with", port.site().0, make)))
}

/// Calls `step`, which may use up what it holds. Reaching this step again is `InvalidSpec`.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// use kompics_testing::once;
///
/// # fn main() { with_context(|tc| {
/// let (stop, stopped) = tokio::sync::oneshot::channel();
/// let worker = tc.task("worker", async { stopped.await.is_ok() });
/// tc.body((once(move || stop.send(()).unwrap()), expect(worker.returns(true))));
/// # }) }
/// ```
#[track_caller]
pub fn once(step: impl FnOnce() + Send + 'static) -> Spec {
    const AGAIN: &str = "a `once` step was reached a second time; `run` can be repeated";
    let step = Mutex::new(Some(step));
    let perform = move || {
        let step = lock(&step).take().ok_or(AGAIN)?;
        step();
        PanicWatch::after_own_step();
        Ok(())
    };
    Command::new("once", None, perform).into_step()
}

/// Looks at a component's state, once it and its children have handled what was delivered to them.
///
/// `check` returns `bool`, or returns `()` and asserts. It works on peers too.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # fn main() { with_context(|tc| {
/// let ponger = tc.under_test(Ponger::default());
/// tc.body((inspect(&ponger, |p| p.served == 0), inspect(&ponger, |p| assert_eq!(p.served, 0))));
/// # }) }
/// ```
///
/// The step first lets queued events through, as long as they are only allowed or dropped and the
/// step after it could not take them. It then waits until the component and its children are idle,
/// but not for their timers. It fails as `Stuck` past its [`within`](crate::IntoSpec::within), or
/// else past the timeout.
#[track_caller]
pub fn inspect<C: Component, R: Inspection>(
    component: &ComponentRef<C>,
    check: impl FnMut(&C) -> R + Send + 'static,
) -> Spec {
    let (component, check) = (component.clone(), Mutex::new(check));
    let cell = Arc::<Cell>::clone(&component.cell);
    let holds = Box::new(move || component.peek(|state| lock(&check)(state).holds()));
    action(Deed::Inspect { cell, holds })
}

/// Lets `duration` pass, and fails on any event in it that is not tolerated.
///
/// An event that was queued already counts. One at exactly `duration` belongs to the next step.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # fn main() { with_ponger(|port| {
/// (quiet(Duration::from_secs(3600)), trigger(&port, Ping(1)), expect(port.sends_any()))
/// # }) }
/// ```
///
/// An event is tolerated if it is allowed or dropped. One that a
/// [`block_expect`](crate::IntoSpec::block_expect) takes does not fail the step either.
#[track_caller]
pub fn quiet(duration: Duration) -> Spec {
    action(Deed::Quiet(duration.min(FOREVER)))
}

/// Awaits a future of the test's own, which `step` makes each time that the spec comes to it.
///
/// Components, tasks and timers go on meanwhile, and their events wait for the next step. The step
/// fails as `Stuck` past its [`within`](crate::IntoSpec::within). With none, it has the timeout in
/// real time. On a paused clock that counts only while the clock stands still, so it may sleep for
/// as long as it likes.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # fn main() { with_ponger(|_| {
/// let (sender, _receiver) = tokio::sync::broadcast::channel(1);
/// run(move || {
///     let sender = sender.clone(); // A step can run more than once.
///     async move {
///         tokio::time::sleep(Duration::from_secs(60)).await;
///         let _ = sender.send("a minute has passed");
///     }
/// })
/// # }) }
/// ```
///
/// The timeout in real time keeps its default of 3 s, even in a strict context on a paused clock.
/// If a paused clock keeps moving and the future never ends, the step is `Stuck` after ten timeouts
/// and 3 s of real time, or after half the time limit if that is less.
///
/// After `Pending`, the future is polled only when it has been woken, as on tokio.
#[track_caller]
pub fn run<F>(step: impl FnMut() -> F + Send + 'static) -> Spec
where
    F: Future<Output = ()> + Send + 'static,
{
    let step = Mutex::new(step);
    let start = move || lock(&step)().map(|()| PanicWatch::after_own_step()).boxed();
    action(Deed::Run(Box::new(start)))
}

mod sealed {
    pub trait Outcome {
        fn holds(self) -> bool;
    }

    /// Names the never type, which a closure that only panics returns.
    pub trait Returns {
        type Output;
    }

    impl<T> Returns for fn() -> T {
        type Output = T;
    }
}

/// What the closure of an [`inspect`] returns: `bool`, or `()` if it asserts. This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "an `inspect` closure returns `bool` or `()`, not `{Self}`"
)]
pub trait Inspection: sealed::Outcome {}

impl Inspection for bool {}
impl sealed::Outcome for bool {
    fn holds(self) -> bool {
        self
    }
}

impl Inspection for () {}
impl sealed::Outcome for () {
    fn holds(self) -> bool {
        true
    }
}

pub(crate) type Never = <fn() -> ! as sealed::Returns>::Output;

#[doc(hidden)]
impl Inspection for Never {}
impl sealed::Outcome for Never {
    fn holds(self) -> bool {
        self
    }
}
