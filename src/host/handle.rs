//! `Host`.

use std::cell::RefCell;
use std::fmt;
use std::panic::Location;
use std::sync::Arc;

use futures::FutureExt;

use super::fleet::Fleet;
use super::machine::Machine;
use super::node::HostNode;
use super::output::HostOutput;
use super::power::HostPhase;
use crate::cluster::{Condition, States};
use crate::component::Kind;
use crate::context::TestContext;
use crate::explored::Restartable;
use crate::spec::{Command, Pattern, Spec, Subject, fault_patterns};

/// An async node that owns every task which its code spawns, as a process does. A crash ends them
/// all. [`TestContext::host`] makes one, and dropping this handle changes nothing.
///
/// ```
/// use kompics_testing::{Disk, prelude::*};
///
/// # #[tokio::main(flavor = "current_thread", start_paused = true)]
/// # async fn main() -> Result<(), Failure> {
/// let mut tc = TestContext::strict();
/// let disk = Disk::new(0);
/// let own = disk.clone();
/// let host = tc.host("counter", move || {
///     let disk = own.clone();
///     async move {
///         disk.write(|boots| *boots += 1);
///         disk.sync().await;
///     }
/// });
/// tc.body((host.exited().eventually(), host.reboot(), host.exited().eventually()));
/// tc.check().await?;
/// assert_eq!(disk.read(|boots| *boots), 2);
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Host {
    pub(super) machine: Arc<Machine>,
    phase: States<HostPhase>,
}

impl Host {
    fault_patterns!(host => &host.machine.place);

    /// The condition that its `main` has ended, which ends its other tasks too. It is false again
    /// after a crash or a reboot.
    #[track_caller]
    pub fn exited(&self) -> Condition {
        let has_exited = self.phase.satisfy(|phases| phases == [HostPhase::Exited]);
        has_exited.named(format!("{} has exited", self.machine.place))
    }

    /// A step that drops all its tasks, and loses its [`Disk`](crate::Disk)s' unsynced writes.
    ///
    /// What arrives while it is down is lost, and what it has sent stays in flight. Destructors run,
    /// but nothing that they send or write lasts.
    #[track_caller]
    pub fn crash(&self) -> Spec {
        self.step("crash", Machine::crash)
    }

    /// A step that [`crash`](Self::crash)es it, and then calls its `main` again.
    #[track_caller]
    pub fn reboot(&self) -> Spec {
        self.step("reboot", Machine::reboot)
    }

    #[track_caller]
    fn step(&self, verb: &str, change: fn(&Machine)) -> Spec {
        let machine = Arc::clone(&self.machine);
        let perform = move || {
            change(&machine);
            Ok(())
        };
        Command::new(verb, Some(&self.machine.place), perform).into_step()
    }
}

impl fmt::Debug for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Host({})", self.machine.place)
    }
}

/// # Hosts
impl TestContext {
    /// Adds a [`Host`], which boots at the next check. It needs a strict context and a paused clock.
    ///
    /// `main` is called at each boot, so what it captures survives a crash. Its future need not be
    /// `Send`. A panic in any of the host's tasks is a fault, and so is an `Err` from `main`.
    ///
    /// A host has a runtime of its own, with no sockets. It runs only during a check, which first lets it
    /// catch up with the time since the last one. An `Instant` means nothing in another host or boot.
    ///
    /// `spawn_blocking` takes no test time. Its tasks run one after another when the host is otherwise
    /// idle, but one that takes over 100 ms of real time races the host's other tasks.
    ///
    /// Hosts whose timers are due together run in the order of their creation.
    ///
    /// A host that spins or blocks stops test time, and the check ends at its time limit. A thread
    /// that never comes back is left behind.
    ///
    /// Hosts do not wait for the timers of a future that is joined with the check, or that is in
    /// the test's `LocalSet`. Give such a future to [`spawn`](Self::spawn).
    #[track_caller]
    pub fn host<F>(
        &mut self,
        name: impl Into<String>,
        main: impl FnMut() -> F + Send + 'static,
    ) -> Host
    where
        F: Future<Output: HostOutput> + 'static,
    {
        let place = self.world.host_place(name.into());
        let machine = Machine::new(place, Location::caller(), &self.world.scheduler);
        let main = RefCell::new(main);
        Fleet::enlist(
            self,
            &machine,
            Box::new(move || main.borrow_mut()().map(HostOutput::into_handled).boxed_local()),
        );
        let own = Arc::clone(&machine);
        let phase =
            self.add_states(vec![HostNode::of(&machine)], Box::new(move |_, _| Some(own.phase())));
        Host { machine, phase }
    }

    /// Lets [`explore`](crate::explore()) also [`reboot`](Host::reboot) a host, after each moment
    /// at which it has run. That counts towards [`set_max_restarts`](Self::set_max_restarts).
    ///
    /// A host runs until all its tasks wait, so a reboot can come at any wait that takes time or needs
    /// a packet. Writes with no such wait between them are torn apart by a [`Disk`](crate::Disk).
    ///
    /// ```
    /// use kompics_testing::{Disk, prelude::*};
    ///
    /// # #[tokio::main(flavor = "current_thread", start_paused = true)] async fn main() {
    /// let tears_a_transfer = explore(100, |tc| {
    ///     let disk = Disk::new([10, 0]);
    ///     let bank = tc.host("bank", move || {
    ///         let disk = disk.clone();
    ///         async move {
    ///             assert_eq!(disk.read(|[from, to]| from + to), 10);
    ///             disk.write(|[from, _]| *from -= 1);
    ///             disk.write(|[_, to]| *to += 1);
    ///             disk.sync().await;
    ///         }
    ///     });
    ///     tc.may_reboot(&bank).body(bank.exited().eventually());
    /// });
    /// assert_eq!(tears_a_transfer.strict().await.unwrap_err().kind(), FailureKind::Fault);
    /// # }
    /// ```
    #[track_caller]
    pub fn may_reboot(&mut self, host: &Host) -> &mut Self {
        let (node, machine) = (HostNode::of(&host.machine), Arc::clone(&host.machine));
        let restart = Box::new(move || {
            machine.reboot();
            Ok(())
        });
        self.add_restart(Restartable { node, verb: "reboot", restart, line: Location::caller() })
    }
}
