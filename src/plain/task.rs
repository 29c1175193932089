//! Futures that take their turns in lock-step, and whose panics become faults.

use std::convert::identity;
use std::error::Error;
use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures::FutureExt;

use crate::base::{Identity, PortInfo, panic_message};
use crate::component::{Crossing, Endpoint, Fault, Handled, Kind};
use crate::context::TestContext;
use crate::driver::World;
use crate::scheduler::{Role, Start};
use crate::spec::{Pattern, Subject, fault_patterns};

/// A handle to a future that [`TestContext::spawn`] runs, for matching its panic. Dropping it
/// changes nothing.
#[derive(Clone)]
pub struct Spawned(Arc<PortInfo>);

impl Spawned {
    fault_patterns!(task => &task.0);
}

impl fmt::Debug for Spawned {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Spawned({})", self.0)
    }
}

/// Where the panic of a plain task is seen.
struct FaultSite(Arc<PortInfo>);

impl Endpoint for FaultSite {
    fn info(&self) -> &Arc<PortInfo> {
        &self.0
    }
}

impl World {
    pub(super) fn plain_place(&self, name: String) -> Arc<PortInfo> {
        PortInfo::of(Identity::plain(self.runtime.id, name))
    }

    /// `activity` completes "panicked …".
    pub(super) fn track(
        &self,
        future: impl Future<Output = Handled> + Send + 'static,
        place: &Arc<PortInfo>,
        role: Role,
        start: Start,
        activity: &'static str,
    ) {
        let (info, proxy, scheduler) =
            (Arc::clone(place), Arc::clone(&self.proxy), Arc::clone(&self.scheduler));
        let task = async move {
            // Unlike `catch_unwind`, `map` drops a future as soon as it has finished.
            let outcome = AssertUnwindSafe(future.map(identity)).catch_unwind().await;
            let Some(fault) =
                Fault::of(outcome.map_err(panic_message), &info.owner, || activity.to_owned())
            else {
                return;
            };
            let (site, serial) = (Arc::new(FaultSite(Arc::clone(&info))), proxy.serial());
            // What it sent before the panic is still in its channels, and has to come first.
            let report = async move {
                proxy.hold_ahead_of_closings(Crossing::fault(site, fault), serial);
            };
            scheduler.spawn(Box::pin(report), &info, Role::Plain, Start::Last);
        };
        self.scheduler.spawn(Box::pin(task), place, role, start);
    }
}

/// # Plain tasks
impl TestContext {
    /// Runs `future` in lock-step with the test, and makes its panic a fault. Its output is
    /// dropped, even an `Err`: see [`try_spawn`](Self::try_spawn).
    ///
    /// It ends with the context. It starts with the check, or earlier if the test awaits something
    /// else: on a multi-thread runtime, once 100 ms have passed. Tasks that the code spawns itself
    /// work too, through timeouts.
    ///
    /// ```
    /// # include!("../../docs/ping_pong.rs");
    /// # use tokio::sync::mpsc;
    /// async fn doubler(mut numbers: mpsc::Receiver<u32>, doubles: mpsc::Sender<u32>) {
    ///     while let Some(n) = numbers.recv().await {
    ///         doubles.send(2 * n).await.unwrap();
    ///     }
    /// }
    /// # fn main() { with_context(|tc| {
    /// let (number_tx, number_rx) = mpsc::channel(8);
    /// let (double_tx, double_rx) = mpsc::channel(8);
    /// let numbers = tc.input("numbers", number_tx);
    /// let doubles = tc.output("doubles", double_rx);
    /// tc.spawn("doubler", doubler(number_rx, double_tx));
    /// tc.body((
    ///     trigger(&numbers, 21),
    ///     expect(doubles.sends(42)),
    ///     close(&numbers),
    ///     expect(doubles.closes()),
    /// ));
    /// # }) }
    /// ```
    pub fn spawn(
        &mut self,
        name: impl Into<String>,
        future: impl Future + Send + 'static,
    ) -> Spawned {
        self.try_spawn(name, future.map(|_| Handled::Ok(())))
    }

    /// Like [`spawn`](Self::spawn), for a future whose `Err` is a fault too.
    ///
    /// ```
    /// # include!("../../docs/ping_pong.rs");
    /// # fn main() { with_context(|tc| {
    /// let parser = tc.try_spawn("parser", async { "x".parse::<u32>() });
    /// tc.body(expect(parser.faults_if(|fault| fault.message().contains("invalid digit"))));
    /// # }) }
    /// ```
    pub fn try_spawn<T, E: Into<Box<dyn Error + Send + Sync>>>(
        &mut self,
        name: impl Into<String>,
        future: impl Future<Output = Result<T, E>> + Send + 'static,
    ) -> Spawned {
        self.run_before_the_check();
        let info = self.world.plain_place(name.into());
        let task = future.map(|outcome| outcome.map(drop).map_err(Into::into));
        self.world.track(task, &info, Role::Plain, Start::WhenIdle, "in its task");
        Spawned(info)
    }

    pub(super) fn run_before_the_check(&self) {
        // An exploration checks at once, so it is spared the race with its own set-up.
        if !self.is_checked_by_owner {
            self.world.scheduler.run_after_set_up();
        }
    }
}
