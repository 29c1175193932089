//! A port that leads into plain code.

use std::any::Any;
use std::fmt::{self, Debug};
use std::marker::PhantomData;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, Weak};

use futures::{FutureExt, Sink, SinkExt, sink};
use tokio::sync::mpsc;
use tokio::task::coop::unconstrained;

use super::senders::{ChannelSender, ChannelState, Destination};
use super::tracker::Tracker;
use crate::base::{BRIEF_TEXT, Event, Payload, PortInfo, debug_into, debug_text, downcast, lock};
use crate::component::sealed::AnyPort;
use crate::component::{Crossing, Endpoint, EventSink, Inlet, Kind, Recipients, Route, Site};
use crate::context::TestContext;
use crate::scheduler::{Role, Start, Work};
use crate::spec::{Deed, Dispatch, Spec, action};
use crate::world::Part;

/// A port to [`trigger`](crate::trigger) on, made of the code's own sender.
///
/// Events wait in order while the channel is full, so a trigger never blocks the test. The context
/// keeps the sender until [`close`]. See [`TestContext::spawn`] for an example.
///
/// A message is `Debug + Send + 'static`. If it is not `Clone`, send it with
/// [`trigger_with`](crate::trigger_with).
///
/// # Failures
///
/// | what happens | the check fails as | the report names |
/// | --- | --- | --- |
/// | the channel is closed, or a sink fails | `Channel` | the input, the cause and the event |
/// | a send never completes | `Stuck` | the input, the event and how many wait behind it |
/// | the same, while a step waits for an event | `Missing` | the same |
/// | the input's closure or sink panics | `Fault` | the input and the message |
///
/// The context cannot tell whether the code's own `broadcast` receiver lags.
///
/// # Unread triggers
///
/// A [strict](TestContext::strict) check fails as `Stuck` if the code has not read a trigger by the
/// end. It can tell that only if all of these hold:
///
/// - The channel is a bounded `mpsc`, or a `broadcast` with one receiver.
/// - The input has the channel's only sender when the trigger is sent. There is no clone, weak
///   sender or owned permit.
/// - Both ends are still alive at the verdict. So a trigger that is followed by [`close`] is not
///   checked.
///
/// In other cases, expect an event which shows that the code has read the trigger.
pub struct Input<T> {
    pub(super) port: Arc<InputPort>,
    event: PhantomData<fn(T) -> T>,
}

pub(super) struct InputPort {
    info: Arc<PortInfo>,
    work: Arc<Work>,
    /// Each event has a flag that is true if it was triggered, and false if it was piped.
    backlog: mpsc::UnboundedSender<(Payload, bool)>,
    /// The text of the event that its task is sending.
    current: Mutex<String>,
    /// How many piped events have got in since the last traceable trigger did.
    since_trigger: AtomicUsize,
    cause_of_delay: &'static str,
    channel: Option<Weak<dyn ChannelState>>,
    tracker: Tracker,
    pub(super) open_pipes: AtomicUsize,
    is_winding_down: AtomicBool,
}

/// The value of `since_trigger` until a traceable trigger has got in.
const NO_TRIGGER: usize = usize::MAX;

/// Travels behind the events, so that they are all sent first.
struct EndOfInput;

impl Debug for EndOfInput {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("end of input")
    }
}

impl InputPort {
    pub(super) fn pipe_has_closed(&self) {
        if self.open_pipes.fetch_sub(1, Ordering::AcqRel) == 1 {
            self.enqueue(Box::new(EndOfInput), false);
        }
    }

    pub(super) fn enqueue(&self, payload: Payload, is_trigger: bool) {
        self.work.add();
        self.tracker.scheduler.note_backlog(self.work.left(), &self.info);
        // Its task is gone only after a panic, which fails the check, or with the context.
        let _ = self.backlog.send((payload, is_trigger));
    }

    /// Saves a turn of the input's task. Only a strict context may: in any other, that turn is part
    /// of the order of tasks that stored schedules rely on.
    fn send_at_once(&self, event: Payload) -> Result<(), Payload> {
        let is_next = self.tracker.rules().is_strict()
            && self.work.left() == 0
            && !(&*event as &dyn Any).is::<EndOfInput>();
        let Some(channel) = self.channel.as_ref().filter(|_| is_next).and_then(Weak::upgrade)
        else {
            return Err(event);
        };
        let is_traceable = channel.has_one_sender();
        channel.try_send(event).map(|()| self.note_sent(is_traceable))
    }

    fn channel(&self) -> Option<Arc<dyn ChannelState>> {
        self.channel.as_ref()?.upgrade()
    }

    /// A trigger is traceable if the input has the only sender, which it then has for good. With
    /// another, what fills the channel may be that one's events or permits.
    fn note_sent(&self, is_traceable: bool) {
        let with_this = self.since_trigger.load(Ordering::Acquire).saturating_add(1);
        self.since_trigger.store(if is_traceable { 0 } else { with_this }, Ordering::Release);
    }

    async fn send_all<T: Event>(
        self: Arc<Self>,
        destination: Destination<T>,
        mut backlog: mpsc::UnboundedReceiver<(Payload, bool)>,
    ) {
        let mut sink = Ok(destination.sink);
        // Outside tokio's budget, so that `Pending` here always means "no work".
        while let Some((event, is_trigger)) = unconstrained(backlog.recv()).await {
            debug_into(&mut lock(&self.current), &*event);
            if (&*event as &dyn Any).is::<EndOfInput>() {
                let closed = Err("has been closed by the test".to_owned());
                if let Ok(mut sink) = std::mem::replace(&mut sink, closed)
                    && let Err(reason) = sink.close().await
                    && !self.is_winding_down.load(Ordering::Acquire)
                {
                    self.report(&reason);
                }
            } else {
                let is_traceable = self.tracker.rules().is_strict()
                    && is_trigger
                    && self.channel().is_some_and(|it| it.has_one_sender());
                let sent = match &mut sink {
                    Ok(sink) => sink.send(downcast(event)).await,
                    Err(reason) => Err(reason.clone()),
                };
                match sent {
                    Ok(()) => self.note_sent(is_traceable),
                    Err(reason) => {
                        self.report(&reason);
                        sink = Err(reason);
                    }
                }
            }
            self.work.finish();
        }
    }

    fn report(self: &Arc<Self>, reason: &str) {
        let breakage = format!("{reason}, so {} was not delivered", lock(&self.current));
        let breakage = Crossing::new(Arc::<Self>::clone(self), Kind::Broken, Box::new(breakage));
        self.tracker.proxy.hold(breakage);
    }
}

impl Endpoint for InputPort {
    fn info(&self) -> &Arc<PortInfo> {
        &self.info
    }

    fn inject(&self, payload: Payload) {
        if let Err(payload) = self.send_at_once(payload) {
            self.enqueue(payload, true);
        }
    }

    fn pass_on(&self, _: Kind, packet: Payload, _: Route, _: &mut Recipients) {
        self.enqueue(packet, false);
    }
}

impl Part for InputPort {
    fn place(&self) -> &Arc<PortInfo> {
        &self.info
    }

    fn is_plain(&self) -> bool {
        true
    }

    fn unfinished(&self) -> Option<String> {
        let behind = match self.work.left().checked_sub(1)? {
            0 => String::new(),
            count => format!(", with {count} more behind it"),
        };
        let (event, name, cause) = (&lock(&self.current), &self.info, self.cause_of_delay);
        Some(format!("the send of {event} into {name} has not completed{behind}: {cause}"))
    }

    fn unread_triggers(&self) -> usize {
        let unread = self.channel().map_or(0, |channel| channel.unread());
        unread.saturating_sub(self.since_trigger.load(Ordering::Acquire))
    }

    fn remark(&self) -> Option<String> {
        let (name, is_gone) = (&self.info, self.channel()?.has_no_receiver());
        is_gone.then(|| {
            format!(
                "the receiver of the input {name} has gone, as when its task has ended or panicked"
            )
        })
    }

    fn holds_code(&self) -> bool {
        self.channel.is_none()
    }

    fn wind_down(&self) {
        self.is_winding_down.store(true, Ordering::Release);
        self.enqueue(Box::new(EndOfInput), false);
    }
}

/// # Plain inputs
impl TestContext {
    /// A port to trigger on, from the sender of an `mpsc`, `broadcast`, `watch` or `oneshot` channel.
    ///
    /// A trigger into a closed channel fails the check as `Channel`. One that never finds room in
    /// the channel fails it as `Stuck`.
    pub fn input<T: Debug + Send + 'static>(
        &mut self,
        name: impl Into<String>,
        sender: impl ChannelSender<T>,
    ) -> Input<T> {
        self.add_input(name.into(), sender.into_destination())
    }

    /// Like [`input`](Self::input), from any `Sink`. Each event is flushed.
    pub fn sink<T: Debug + Send + 'static>(
        &mut self,
        name: impl Into<String>,
        sink: impl Sink<T, Error: Debug> + Send + 'static,
    ) -> Input<T> {
        let explain = |error| debug_text(format_args!("failed with {error:?}"), BRIEF_TEXT);
        self.add_input(
            name.into(),
            Destination::of(sink.sink_map_err(explain), "the sink is not ready"),
        )
    }

    /// Like [`input`](Self::input), from an async closure, such as one that calls an actor's
    /// handle.
    ///
    /// Each event gets a fresh clone of the closure, and its call finishes before the next begins.
    /// A panic in one is a fault.
    ///
    /// ```
    /// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
    /// # use tokio::sync::mpsc;
    /// # #[derive(Clone)] struct Handle(mpsc::Sender<String>);
    /// # impl Handle {
    /// #     async fn greet(&self, who: &str) { self.0.send(format!("hi {who}")).await.unwrap() }
    /// # }
    /// # fn main() { with_context(|tc| {
    /// # let (sender, receiver) = mpsc::channel(1);
    /// # let (handle, greetings) = (Handle(sender), tc.output("greetings", receiver));
    /// let greet = tc.input_with("greet", async move |name| handle.greet(name).await);
    /// tc.body((trigger(&greet, "you"), expect(greetings.sends("hi you".to_owned()))));
    /// # }) }
    /// ```
    pub fn input_with<T, F>(
        &mut self,
        name: impl Into<String>,
        send: impl FnOnce(T) -> F + Clone + Send + 'static,
    ) -> Input<T>
    where
        T: Debug + Send + 'static,
        F: Future<Output = ()> + Send + 'static,
    {
        let call = move |(), event| send.clone()(event).map(Ok);
        self.add_input(
            name.into(),
            Destination::of(sink::unfold((), call), "its closure has not returned"),
        )
    }

    fn add_input<T: Event>(&mut self, name: String, destination: Destination<T>) -> Input<T> {
        let (backlog, receiver) = mpsc::unbounded_channel();
        let port = Arc::new(InputPort {
            info: self.world.plain_place(name),
            work: Arc::default(),
            backlog,
            current: Mutex::default(),
            since_trigger: NO_TRIGGER.into(),
            cause_of_delay: destination.cause_of_delay,
            channel: destination.channel.clone(),
            tracker: self.tracker(),
            open_pipes: AtomicUsize::new(0),
            is_winding_down: false.into(),
        });
        port.work.set_running(true);
        let (work, sorts_woken) = (Arc::clone(&port.work), destination.wakes_at_random);
        let task = Arc::clone(&port).send_all(destination, receiver).map(Ok).boxed();
        let role = Role::Input { work, sorts_woken };
        // A strict shutdown closes the input through this task, also if no check has come first.
        let start =
            if port.tracker.rules().is_strict() { Start::WhenIdle } else { Start::WithCheck };
        port.tracker.track(task, &port.info, role, start, "while it took an event");
        self.world.parts.push(Arc::<InputPort>::clone(&port));
        Input { port, event: PhantomData }
    }
}

/// Ends an input after the events already triggered: closes its sink, and drops its sender.
///
/// A channel with other senders stays open. A later trigger fails the check as `Channel`.
#[track_caller]
pub fn close<T>(input: &Input<T>) -> Spec {
    action(Deed::Trigger(Dispatch::computed("close", input.site().0, || EndOfInput)))
}

impl<T> AnyPort for Input<T> {
    fn site(&self) -> Site {
        Site(Arc::<InputPort>::clone(&self.port))
    }
}

impl<T: Debug + Send + 'static> Inlet for Input<T> {
    type In = T;
}

impl<T> Clone for Input<T> {
    fn clone(&self) -> Self {
        Self { port: Arc::clone(&self.port), event: PhantomData }
    }
}

impl<T> Debug for Input<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Input({})", self.port.info)
    }
}
