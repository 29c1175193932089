//! A port that leads into plain code.

use std::any::Any;
use std::fmt::{self, Debug};
use std::marker::PhantomData;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use futures::{FutureExt, Sink, SinkExt, sink};
use tokio::sync::mpsc;
use tokio::task::coop::unconstrained;

use super::ends::{ChannelSender, Intake};
use crate::base::{BRIEF_TEXT, Event, Payload, PortInfo, debug_into, debug_text, downcast, lock};
use crate::component::sealed::AnyPort;
use crate::component::{Crossing, Endpoint, Host, Inlet, Kind, Site};
use crate::context::TestContext;
use crate::driver::Proxy;
use crate::driver::Worker;
use crate::scheduler::{Role, Scheduler, Start, Work};
use crate::spec::{Deed, Dispatch, Spec, action};

/// A port to [`trigger`](crate::trigger) on, made of the code's own sender.
///
/// Events wait in order while the channel is full, so a trigger never blocks the test. The context
/// keeps the sender until [`close`]. See [`TestContext::spawn`] for an example.
pub struct Input<T> {
    pub(super) port: Arc<InputPort>,
    event: PhantomData<fn(T) -> T>,
}

pub(super) struct InputPort {
    info: Arc<PortInfo>,
    work: Arc<Work>,
    backlog: mpsc::UnboundedSender<Payload>,
    /// The text of the event that is being sent.
    sending: Mutex<String>,
    cause_of_delay: &'static str,
    scheduler: Arc<Scheduler>,
    pub(super) open_pipes: AtomicUsize,
}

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
            self.inject(Box::new(EndOfInput));
        }
    }

    async fn send_all<T: Event>(
        self: Arc<Self>,
        intake: Intake<T>,
        mut backlog: mpsc::UnboundedReceiver<Payload>,
        proxy: Arc<Proxy>,
    ) {
        let mut intake = Ok(intake);
        // Outside tokio's budget, so that `Pending` here always means "no work".
        while let Some(event) = unconstrained(backlog.recv()).await {
            debug_into(&mut lock(&self.sending), &*event);
            if (&*event as &dyn Any).is::<EndOfInput>() {
                let closed = Err("has been closed by the test".to_owned());
                if let Ok(mut intake) = std::mem::replace(&mut intake, closed)
                    && let Err(reason) = intake.close().await
                {
                    self.report(&reason, &proxy);
                }
            } else {
                let sent = match &mut intake {
                    Ok(intake) => intake.send(downcast(event)).await,
                    Err(reason) => Err(reason.clone()),
                };
                if let Err(reason) = sent {
                    self.report(&reason, &proxy);
                    intake = Err(reason);
                }
            }
            self.work.finish();
        }
    }

    fn report(self: &Arc<Self>, reason: &str, proxy: &Proxy) {
        let breakage = format!("{reason}, so {} was not delivered", lock(&self.sending));
        proxy.hold(Crossing::new(Arc::<Self>::clone(self), Kind::Broken, Box::new(breakage)));
    }
}

impl Endpoint for InputPort {
    fn info(&self) -> &Arc<PortInfo> {
        &self.info
    }

    fn inject(&self, payload: Payload) {
        self.work.add();
        self.scheduler.note_backlog(self.work.left(), &self.info);
        // Its task is gone only after a panic, which fails the check, or with the context.
        let _ = self.backlog.send(payload);
    }
}

impl Worker for InputPort {
    fn unfinished(&self) -> Option<String> {
        let behind = match self.work.left().checked_sub(1)? {
            0 => String::new(),
            count => format!(", with {count} more behind it"),
        };
        let (event, name, cause) = (lock(&self.sending), &self.info, self.cause_of_delay);
        Some(format!("the send of {event} into {name} has not completed{behind}: {cause}"))
    }
}

/// # Plain inputs
impl TestContext {
    /// A port to trigger on, from the sender of an `mpsc`, `broadcast` or `watch` channel.
    ///
    /// A trigger into a closed channel fails the check as `Channel`, and one that never gets in as
    /// `Stuck`.
    pub fn input<T: Debug + Send + 'static>(
        &mut self,
        name: impl Into<String>,
        sender: impl ChannelSender<T>,
    ) -> Input<T> {
        let sorts_woken = sender.wakes_at_random();
        let intake = sender.into_intake();
        self.add_input(name.into(), intake, "it is full, or nothing receives", sorts_woken)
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
            Box::pin(sink.sink_map_err(explain)),
            "the sink is not ready",
            false,
        )
    }

    /// Like [`input`](Self::input), from an async closure, such as one that calls an actor's
    /// handle.
    ///
    /// Each event gets a fresh clone of the closure, and its call finishes before the next begins.
    /// A panic in one is a fault.
    ///
    /// ```
    /// # include!("../../docs/ping_pong.rs");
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
            Box::pin(sink::unfold((), call)),
            "its closure has not returned",
            false,
        )
    }

    fn add_input<T: Event>(
        &mut self,
        name: String,
        intake: Intake<T>,
        cause_of_delay: &'static str,
        sorts_woken: bool,
    ) -> Input<T> {
        let world = &mut self.world;
        let (backlog, receiver) = mpsc::unbounded_channel();
        let port = Arc::new(InputPort {
            info: world.plain_place(name),
            work: Arc::default(),
            backlog,
            sending: Mutex::default(),
            cause_of_delay,
            scheduler: Arc::clone(&world.scheduler),
            open_pipes: AtomicUsize::new(0),
        });
        port.work.set_running(true);
        let role = Role::Input { work: Arc::clone(&port.work), sorts_woken };
        let task = Arc::clone(&port).send_all(intake, receiver, Arc::clone(&world.proxy));
        world.track(task.map(Ok), &port.info, role, Start::WithCheck, "while it took an event");
        world.workers.push(Arc::<InputPort>::clone(&port));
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
