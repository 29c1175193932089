//! Running components outside a test.

use std::error::Error;
use std::fmt::{self, Debug};
use std::marker::PhantomData;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use futures::Stream;
use tokio::sync::mpsc;

use super::channel::copy;
use super::port::sealed::AnyPort;
use super::routing::{Link, Port, Target};
use super::{
    Cell, Channel, Component, ComponentRef, Crossing, Endpoint, Fault, Filters, Host, Inlet,
    Outlet, PortType, Provided, Required, Runtime, Site, connect,
};
use crate::base::{FOREVER, Payload, downcast, lock};

/// Runs components in parallel, each as a tokio task, with no proxy and no lock-step.
///
/// A component with a fault that no parent handles is stopped, and the fault is kept for
/// [`next_fault`](Self::next_fault) and [`shutdown`](Self::shutdown). Dropping the system ends its
/// tasks without `on_stop`, and prints the faults that nobody has asked for.
///
/// The methods panic when given a port of another system or of a test context.
///
/// ```
/// # include!("../../docs/ping_pong.rs");
/// # #[tokio::main] async fn main() -> Result<(), kompics_testing::ShutdownError> {
/// let mut system = System::new();
/// let port = system.create(Ponger::default()).provided::<PingPong>();
/// let mut pongs = system.listen(&port);
/// system.start();
///
/// system.send(&port, Ping(1));
/// assert_eq!(pongs.recv().await, Some(Pong(1)));
/// system.shutdown().await
/// # }
/// ```
pub struct System {
    runtime: Arc<Runtime>,
    faults: mpsc::UnboundedReceiver<Fault>,
}

struct FaultCollector(mpsc::UnboundedSender<Fault>);

impl Host for FaultCollector {
    // Nothing is observed here, so every crossing is a fault.
    fn hold(&self, crossing: Crossing) {
        let fault: Fault = downcast(crossing.payload);
        tracing::error!(%fault, "unhandled fault");
        if let Err(unwanted) = self.0.send(fault) {
            print_unclaimed(&unwanted.0);
        }
        crossing.endpoint.stop();
    }
}

fn print_unclaimed(fault: &Fault) {
    eprintln!("a `System` was dropped with an unhandled fault: {fault}");
}

impl System {
    /// A system with no components.
    pub fn new() -> Self {
        let (collector, faults) = mpsc::unbounded_channel();
        Self { runtime: Runtime::new(Arc::new(FaultCollector(collector)), None), faults }
    }

    /// Sets how long [`ComponentRef::read`] and each step of a shutdown wait. The default is 3 s.
    pub fn set_timeout(&mut self, timeout: Duration) -> &mut Self {
        let mut patience = lock(&self.runtime.patience);
        patience.timeout = timeout.min(FOREVER);
        patience.time_limit = patience.time_limit.max(timeout);
        drop(patience);
        self
    }

    /// Adds a component, which runs from the next [`start`](Self::start).
    pub fn create<C: Component>(&self, component: C) -> ComponentRef<C> {
        self.runtime.add_root(component, false)
    }

    /// Makes a channel between two ports.
    #[track_caller]
    pub fn connect<P>(&self, provided: &Provided<P>, required: &Required<P>) -> Channel
    where
        P: PortType<Request: Clone, Indication: Clone>,
    {
        or_panic(connect(self.runtime.id, provided, required, Filters::none()))
    }

    /// Makes a channel that carries only the events that the filters accept.
    #[track_caller]
    pub fn connect_filtered<P>(
        &self,
        provided: &Provided<P>,
        required: &Required<P>,
        requests: impl Fn(&P::Request) -> bool + Send + Sync + 'static,
        indications: impl Fn(&P::Indication) -> bool + Send + Sync + 'static,
    ) -> Channel
    where
        P: PortType<Request: Clone, Indication: Clone>,
    {
        or_panic(connect(self.runtime.id, provided, required, Filters::new(requests, indications)))
    }

    /// Starts the components created since the last call.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime.
    pub fn start(&self) {
        self.runtime.start();
    }

    /// Sends an event into a port's component. A stopped component ignores it.
    #[track_caller]
    pub fn send<P: Inlet>(&self, port: &P, event: P::In) {
        self.own(port).0.inject(Box::new(event));
    }

    /// Gets a copy of every event that leaves a port from now on, and the replies to
    /// [`send`](Self::send).
    #[track_caller]
    pub fn listen<P: Outlet<Out: Clone>>(&self, port: &P) -> Listener<P::Out> {
        let site: Arc<dyn std::any::Any + Send + Sync> = self.own(port).0;
        let port: Arc<Port> = site.downcast().expect("a system's ports are components' ports");
        let (sender, events) = mpsc::unbounded_channel();
        if port.cell.is_alive() {
            let (id, target) = (self.runtime.next_link(), Target::Listener(sender));
            port.add(Link { id, target, filter: None, copy: copy::<P::Out> });
        }
        Listener { events, event: PhantomData }
    }

    #[track_caller]
    fn own(&self, port: &impl AnyPort) -> Site {
        let site = port.site();
        let is_own = site.0.info().owner.runtime == self.runtime.id;
        assert!(is_own, "{site:?} belongs to another system or to a test context");
        site
    }

    /// Waits for a fault that no parent handled. It is cancel safe.
    pub async fn next_fault(&mut self) -> Fault {
        self.faults.recv().await.expect("the runtime keeps the sender")
    }

    /// Lets the components finish the events in flight, then stops them in the order of creation.
    ///
    /// The first phase, and the stop of each component, may take up to the
    /// [timeout](Self::set_timeout). Timers and spawned futures are cancelled, not awaited.
    ///
    /// # Errors
    ///
    /// If there are faults that [`next_fault`](Self::next_fault) has not returned, or components
    /// that did not stop in time.
    pub async fn shutdown(mut self) -> Result<(), ShutdownError> {
        let timeout = lock(&self.runtime.patience).timeout;
        self.runtime.discard_unstarted();
        // Components that never run out of events are stopped all the same.
        let _ = tokio::time::timeout(timeout, self.drain()).await;
        for root in self.runtime.roots() {
            root.stop();
            // One that is stuck is reported below, and must not keep the others from stopping.
            let _ = tokio::time::timeout(timeout, root.stopped()).await;
        }
        let stuck = self.runtime.cells().into_iter().filter(|cell| cell.is_working());
        let stuck: Vec<_> = stuck.map(|cell| cell.describe_work()).collect();
        let faults: Vec<_> = std::iter::from_fn(|| self.faults.try_recv().ok()).collect();
        if faults.is_empty() && stuck.is_empty() {
            return Ok(());
        }
        Err(ShutdownError { faults, stuck })
    }

    /// Ends when two looks at every work count find them zero and unchanged. One look could miss
    /// an event that moves to a component it has passed.
    async fn drain(&self) {
        let posted =
            |cells: &[Arc<Cell>]| cells.iter().map(|cell| cell.work.total()).collect::<Vec<_>>();
        loop {
            let cells = self.runtime.cells();
            let before = posted(&cells);
            // Not `is_working`: a child that waits for its supervisor has events in flight too.
            let is_idle = cells.iter().all(|cell| cell.work.get() == 0);
            if is_idle && before == posted(&self.runtime.cells()) {
                return;
            }
            for cell in cells.iter().filter(|cell| cell.is_working()) {
                cell.catch_up().await;
            }
            tokio::task::yield_now().await;
        }
    }
}

#[track_caller]
fn or_panic(channel: Result<Channel, String>) -> Channel {
    match channel {
        Ok(channel) => channel,
        Err(reason) => panic!("{reason}"),
    }
}

impl Default for System {
    fn default() -> Self {
        Self::new()
    }
}

impl Debug for System {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let components = self.runtime.cells().len();
        f.debug_struct("System").field("components", &components).finish_non_exhaustive()
    }
}

impl Drop for System {
    fn drop(&mut self) {
        self.faults.close();
        while let Ok(fault) = self.faults.try_recv() {
            print_unclaimed(&fault);
        }
        self.runtime.abort();
    }
}

/// The events that leave one port of a [`System`]. It ends when the component has stopped.
pub struct Listener<E> {
    events: mpsc::UnboundedReceiver<Payload>,
    event: PhantomData<fn() -> E>,
}

impl<E: 'static> Listener<E> {
    /// Waits for the next event. It is cancel safe.
    pub async fn recv(&mut self) -> Option<E> {
        self.events.recv().await.map(downcast)
    }
}

impl<E: 'static> Stream for Listener<E> {
    type Item = E;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<E>> {
        self.events.poll_recv(cx).map(|event| event.map(downcast))
    }
}

impl<E> Debug for Listener<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Listener").field("waiting", &self.events.len()).finish_non_exhaustive()
    }
}

/// What went wrong in a [`System`], as found by its [`shutdown`](System::shutdown).
#[derive(Clone)]
pub struct ShutdownError {
    faults: Vec<Fault>,
    stuck: Vec<String>,
}

impl ShutdownError {
    /// The faults that no parent handled, oldest first.
    pub fn faults(&self) -> &[Fault] {
        &self.faults
    }

    /// A sentence for each component that did not stop in time.
    pub fn stuck(&self) -> &[String] {
        &self.stuck
    }
}

impl fmt::Display for ShutdownError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the system did not shut down cleanly")?;
        self.faults.iter().try_for_each(|fault| write!(f, "\n  {fault}"))?;
        self.stuck.iter().try_for_each(|work| write!(f, "\n  {work}"))
    }
}

impl Debug for ShutdownError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Error for ShutdownError {}
