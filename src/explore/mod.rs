//! Checking a test in every order of its incoming events.

mod branch;
mod campaign;
mod choices;
mod progress;
mod search;
mod shrink;

use std::fmt;
use std::ops::ControlFlow;
use std::panic::Location;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures::future::BoxFuture;
use pin_project::pin_project;

use self::campaign::Campaign;
use crate::base::{Line, catch};
use crate::context::{Outcome, TestContext};
use crate::driver::explain_fault;
use crate::driver::order::Plan;
use crate::report::{Diagnosis, Failure, FailureKind};

/// After this many runs in a row, the rest of the runtime gets a turn.
const RUNS_PER_YIELD: u32 = 16;

/// Checks a test in the plain order, and then in the other orders in which the code under test
/// could receive its events, with up to `max_runs` runs.
///
/// `build` sets up a fresh context for each run, and must build the same test every time. Each
/// channel stays FIFO, and causes come before their effects. With
/// [`may_drop`](TestContext::may_drop), losing a message is a choice too. A run ends by dropping
/// its context, so no `on_stop` is called.
///
/// A failure is shrunk to as few departures from the plain order as can be found, in further runs
/// that do not count towards `max_runs`. Its report has the line that replays it.
///
/// ```
/// # include!("../../docs/ping_pong.rs");
/// # #[tokio::main] async fn main() -> Result<(), Failure> {
/// let exploration = explore(1_000, |tc| {
///     let ponger = tc.under_test(Ponger::default());
///     let port = ponger.provided::<PingPong>();
///     for client in 0..3 {
///         let pinger = tc.peer(Pinger::sending([client, client + 10]));
///         tc.connect(&port, &pinger.required());
///     }
///     tc.allow(anything()).body(inspect(&ponger, |p| p.served == 6));
/// })
/// .await?;
/// assert!(exploration.is_exhaustive());
/// assert_eq!(exploration.runs(), 90);
/// # Ok(()) }
/// ```
#[track_caller]
pub fn explore<F: FnMut(&mut TestContext)>(max_runs: usize, build: F) -> Explore<F> {
    Explore {
        build,
        max_runs,
        seed: 0,
        line: Location::caller(),
        campaign: None,
        run: None,
        runs: 0,
    }
}

/// The future of [`explore`].
#[pin_project]
#[must_use = "nothing is explored until this is awaited"]
pub struct Explore<F> {
    build: F,
    max_runs: usize,
    seed: u64,
    line: Line,
    campaign: Option<Campaign>,
    run: Option<BoxFuture<'static, Outcome>>,
    runs: u32,
}

impl<F> Explore<F> {
    /// Picks other orders to try when they do not all fit into `max_runs`. The default is 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }
}

impl<F: FnMut(&mut TestContext)> Future for Explore<F> {
    type Output = Result<Exploration, Failure>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        let campaign = this
            .campaign
            .get_or_insert_with(|| Campaign::new(*this.max_runs, *this.seed, this.line));
        loop {
            let outcome = match this.run {
                Some(run) => Some(ready!(run.as_mut().poll(cx))),
                None => None,
            };
            *this.run = None;
            let plan = match campaign.next(outcome) {
                ControlFlow::Continue(plan) => plan,
                ControlFlow::Break(result) => return Poll::Ready(result),
            };
            let context = set_up(this.build, plan, this.line)?;
            if campaign.is_new() && context.plan.as_ref().is_some_and(|plan| plan.is_replay) {
                campaign.stop_after_this_run();
            }
            *this.run = Some(check(context, this.line));
            *this.runs += 1;
            if *this.runs == RUNS_PER_YIELD {
                *this.runs = 0;
                cx.waker().wake_by_ref();
                return Poll::Pending;
            }
        }
    }
}

fn set_up(
    build: &mut impl FnMut(&mut TestContext),
    plan: Plan,
    line: Line,
) -> Result<Box<TestContext>, Failure> {
    let mut context = Box::new(TestContext::new());
    context.plan = Some(plan);
    context.is_checked_by_owner = true;
    catch(|| build(&mut context)).map_err(|panic| {
        let diagnosis =
            Diagnosis::new(FailureKind::Panicked, "the closure of `explore` panicked", line);
        Failure::without_events(diagnosis.saying(panic))
    })?;
    Ok(context)
}

fn check(mut context: Box<TestContext>, line: Line) -> BoxFuture<'static, Outcome> {
    Box::pin(async move {
        let (verdict, log) = context.run_check(None, line).await;
        let verdict = match (verdict, context.world.close().first()) {
            (Ok(report), Some(fault)) => {
                Err(Failure::new(explain_fault(fault, line), report.trace, log.schedule.clone()))
            }
            (verdict, _) => verdict,
        };
        (verdict, log)
    })
}

impl<F> fmt::Debug for Explore<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Explore")
            .field("max_runs", &self.max_runs)
            .field("seed", &self.seed)
            .finish_non_exhaustive()
    }
}

/// What [`explore`] has covered without a failure.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Exploration {
    runs: usize,
    runs_with_losses: usize,
    is_exhaustive: bool,
}

impl Exploration {
    /// How many times the test was built and checked.
    pub fn runs(&self) -> usize {
        self.runs
    }

    /// How many of the runs lost an event. Zero if no `may_drop` matched anything.
    pub fn runs_with_losses(&self) -> usize {
        self.runs_with_losses
    }

    /// Whether every choice of which channel delivers next, and of losses, was tried.
    ///
    /// That does not cover the place of a `trigger`, a timer overtaking a message, or a `select!`
    /// inside the code. It is also false if the spec lets an event through in one order and
    /// withholds it in another, so that the search has met a choice too late to try it.
    pub fn is_exhaustive(&self) -> bool {
        self.is_exhaustive
    }
}

impl fmt::Display for Exploration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let extent =
            if self.is_exhaustive { "which is every order" } else { "with orders left untried" };
        write!(f, "passed in {}, {extent}", crate::base::plural(self.runs, "run"))
    }
}
