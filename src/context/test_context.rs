//! Setting a test up.

use std::any::Any;
use std::fmt;
use std::panic::Location;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::closing_checks::ClosingChecks;
use crate::base::{FOREVER, Line, lock};
use crate::component::{
    Channel, Component, ComponentRef, Fault, Filters, Kind, PortType, Provided, Required, connect,
};
use crate::explored::{Allowed, Plan};
use crate::report::{Diagnosis, invalid};
use crate::spec::{Captures, Comparators, Constraint, IntoSpec, Pattern, Rule, Spec, Subject};
use crate::world::{Limit, Part, Settings, World};

/// One test: the code that it runs, the spec that this code must fit, and the settings.
///
/// Add components with [`under_test`](Self::under_test) and [`peer`](Self::peer), or plain tokio
/// code with [`input`](Self::input), [`output`](Self::output) and [`spawn`](Self::spawn). Then give
/// it a [`body`](Self::body), and await [`check`](Self::check).
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # #[tokio::main] async fn main() -> Result<(), Failure> {
/// let mut tc = TestContext::new();
/// let server = tc.under_test(Ponger::default()).provided::<PingPong>();
/// let client = tc.peer(Pinger::sending([1]));
/// tc.connect(&server, &client.required());
/// tc.body((
///     expect(server.receives(Ping(1))),
///     expect(server.sends(Pong(1))),
///     inspect(&client, |c| c.pongs == [1]),
/// ));
/// tc.check().await?;
/// # Ok(()) }
/// ```
///
/// # Panics
///
/// When it is dropped with a body that was never checked. Also, if no check has failed, when a
/// component's `Drop` panics, or a strict context has seen a panic since its last check.
pub struct TestContext {
    pub(crate) world: World,
    pub(crate) settings: Settings,
    pub(crate) constraints: Vec<Constraint>,
    pub(crate) allowed: Allowed,
    pub(crate) closing: ClosingChecks,
    pub(crate) comparators: Comparators,
    /// What the checks so far have captured.
    pub(crate) captures: Captures,
    /// The specs for the next check, each with the line of its `body` call.
    pub(crate) bodies: Vec<(Spec, Line)>,
    /// The order for the next check, if it is not simply the plain one.
    pub(crate) plan: Option<Plan>,
    /// Whether `explore` made it, which checks it at once unless it is cancelled.
    pub(crate) is_checked_by_owner: bool,
    /// Whether the test may await something before its check.
    pub(crate) may_await: bool,
    /// The first mistake in the set-up, which the next check reports.
    pub(crate) misuse: Option<Box<Diagnosis>>,
    /// What has been added through `&self`, so that the call can be an argument of another.
    new_parts: Mutex<Vec<NewPart>>,
    /// Completes "cannot check again: …" once no further check is possible.
    pub(crate) ended: Option<&'static str>,
}

/// A part of the world, or the mistake in making it.
type NewPart = Result<Arc<dyn Part>, Box<Diagnosis>>;

impl TestContext {
    pub(crate) fn add_part(&self, part: NewPart) {
        lock(&self.new_parts).push(part);
    }

    pub(super) fn adopt_parts(&mut self) {
        for part in lock(&self.new_parts).drain(..) {
            match part {
                Ok(part) => self.world.parts.push(part),
                Err(misuse) => _ = self.misuse.get_or_insert(misuse),
            }
        }
    }
}

/// # Components
impl TestContext {
    /// An empty context with the strict rules, which new tests should use.
    ///
    /// It waits for the tasks that the code spawns itself and sees their panics, keeps the order
    /// between outputs, waits a minute on a paused clock, and does not pass with a trigger unread or
    /// a call unanswered. It needs a current-thread runtime, as `#[tokio::test]` gives.
    ///
    /// ```
    /// # use kompics_testing::prelude::*;
    /// # #[tokio::main(flavor = "current_thread", start_paused = true)] async fn main() {
    /// let mut tc = TestContext::strict();
    /// tokio::spawn(async { panic!("nobody awaits this task") });
    /// assert_eq!(tc.body(()).check().await.unwrap_err().kind(), FailureKind::Fault);
    /// # }
    /// ```
    ///
    /// # The code's own tasks
    ///
    /// Before each step and each delivery, the check lets the runtime's other tasks run until none
    /// is runnable. The clock stands still meanwhile. Three kinds of work are not covered:
    ///
    /// - The next step does not wait for a `spawn_local` task, a thread or `spawn_blocking`, though
    ///   on a paused clock a deadline does. Expect an event which shows that the work is done.
    /// - A task that waits on a socket is not runnable until the bytes arrive, so the next step may
    ///   come first. Expect an event here too, and use a real clock.
    /// - A task that loops on `yield_now` is always runnable. After 50,000 yields, or 2,000 that
    ///   have taken 20 s, the check takes the loop to be endless and goes on. Each check spends
    ///   that time again, so make the task wait on a channel or a `Notify`.
    ///
    /// Plain tasks that are woken together run in the order of their creation. Under
    /// [`new`](Self::new) they run in the order of waking, which tied timers and a task's own
    /// `watch` make random; after a `watch` input they run in the order of creation there too.
    ///
    /// # Other rules
    ///
    /// [`faults`](Self::faults) says which panics are seen, and [`Output`](crate::Output) has the
    /// rules for order and for endless producers. [`Input`](crate::Input) says when an unread
    /// trigger is noticed. A `receives` pattern on a port with no channel is `InvalidSpec`; under
    /// `new` it only never matches.
    pub fn strict() -> Self {
        let mut this = Self::new();
        this.make_strict();
        this
    }

    pub(crate) fn make_strict(&mut self) -> &mut Self {
        self.world.make_strict();
        self.configure(|_| ())
    }

    /// An empty context for any runtime. It sees less of plain tokio code than a
    /// [`strict`](Self::strict) one.
    pub fn new() -> Self {
        let mut this = Self {
            world: World::new(),
            settings: Settings::new(),
            constraints: Vec::new(),
            allowed: Allowed::default(),
            closing: ClosingChecks::new(),
            comparators: Comparators::default(),
            captures: Captures::default(),
            bodies: Vec::new(),
            plan: None,
            is_checked_by_owner: false,
            may_await: true,
            misuse: None,
            new_parts: Mutex::default(),
            ended: None,
        };
        this.configure(|_| ());
        this
    }

    /// Adds a component whose events the spec must account for. It starts at the next check.
    pub fn under_test<C: Component>(&mut self, component: C) -> ComponentRef<C> {
        self.world.registry.add_root(component, true)
    }

    /// Adds a component that runs unobserved. It starts at the next check.
    pub fn peer<C: Component>(&mut self, component: C) -> ComponentRef<C> {
        self.world.registry.add_root(component, false)
    }

    /// Makes a channel between two ports of one port type.
    #[track_caller]
    pub fn connect<P>(&mut self, provided: &Provided<P>, required: &Required<P>) -> Channel
    where
        P: PortType<Request: Clone, Indication: Clone>,
    {
        self.keep_channel(connect(self.world.runtime.id, provided, required, Filters::none()))
    }

    /// Makes a channel that carries only the events that the filters accept, as a network does that
    /// delivers by address.
    ///
    /// ```
    /// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
    /// # fn main() { with_context(|tc| {
    /// let server = tc.under_test(Ponger::default()).provided::<PingPong>();
    /// let client = tc.peer(Pinger::sending([1, 2])).required::<PingPong>();
    /// tc.connect_filtered(&server, &client, |Ping(n)| *n == 2, |_| true);
    /// tc.body((expect(server.receives(Ping(2))), expect(server.sends(Pong(2)))));
    /// # }) }
    /// ```
    #[track_caller]
    pub fn connect_filtered<P>(
        &mut self,
        provided: &Provided<P>,
        required: &Required<P>,
        requests: impl Fn(&P::Request) -> bool + Send + Sync + 'static,
        indications: impl Fn(&P::Indication) -> bool + Send + Sync + 'static,
    ) -> Channel
    where
        P: PortType<Request: Clone, Indication: Clone>,
    {
        let filters = Filters::new(requests, indications);
        self.keep_channel(connect(self.world.runtime.id, provided, required, filters))
    }

    #[track_caller]
    fn keep_channel(&mut self, channel: Result<Channel, String>) -> Channel {
        let line = Location::caller();
        channel.unwrap_or_else(|reason| {
            self.misuse.get_or_insert(invalid(reason, line).into());
            Channel::unconnected()
        })
    }
}

/// # The spec
impl TestContext {
    /// Sets what the next check expects and does. Two calls before a check run in order.
    #[track_caller]
    pub fn body(&mut self, spec: impl IntoSpec) -> &mut Self {
        self.bodies.push((spec.into_spec(), Location::caller()));
        self
    }

    /// In every check, delivers a matching event that no step takes and no block has a rule for.
    #[track_caller]
    pub fn allow<E>(&mut self, pattern: Pattern<E>) -> &mut Self {
        self.constraints.push(Constraint::new(Rule::Allow, pattern.filter));
        self
    }

    /// Like [`allow`](Self::allow), but discards the event.
    #[track_caller]
    pub fn drop<E>(&mut self, pattern: Pattern<E>) -> &mut Self {
        self.constraints.push(Constraint::new(Rule::Drop, pattern.filter));
        self
    }

    /// Like [`allow`](Self::allow), but refuses the event. Of these three, the last call wins.
    #[track_caller]
    pub fn disallow<E>(&mut self, pattern: Pattern<E>) -> &mut Self {
        self.constraints.push(Constraint::new(Rule::Disallow, pattern.filter));
        self
    }

    /// A panic in a task that the code spawned itself, or one that a framework caught. Only a
    /// [`strict`](Self::strict) context sees those. Once the spec has matched it, the check goes on.
    ///
    /// Faults are seen in the order in which they happened, so an actor's panic comes before the
    /// one that it causes in its caller. A panic after the last check is reported by
    /// [`shutdown`](Self::shutdown), or else when the context is dropped.
    ///
    /// # Which panics are seen
    ///
    /// The context sees panics through the process's panic hook. Its hook calls the one that was
    /// there before, and keeps working if you set another later. Tests on other threads are not
    /// affected.
    ///
    /// - A panic is a fault even if the code catches it, with `catch_unwind` or through a
    ///   `JoinError`.
    /// - Only panics on the check's own thread are seen. For `spawn_blocking`, give the
    ///   `JoinHandle` to [`try_spawn`](Self::try_spawn). For a thread, join it after the check.
    /// - A task from `tokio::spawn` that dies by `resume_unwind` is not seen, as that calls no
    ///   hook. Give its `JoinHandle` to `try_spawn`.
    /// - Two strict checks on one thread, as under `tokio::join!`, cannot tell their tasks apart.
    ///   Each waits for the tasks of both, and a panic in any of them fails the newer context. Give
    ///   each check a test of its own.
    ///
    /// # Tests that replace the panic hook
    ///
    /// Some tests silence a panic with `let old = take_hook(); set_hook(quiet); …; set_hook(old)`.
    /// Between the first and the last of those calls, no strict context in the process sees a
    /// panic, whichever test it belongs to. A plain `set_hook` in a parallel test also hides panics
    /// until that call returns.
    ///
    /// To avoid this, set your hook before the first context is made, or have it call the old hook,
    /// or run that test in a process of its own.
    ///
    /// The context is not told that its hook was taken. It checks for that when a check begins and
    /// after each `once` or `run` step, and then installs its hook again. It usually skips this
    /// while another thread has a strict context, because checking removes the hook for a moment
    /// and could hide that thread's panic.
    #[track_caller]
    pub fn faults(&self) -> Pattern<Fault> {
        Pattern::any(Subject::Port(Arc::clone(self.world.untracked()), Kind::Fault))
    }

    /// Like [`faults`](Self::faults), for a panic that `predicate` accepts.
    #[track_caller]
    pub fn faults_if(
        &self,
        predicate: impl Fn(&Fault) -> bool + Send + Sync + 'static,
    ) -> Pattern<Fault> {
        Pattern::satisfying(
            Subject::Port(Arc::clone(self.world.untracked()), Kind::Fault),
            predicate,
        )
    }

    /// Sets the equality for patterns that hold an `E`, in place of its `PartialEq`.
    ///
    /// `equal` gets the pattern's value first, then the event.
    ///
    /// ```
    /// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
    /// # fn main() { with_context(|tc| {
    /// let port = tc.under_test(Ponger::default()).provided::<PingPong>();
    /// tc.set_comparator(|a: &Pong, b: &Pong| a.0 % 10 == b.0 % 10);
    /// tc.body((trigger(&port, Ping(13)), expect(port.sends(Pong(3)))));
    /// # }) }
    /// ```
    #[track_caller]
    pub fn set_comparator<E: Any>(
        &mut self,
        equal: impl Fn(&E, &E) -> bool + Send + Sync + 'static,
    ) -> &mut Self {
        self.comparators.set(equal);
        self
    }
}

/// # Settings
impl TestContext {
    /// Sets how long a step waits for its event, on tokio's clock. The default is 3 s, or 60 s for
    /// a strict context on a paused clock.
    ///
    /// `KOMPICS_TESTING_TIME_FACTOR` scales it.
    ///
    /// The wait starts once everything has settled after the last step. Allowed and dropped events
    /// do not restart it, and an event exactly at its end is in time. On a paused clock, a task
    /// from `tokio::spawn` or a stream that wakes at that instant gets as many turns as it needs to
    /// send the event.
    ///
    /// The factor is read when the context is made. An empty value means 1, and anything else that
    /// is not a number above zero fails each check as `InvalidSpec`.
    pub fn set_timeout(&mut self, timeout: Duration) -> &mut Self {
        self.configure(|settings| settings.timeout = Some(timeout))
    }

    /// Sets how long nothing must come before the check passes or picks an action over an event,
    /// on tokio's clock. The default is 100 ms, or 60 s for a strict context on a paused clock.
    /// There is no wait when nothing can come.
    ///
    /// Work in `spawn_blocking` and a `yield_now` loop both stop a paused clock. The quiet period
    /// then ends once the timeout has passed in real time, where its default is always 3 s. Under
    /// [`new`](Self::new), a quiet period before an action takes half the time limit instead. A
    /// step that needs an event keeps waiting, until the [time limit](Self::set_time_limit) ends
    /// the check.
    pub fn set_quiet_period(&mut self, period: Duration) -> &mut Self {
        self.configure(|settings| settings.quiet_period = Some(period.min(FOREVER)))
    }

    /// Sets how long a whole check may take in wall-clock time. The default is 60 s.
    ///
    /// `KOMPICS_TESTING_TIME_FACTOR` scales it. On a current-thread runtime it cannot interrupt a
    /// handler that never yields.
    pub fn set_time_limit(&mut self, limit: Duration) -> &mut Self {
        self.configure(|settings| settings.time_limit = limit)
    }

    /// Changes one of the counts that end a runaway check.
    pub fn set_limit(&mut self, limit: Limit, count: usize) -> &mut Self {
        self.configure(|settings| settings.set_limit(limit, count))
    }

    /// Sets how many of a check's last events its [`Trace`](crate::Trace) keeps. The default is
    /// 256, or 1,024 in a test with hosts.
    pub fn set_trace_length(&mut self, entries: usize) -> &mut Self {
        self.configure(|settings| settings.trace_length = Some(entries))
    }

    /// Makes [`shutdown`](Self::shutdown) fail as `Stuck` if a task is still alive after the timeout:
    /// one from [`spawn`](Self::spawn) or [`task`](Self::task), or any other task of the runtime.
    /// It needs a [strict](Self::strict) context.
    ///
    /// ```
    /// # use kompics_testing::prelude::*;
    /// # #[tokio::main(flavor = "current_thread", start_paused = true)] async fn main() {
    /// let mut tc = TestContext::strict();
    /// tc.forbid_leaks();
    /// tokio::spawn(std::future::pending::<()>());
    /// assert_eq!(tc.shutdown().await.unwrap_err().kind(), FailureKind::Stuck);
    /// # }
    /// ```
    #[track_caller]
    pub fn forbid_leaks(&mut self) -> &mut Self {
        let line = Location::caller();
        self.configure(|settings| settings.forbids_leaks = Some(line))
    }

    /// Components run between checks too, so the runtime gets its part at once.
    pub(crate) fn configure(&mut self, change: impl FnOnce(&mut Settings)) -> &mut Self {
        change(&mut self.settings);
        *lock(&self.world.runtime.timeouts) = self.settings.timeouts(self.world.rules());
        self.world
            .scheduler
            .set_limits(self.settings.limit(Limit::Queued), self.settings.rally_limit());
        self
    }
}

impl Default for TestContext {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for TestContext {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TestContext")
            .field("components", &self.world.registry.cells().len())
            .field("unchecked_bodies", &self.bodies.len())
            .finish_non_exhaustive()
    }
}
