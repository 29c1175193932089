//! A context's verdicts: a check, a shutdown, and its drop.

use std::panic::Location;

use futures::FutureExt;

use super::execution::Outcome;
use super::shutdown::shut_down;
use super::test_context::TestContext;
use crate::base::Line;
use crate::choice::Log;
use crate::report::{Diagnosis, Failure, Report, invalid};
use crate::spec::{IntoSpec, Spec};
use crate::world::Feed;

/// # Verdicts
impl TestContext {
    /// Runs the body, and uses it up.
    ///
    /// After a pass the components keep running, for a further [`body`](Self::body) and check.
    ///
    /// # How events are matched
    ///
    /// After one `a`, the spec `either((a, b), (a, c))` could be in either branch. Each such way of
    /// matching the events so far is a *reading*, and the check follows all of them at once. A
    /// reading *tolerates* an event that it allows or drops.
    ///
    /// - If every reading stands at an action, the check acts, even if events are queued.
    /// - If some readings take or tolerate the next event, the others end. The event is delivered
    ///   once if any reading took or allowed it.
    /// - If every reading that takes the event has an action next, the readings that only tolerate
    ///   it end too.
    /// - If no reading takes or tolerates the event, but one stands at an action and does not
    ///   disallow the event, the check acts and offers the event again. Otherwise it fails as
    ///   `Unexpected` or `Disallowed`.
    /// - If no more events come, the check passes if a reading is at the end of the spec. Otherwise
    ///   the readings that stand at an action act. If there are none, it fails as `Missing`.
    ///
    /// The check is `Ambiguous` when it must act and its readings stand at different actions.
    /// Clones of one action are the same action.
    ///
    /// # What a pass waits for
    ///
    /// A pass waits for running handlers, and matches what they send. A handler that outlasts the
    /// timeout fails the check as `Stuck`. Each busy component has to be idle once; they need not
    /// all be idle at one instant. A pass waits for timers and spawned futures only for the [quiet
    /// period](Self::set_quiet_period).
    ///
    /// # Time
    ///
    /// Test time passes only while the check waits, and then in step with tokio's clock. On a
    /// paused clock it does not drift from tokio's, however many waits there are. A trace shows
    /// when each event was sent, which may be earlier than when the spec took it. Between checks,
    /// test time follows tokio's clock: timers fire, and the events that they cause wait for the
    /// next check.
    ///
    /// On a runtime without `enable_time`, a check that has to wait is `InvalidSpec`.
    ///
    /// # Errors
    ///
    /// If the events do not fit the spec, or for any other [`FailureKind`](crate::FailureKind).
    /// After a failure or a cancelled check, a further check is `InvalidSpec`.
    #[track_caller]
    pub fn check(&mut self) -> impl Future<Output = Result<Report, Failure>> + Send + '_ {
        let line = Location::caller();
        // Boxed here, so that the driver is compiled in this crate and not in each that uses it.
        async move { self.run_check(None, line).await.0.map_err(Failure::published) }.boxed()
    }

    /// Stops the components in the order of creation, then drops them and the tracked tasks.
    ///
    /// A strict context first closes its inputs, drops the values of its handles, and gives the
    /// tasks the timeout to finish. Events sent since the last check are neither matched nor delivered.
    ///
    /// ```
    /// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
    /// # #[tokio::main] async fn main() -> Result<(), Failure> {
    /// let mut tc = TestContext::new();
    /// let port = tc.under_test(Ponger::default()).provided::<PingPong>();
    /// tc.body((trigger(&port, Ping(1)), expect(port.sends(Pong(1))))).check().await?;
    /// tc.shutdown().await
    /// # }
    /// ```
    ///
    /// A strict context also releases held outputs, and gives the tasks that the code spawned
    /// itself the quiet period to finish. A panic in that time fails the shutdown. A task that does
    /// not finish fails nothing, unless the test has called [`forbid_leaks`](Self::forbid_leaks).
    ///
    /// # Errors
    ///
    /// `Fault` for a fault since the last check, in `on_stop` or in `Drop`. `Stuck` for a component
    /// that does not stop within the timeout. `Channel` if a plain channel has lost an event since
    /// the last check. `InvalidSpec` if a body was never checked. After
    /// [`forbid_leaks`](Self::forbid_leaks), also `Stuck` for a task that is still alive.
    #[track_caller]
    pub fn shutdown(&mut self) -> impl Future<Output = Result<(), Failure>> + Send + '_ {
        self.run_shutdown(Location::caller()).boxed()
    }

    async fn run_shutdown(&mut self, line: Line) -> Result<(), Failure> {
        let has_failed = self.ended.replace("it has been shut down").is_some();
        let unchecked = std::mem::take(&mut self.bodies);
        let stopped = shut_down(&self.world, &self.settings, has_failed, line).await;
        self.world.give_up_panics();
        let verdict = match unchecked.first() {
            Some((_, line)) => Err(invalid("this body was never checked", line)),
            None => stopped.map_err(|diagnosis| *diagnosis),
        };
        verdict.map_err(|diagnosis| Failure::without_events(diagnosis).published())
    }

    /// With a `feed`, the events are the items of a bare stream.
    pub(crate) async fn run_check(&mut self, feed: Option<&dyn Feed>, line: Line) -> Outcome {
        let refuse =
            |diagnosis: Box<Diagnosis>| (Err(Failure::without_events(*diagnosis)), Log::default());
        self.adopt_parts();
        let spec = self.take_body(line);
        // It stands if this future is dropped half-way.
        let ended = self.ended.replace("its last check was cancelled");
        if let Some(reason) = ended {
            self.ended = ended;
            let problem = invalid(format!("this context cannot be checked again: {reason}"), line);
            return refuse(problem.hinting("make a new `TestContext`").into());
        }
        let outcome = match spec {
            Ok(spec) => self.execute(&spec, feed, line).await,
            Err(problem) => Err(problem),
        };
        let (verdict, log) = outcome.unwrap_or_else(refuse);
        // An exploration asks about them afterwards.
        if !self.is_checked_by_owner {
            self.closing.clear_sometimes();
        }
        self.ended = verdict.is_err().then_some("its last check failed");
        if verdict.is_err() {
            self.world.give_up_panics();
        }
        (verdict, log)
    }

    fn take_body(&mut self, line: Line) -> Result<Spec, Box<Diagnosis>> {
        let mut specs: Vec<Spec> = self.bodies.drain(..).map(|(spec, _)| spec).collect();
        if let Some(misuse) = self.misuse.take() {
            return Err(misuse);
        }
        if let Err(reason) = &self.settings.time_factor {
            return Err(invalid(reason, line).into());
        }
        match specs.len() {
            0 => Err(invalid("the check has no body", line)
                .hinting(
                    "call `tc.body(..)` before each check; `tc.body(())` expects no event at all",
                )
                .into()),
            1 => Ok(specs.remove(0)),
            _ => Ok(specs.into_spec().written_at(line)),
        }
    }
}

impl Drop for TestContext {
    fn drop(&mut self) {
        self.adopt_parts();
        let unseen = self.world.unseen_panic();
        let faults = self.world.close();
        if std::thread::panicking() || self.is_checked_by_owner {
            return;
        }
        if let Some((_, line)) = self.bodies.first() {
            panic!("the body given at {line} was never checked: add `tc.check().await`");
        }
        // After a failure, a panic would take the place of its report.
        if let Some(fault) = unseen.as_ref().or(faults.first()).filter(|_| self.ended.is_none()) {
            panic!("{fault}");
        }
    }
}
