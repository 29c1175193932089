//! Crashes and restarts, as steps of a spec and as choices of an exploration.

use std::panic::Location;
use std::sync::{Arc, Mutex};

use crate::base::{PortInfo, lock};
use crate::choice::ChoiceKind;
use crate::component::{Cell, Component, ComponentRef, CrashError};
use crate::context::TestContext;
use crate::explored::Restartable;
use crate::report::invalid;
use crate::spec::{Command, Spec};
use crate::world::Target;

type Upheaval = Box<dyn Fn() -> Result<(), CrashError> + Send + Sync>;

impl<C: Component> ComponentRef<C> {
    /// A step that ends the component's timers, futures, children and mailbox, with no `on_stop`.
    ///
    /// What arrives while it is down is lost, and what it has sent stays in flight. Its state stays
    /// as it was, for [`inspect`](crate::inspect) and [`restart`](Self::restart).
    ///
    /// Steps that follow each other let no packet arrive between them. To lose what is on its way
    /// to the component, put a [`quiet`](crate::quiet) between the crash and the restart.
    ///
    /// It is `InvalidSpec` to crash or restart a peer, or a component of another context.
    #[track_caller]
    pub fn crash(&self) -> Spec {
        let this = self.clone();
        step("crash", &self.cell.info, Box::new(move || this.crash_now()))
    }

    /// A step that [`crash`](Self::crash)es the component if it runs, and starts what `recover` gives
    /// on the same channels. `recover` takes from the old state what would be on disk.
    ///
    /// ```
    /// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
    /// # #[tokio::main] async fn main() -> Result<(), Failure> {
    /// let mut tc = TestContext::new();
    /// let ponger = tc.under_test(Ponger::default());
    /// let port = ponger.provided::<PingPong>();
    /// tc.body((
    ///     trigger(&port, Ping(1)),
    ///     ponger.restart(|_old| Ponger::default()),
    ///     expect(port.sends(Pong(1))),
    ///     inspect(&ponger, |p| p.served == 0),
    /// ));
    /// tc.check().await?;
    /// # Ok(()) }
    /// ```
    #[track_caller]
    pub fn restart(&self, recover: impl FnMut(&mut C) -> C + Send + 'static) -> Spec {
        step("restart", &self.cell.info, self.restarter(recover))
    }

    fn restarter(&self, recover: impl FnMut(&mut C) -> C + Send + 'static) -> Upheaval {
        let (this, recover) = (self.clone(), Mutex::new(recover));
        Box::new(move || this.restart_now(&mut *lock(&recover)))
    }
}

#[track_caller]
fn step(verb: &str, component: &Arc<PortInfo>, change: Upheaval) -> Spec {
    let place = Arc::clone(component);
    let perform = move || {
        require_under_test(&place)?;
        change().map_err(|error| error.describe(&place))
    };
    Command::new(verb, Some(component), perform).into_step()
}

fn require_under_test(component: &PortInfo) -> Result<(), String> {
    match component.owner.observed {
        true => Ok(()),
        false => Err(format!("{component} is not under test, so it cannot crash or restart")),
    }
}

/// # Restarts
impl TestContext {
    /// Lets [`explore`](crate::explore()) also [`restart`](ComponentRef::restart) a component under
    /// test: between any two of its steps, and just before and just after each timer, but not before
    /// its `on_start` has ended. Its steps are its handlers, its children's, and the ends of its futures.
    ///
    /// No restart comes while one of its handlers waits, or while a step has crashed it. So a
    /// handler's writes and sends happen together or not at all. To test the gap between them, make
    /// the write a step of its own, with [`after`](crate::Context::after) or
    /// [`spawn`](crate::Context::spawn), or run the code in a host. Torn writes are up to your
    /// storage and to the closure of the restart.
    ///
    /// ```
    /// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/gossip.rs"));
    /// # #[tokio::main(flavor = "current_thread", start_paused = true)] async fn main() {
    /// let forgets = explore(100, |tc| {
    ///     let node = tc.under_test(Node { id: 0, news: 7 });
    ///     tc.may_restart(&node, |old| Node::new(old.id));
    ///     tc.body(inspect(&node, |node| node.news == 7));
    /// });
    /// assert_eq!(forgets.await.unwrap_err().kind(), FailureKind::Inspection);
    /// # }
    /// ```
    #[track_caller]
    pub fn may_restart<C: Component>(
        &mut self,
        component: &ComponentRef<C>,
        recover: impl FnMut(&mut C) -> C + Send + 'static,
    ) -> &mut Self {
        let (node, restart) = (Arc::<Cell>::clone(&component.cell), component.restarter(recover));
        self.add_restart(Restartable { node, verb: "restart", restart, line: Location::caller() })
    }

    pub(crate) fn add_restart(&mut self, it: Restartable) -> &mut Self {
        let (component, line) = (it.node.info(), it.line);
        let validity =
            Target::Context(self.world.runtime.id).can_reach(component, line).and_then(|()| {
                require_under_test(component).map_err(|reason| invalid(reason, line).into())
            });
        match validity {
            Ok(()) => self.allowed.restarts.push(it),
            Err(misuse) => _ = self.misuse.get_or_insert(misuse),
        }
        self
    }

    /// Sets how many restarts [`may_restart`](Self::may_restart) and `may_reboot` may make
    /// in one run, of all components and hosts together. The default is 1.
    pub fn set_max_restarts(&mut self, count: usize) -> &mut Self {
        self.set_bound(ChoiceKind::Restart, count)
    }
}
