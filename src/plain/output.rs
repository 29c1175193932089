//! A port that plain code sends by, and pipes from it.

use std::collections::VecDeque;
use std::fmt::{self, Debug};
use std::future::{pending, poll_fn};
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, OnceLock};
use std::task::{Context, Poll};
use std::time::Duration;

use futures::{FutureExt, Stream, StreamExt};

use super::ends::{ChannelReceiver, Outflow, WhenFull};
use super::input::{Input, InputPort};
use crate::base::{Event, Payload, PortInfo, WallLimit, lock, yield_in_place};
use crate::component::sealed::AnyPort;
use crate::component::{Crossing, Endpoint, Host, Kind, Outlet, Recipients, Route, Site};
use crate::context::TestContext;
use crate::driver::{Proxy, Target, invalid};
use crate::scheduler::{Role, Scheduler, Start};
use crate::spec::{Closed, Pattern, Subject, sending_patterns};

/// After this many events in a row, other tasks get a turn and the time limit is looked at.
const EVENTS_PER_TURN: u32 = 4096;

/// A stream may start a timer when it is first read, which must not come before the check. So it is
/// read ahead only when the test has been at something else for this long, and may be blocked.
const STREAM_DELAY: Duration = Duration::from_millis(500);

const READING: &str = "while it was read";

/// An observed port, made of the code's own receiver.
///
/// It is read eagerly, so the code never blocks on it. The order between events of two outputs
/// says nothing about the order in which they were sent: use [`unordered`](crate::unordered). See
/// [`TestContext::spawn`] for an example.
pub struct Output<T> {
    pub(super) port: Arc<OutputPort>,
    event: PhantomData<fn(T) -> T>,
}

pub(super) struct OutputPort {
    pub(super) info: Arc<PortInfo>,
    pub(super) proxy: Arc<Proxy>,
    pub(super) scheduler: Arc<Scheduler>,
    rank: u32,
    pipe: OnceLock<Arc<InputPort>>,
}

impl<T: Debug + Send + 'static> Output<T> {
    sending_patterns!(T);

    /// The end of the output: every sender is gone, or the stream has ended. On
    /// [`replies`](TestContext::replies), a reply sender that was dropped.
    ///
    /// It is an event like any other, which the spec must expect or allow.
    #[track_caller]
    pub fn closes(&self) -> Pattern<Closed> {
        Pattern::any(Subject::at(self, Kind::Closed))
    }
}

impl OutputPort {
    fn hold(self: &Arc<Self>, kind: Kind, payload: Payload) {
        self.proxy.hold(Crossing::new(Arc::<Self>::clone(self), kind, payload));
    }

    async fn read_all<T: Event>(self: Arc<Self>, source: Arc<Mutex<Source<T>>>) {
        let mut count = 0_u32;
        let Source { outflow, ahead } = std::mem::take(&mut *lock(&source));
        let mut outflow =
            futures::stream::iter(ahead).chain(futures::stream::iter(outflow).flatten());
        while let Some(event) = outflow.next().await {
            match event {
                Ok(event) => self.hold(Kind::Sent, Box::new(event)),
                Err(breakage) => self.hold(Kind::Broken, Box::new(breakage)),
            }
            count = count.wrapping_add(1);
            if count.is_multiple_of(EVENTS_PER_TURN) {
                yield_in_place().await;
            }
        }
        self.hold(Kind::Closed, Box::new(Closed));
    }
}

impl OutputPort {
    /// Keeps the code from blocking on this output before the check, and keeps the events for it.
    async fn read_ahead<T: Event>(
        self: Arc<Self>,
        source: Arc<Mutex<Source<T>>>,
        when_full: WhenFull,
    ) {
        if when_full == WhenFull::Unknown {
            let _ = WallLimit::new(STREAM_DELAY).guard(pending::<()>()).await;
        }
        poll_fn(|cx| lock(&source).poll_ahead(cx, &self)).await;
    }
}

struct Source<T> {
    outflow: Option<Outflow<T>>,
    ahead: VecDeque<Result<T, String>>,
}

impl<T> Default for Source<T> {
    fn default() -> Self {
        Self { outflow: None, ahead: VecDeque::new() }
    }
}

impl<T> Source<T> {
    fn poll_ahead(&mut self, cx: &mut Context<'_>, port: &OutputPort) -> Poll<()> {
        while let Some(outflow) = self.outflow.as_mut().filter(|_| !port.scheduler.is_halted()) {
            match std::task::ready!(outflow.poll_next_unpin(cx)) {
                Some(event) => self.ahead.push_back(event),
                None => self.outflow = None,
            }
            port.scheduler.note_backlog(self.ahead.len(), &port.info);
        }
        Poll::Ready(())
    }
}

impl Endpoint for OutputPort {
    fn info(&self) -> &Arc<PortInfo> {
        &self.info
    }

    fn emit(self: Arc<Self>, payload: Payload) {
        self.hold(Kind::Sent, payload);
    }

    fn pass_on(&self, kind: Kind, payload: Payload, _: Route, to: &mut Recipients) {
        let Some(input) = self.pipe.get() else { return };
        if kind == Kind::Closed {
            return input.pipe_has_closed();
        }
        to.push(Arc::clone(input.info()));
        input.inject(payload);
    }

    fn rank(&self) -> u32 {
        self.rank
    }

    fn is_piped(&self) -> bool {
        self.pipe.get().is_some()
    }
}

/// # Plain outputs
impl TestContext {
    /// An observed port, from the receiver of an `mpsc`, `broadcast` or `watch` channel.
    ///
    /// A `broadcast` receiver that lags fails the check as `Channel`. A `watch` receiver shows each
    /// change that it gets to see, which is not the initial value, nor one that is overwritten
    /// before its sender yields.
    pub fn output<T: Debug + Send + 'static>(
        &mut self,
        name: impl Into<String>,
        receiver: impl ChannelReceiver<T>,
    ) -> Output<T> {
        self.add_output(name.into(), receiver.when_full(), receiver.into_outflow())
    }

    /// Like [`output`](Self::output), from any `Stream`.
    pub fn stream<T: Debug + Send + 'static>(
        &mut self,
        name: impl Into<String>,
        stream: impl Stream<Item = T> + Send + 'static,
    ) -> Output<T> {
        self.add_output(name.into(), WhenFull::Unknown, stream.map(Ok).boxed())
    }

    /// An observed port for the replies to [`ask`](crate::ask).
    pub fn replies<T: Debug + Send + 'static>(&mut self, name: impl Into<String>) -> Output<T> {
        let world = &self.world;
        let port = Arc::new(OutputPort {
            info: world.plain_place(name.into()),
            proxy: Arc::clone(&world.proxy),
            scheduler: Arc::clone(&world.scheduler),
            rank: world.runtime.next_link(),
            pipe: OnceLock::new(),
        });
        Output { port, event: PhantomData }
    }

    fn add_output<T: Event>(
        &mut self,
        name: String,
        when_full: WhenFull,
        outflow: Outflow<T>,
    ) -> Output<T> {
        let output = self.replies(name);
        let port = &output.port;
        let source =
            Arc::new(Mutex::new(Source { outflow: Some(outflow), ahead: VecDeque::new() }));
        if when_full != WhenFull::Grows {
            self.run_before_the_check();
        }
        if matches!(when_full, WhenFull::Blocks | WhenFull::Unknown) && !self.is_checked_by_owner {
            let task = Arc::clone(port).read_ahead(Arc::clone(&source), when_full).map(Ok);
            self.world.track(task, &port.info, Role::ReadAhead, Start::BeforeCheck, READING);
        }
        // One that loses nothing can wait for the check, which gives it one order on any runtime.
        let is_lossy = matches!(when_full, WhenFull::Lags | WhenFull::Overwrites);
        let start = if is_lossy { Start::Now } else { Start::WithCheck };
        let (task, can_lag) = (Arc::clone(port).read_all(source), when_full == WhenFull::Lags);
        self.world.track(task.map(Ok), &port.info, Role::Output { can_lag }, start, READING);
        output
    }

    /// Delivers to `input` the events of `output` that the spec takes or allows.
    ///
    /// Each is observed once, as it leaves `output`. An output has at most one pipe. An input may
    /// have several, and closes when the spec has let all their closings through.
    ///
    /// ```
    /// # include!("../../docs/ping_pong.rs");
    /// # use tokio::sync::mpsc;
    /// # fn main() { with_context(|tc| {
    /// let (from_client, wire) = mpsc::unbounded_channel();
    /// let (to_server, mut inbox) = mpsc::unbounded_channel();
    /// let (sent, delivered) = (tc.output("sent", wire), tc.input("delivered", to_server));
    /// tc.pipe(&sent, &delivered);
    /// tc.spawn("client", async move { (1..=2).try_for_each(|n| from_client.send(n)) });
    /// tc.spawn("server", async move { assert_eq!(inbox.recv().await, Some(2)) });
    /// tc.body((expect(sent.sends(2)), expect(sent.closes())).drop(sent.sends(1)));
    /// # }) }
    /// ```
    #[track_caller]
    pub fn pipe<T>(&mut self, output: &Output<T>, input: &Input<T>) -> &mut Self {
        let (target, line) = (Target::Context(self.world.runtime.id), Location::caller());
        let (from, to) = (&output.port, &input.port);
        let piped = target
            .can_reach(&from.info, line)
            .and(target.can_reach(to.info(), line))
            .and_then(|()| {
                let second = |_| {
                    invalid(
                        format!("{} has a pipe already, and an event can take only one", from.info),
                        line,
                    )
                };
                Ok(from.pipe.set(Arc::clone(to)).map_err(second)?)
            });
        if let Err(misuse) = piped {
            self.misuse.get_or_insert(misuse);
        } else {
            to.open_pipes.fetch_add(1, Ordering::AcqRel);
        }
        self
    }
}

impl<T> AnyPort for Output<T> {
    fn site(&self) -> Site {
        Site(Arc::<OutputPort>::clone(&self.port))
    }
}

impl<T: Debug + Send + 'static> Outlet for Output<T> {
    type Out = T;
}

impl<T> Clone for Output<T> {
    fn clone(&self) -> Self {
        Self { port: Arc::clone(&self.port), event: PhantomData }
    }
}

impl<T> Debug for Output<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Output({})", self.port.info)
    }
}
