//! Running components outside a test.

mod listener;
mod shutdown;

use std::fmt::{self, Debug};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::mpsc;

pub use listener::Listener;
pub use shutdown::ShutdownError;

use crate::base::{FOREVER, downcast, lock};
use crate::component::sealed::AnyPort;
use crate::component::{
    Channel, Component, ComponentRef, Crossing, EventSink, Fault, Filters, Inlet, Outlet, PortType,
    Provided, Registry, Required, Runtime, Site, connect, listen,
};
use crate::scheduler::{Scheduler, Work};

/// Runs components in parallel, each as a tokio task, with no proxy and no lock-step.
///
/// A component with a fault that no parent handles is stopped, and the fault is kept for
/// [`next_fault`](Self::next_fault) and [`shutdown`](Self::shutdown). Dropping the system ends its
/// tasks without `on_stop`, and prints the faults that nobody has asked for.
///
/// The methods panic when given a port of another system or of a test context.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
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
    registry: Arc<Registry>,
    unstarted: Mutex<Vec<Arc<Work>>>,
    faults: mpsc::UnboundedReceiver<Fault>,
}

struct FaultCollector(mpsc::UnboundedSender<Fault>);

impl EventSink for FaultCollector {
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
        let runtime = Runtime::new(Arc::new(FaultCollector(collector)), Scheduler::parallel());
        Self { registry: Registry::new(runtime), unstarted: Mutex::default(), faults }
    }

    /// Sets how long [`ComponentRef::read`] and each step of a shutdown wait. The default is 3 s.
    pub fn set_timeout(&mut self, timeout: Duration) -> &mut Self {
        let mut timeouts = lock(&self.registry.runtime.timeouts);
        timeouts.timeout = timeout.min(FOREVER);
        timeouts.real_timeout = timeouts.timeout;
        timeouts.time_limit = timeouts.time_limit.max(timeout);
        drop(timeouts);
        self
    }

    /// Adds a component, which runs from the next [`start`](Self::start). Components and channels
    /// can be added while the system runs.
    pub fn create<C: Component>(&self, component: C) -> ComponentRef<C> {
        let created = self.registry.add_root(component, false);
        lock(&self.unstarted).push(Arc::clone(&created.cell.mailbox.work));
        created
    }

    /// Makes a channel between two ports.
    #[track_caller]
    pub fn connect<P>(&self, provided: &Provided<P>, required: &Required<P>) -> Channel
    where
        P: PortType<Request: Clone, Indication: Clone>,
    {
        or_panic(connect(self.registry.runtime.id, provided, required, Filters::none()))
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
        or_panic(connect(
            self.registry.runtime.id,
            provided,
            required,
            Filters::new(requests, indications),
        ))
    }

    /// Starts the components created since the last call.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime.
    pub fn start(&self) {
        lock(&self.unstarted).drain(..).for_each(|work| work.set_running(true));
        self.registry.runtime.scheduler.start_waiting_tasks();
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
        Listener::new(listen::<P::Out>(self.own(port)))
    }

    #[track_caller]
    fn own(&self, port: &impl AnyPort) -> Site {
        let site = port.site();
        let is_own = site.0.info().owner.runtime == self.registry.runtime.id;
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
    /// The first phase ends when no component has an event left to handle. In the second, each
    /// component handles what is in its mailbox and runs `on_stop`. If the first phase times out, a
    /// component may still send to one that has stopped. Those events are lost, and the error gives
    /// their number:
    ///
    /// ```text
    /// the system did not shut down cleanly
    ///   Audience had stopped, and did not get 200 events
    ///   after the timeout of 3s, Puppet still had 200 events left
    /// ```
    ///
    /// # Errors
    ///
    /// If there are faults that [`next_fault`](Self::next_fault) has not returned, components
    /// that did not stop in time, or events that were lost because the first phase timed out.
    pub async fn shutdown(mut self) -> Result<(), ShutdownError> {
        let stuck = shutdown::finish_and_stop(&self.registry).await;
        let faults: Vec<_> = std::iter::from_fn(|| self.faults.try_recv().ok()).collect();
        if faults.is_empty() && stuck.is_empty() {
            return Ok(());
        }
        Err(ShutdownError { faults, stuck })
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
        let components = self.registry.cells().len();
        f.debug_struct("System").field("components", &components).finish_non_exhaustive()
    }
}

impl Drop for System {
    fn drop(&mut self) {
        self.faults.close();
        while let Ok(fault) = self.faults.try_recv() {
            print_unclaimed(&fault);
        }
        self.registry.runtime.scheduler.close();
    }
}
