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
/// With timers or plain tasks, each run ends with the [quiet
/// period](TestContext::set_quiet_period), so use a paused clock. After a second of searching, a
/// line on the terminal counts the runs.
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
///
/// # Shrinking
///
/// Before it reports a failure, the search looks for the same failure with fewer departures from
/// the plain order: the same statement, condition or assertion has to fail. It leaves out faults,
/// moves them within their instant, lets fewer messages wait and for less long, and then tries the
/// shortest schedules of all. If several single losses or early deliveries fail, it reports the
/// latest. The report has the line that replays it.
///
/// Each of those stages has 2,000 runs, or 100 once one departure is enough, and all stages
/// together have 20 s. These runs do not count towards `max_runs`. An assertion that fails in them,
/// or in the replays that confirm the failure, prints its panic message each time, unless it is in
/// a host.
///
/// # How the spec limits the orders
///
/// An emitted event arrives only after the events that earlier steps expected, and after those that
/// an earlier `inspect`, `quiet` or `run` waited for.
///
/// A spec may drop or answer an event in one order and let it through in another. A run can then
/// wait for a reply that does not exist. That run is cut short, counts as a run, and fails nothing.
/// A `drop` on the context, for events that no step takes, does not have this effect. An incoming
/// event that is dropped still takes its turn, and so does the closing of a pipe.
///
/// # Tests that differ between runs
///
/// The values in events may differ between runs, such as random ids, but not which channels bring
/// how many events. When two runs that made the same choices have different events, the exploration
/// fails as `Replay` and says that the test is not deterministic. If it is
/// [strict](Explore::strict) or has choices other than losses, it passes instead, lists
/// [`RunsDiffer`](crate::BlindSpot::RunsDiffer), and is not exhaustive. A [`choose`](crate::choose)
/// that has other options in two such runs, or is called in only one, is always a `Replay` failure
/// at its line.
///
/// That comparison cannot see a difference that comes after two runs have made different choices.
/// So an exploration that is strict or calls `choose` also repeats 16 orders 24 times each, or 3
/// orders 8 times if `max_runs` is used up, and shows the first event that differs. The repeats
/// expose a `select!` without `biased;`, and random values in events other than memory addresses.
///
/// A failure is replayed up to 24 times, and its report says if some replays passed. A failure of
/// the first run is not replayed if the exploration is not strict and has no choices but losses.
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
