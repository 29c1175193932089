//! `explore`, and its future.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project::pin_project;

use super::exploration::Exploration;
use super::options::{Options, option_setters};
use super::session::{Request, Session};
use crate::base::catch;
use crate::context::TestContext;
use crate::report::Failure;

/// Checks a test in the plain order, and then in the other orders in which the code under test
/// could receive its events, with up to `max_runs` runs. The environment variable
/// `KOMPICS_TESTING_RUNS_FACTOR` multiplies that number.
///
/// `build` sets up a fresh context for each run, and must build the same test every time. Each
/// channel stays FIFO, and causes come before their effects. Calls such as
/// [`may_drop`](TestContext::may_drop) add further choices. A run ends by dropping
/// its context, so no `on_stop` is called.
///
/// A failure is shrunk to as few departures from the plain order as can be found, in further runs
/// that do not count towards `max_runs`. Its report has the line that replays it.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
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
    Explore { build, session: Session::new(Options::new(max_runs, false)) }
}

/// The future of [`explore`].
#[pin_project]
#[must_use = "nothing is explored until this is awaited"]
pub struct Explore<F> {
    build: F,
    session: Session,
}

impl<F> Explore<F> {
    option_setters!();
}

impl<F: FnMut(&mut TestContext)> Future for Explore<F> {
    type Output = Result<Exploration, Failure>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        loop {
            let mut context = match ready!(this.session.poll_request(cx)) {
                Request::Build(context) => context,
                Request::Finish(result) => return Poll::Ready(result),
            };
            catch(|| (this.build)(&mut context)).map_err(|panic| this.session.panicked(panic))?;
            this.session.hand_in(context);
        }
    }
}

impl<F> fmt::Debug for Explore<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Options { max_runs, seed, .. } = self.session.options;
        f.debug_struct("Explore")
            .field("max_runs", &max_runs)
            .field("seed", &seed)
            .finish_non_exhaustive()
    }
}
