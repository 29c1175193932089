//! `simulate`, and its future.

use std::pin::Pin;
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};
use std::{fmt, thread};

use futures::FutureExt;
use tokio::runtime::Handle;

use super::run::Body;
use super::stage::Simulation;
use super::supervisor::Supervisor;
use super::verdict::{RunLimits, TestOutput};
use crate::base::{Alarm, FOREVER, Rules, catch};
use crate::choice::{Budget, ChoiceKind, Schedule};
use crate::component::Timeouts;
use crate::explore;
use crate::explore::{Exploration, Options, SearchEntry};
use crate::report::{Diagnosis, Failure, FailureKind, invalid};
use crate::scheduler::is_clock_paused;
use crate::world::Settings;

/// That of a main thread, as a test's body may have large futures.
const STACK_BYTES: usize = 8 << 20;

/// Runs an async test in the plain order, and then in other orders, with up to `max_runs` runs.
///
/// The search varies the turns of [`tracked`](crate::tracked) futures and [`spawn`](crate::spawn)ed
/// tasks, and ends turns at awaits that are ready. It also makes the choices of
/// [`choose`](crate::choose), [`cancellable`](crate::cancellable) and [`choppy`](crate::choppy).
///
/// Each run has a new current-thread runtime with a paused clock, on another thread. `body` must
/// make the same test every time. Its future need not be `Send`, and `spawn_local` works in it.
/// The clock waits for `spawn_blocking`, but not for real sockets or threads of the test's own.
///
/// No time passes while a tracked future can run. The body gives `()` or a `Result`. A panic in a
/// task is printed only in the report.
///
/// This function needs the default feature `simulate`, which turns on tokio's `test-util`. The
/// environment variable `KOMPICS_TESTING_RUNS_FACTOR` multiplies `max_runs`.
///
/// ```
/// use kompics_testing::{FailureKind, simulate, tracked};
/// use tokio::sync::Mutex;
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// let loses_an_update = simulate(50, || async {
///     let counter = Mutex::new(0);
///     let add = async || {
///         let seen = *counter.lock().await;
///         *counter.lock().await = seen + 1;
///     };
///     tokio::join!(tracked(add()), tracked(add()));
///     assert_eq!(*counter.lock().await, 2);
/// });
/// assert_eq!(loses_an_update.await.unwrap_err().kind(), FailureKind::Fault);
/// # }
/// ```
///
/// # Limits
///
/// The search tries the orders of one thread. A pass says so if it has met the [bound on
/// preemptions](Simulate::with_max_preemptions), or if the body wrapped nothing.
///
/// - A `select!` without `biased;` is random. With `RUSTFLAGS="--cfg tokio_unstable"` its seed
///   becomes one more choice, which replays on the same versions of tokio and Rust. No search is
///   exhaustive then.
/// - If the body uses `spawn_local`, a pass always lists [`OwnTasks`](crate::BlindSpot::OwnTasks),
///   as tokio does not count local tasks. Tracked ones are still varied.
/// - A run's awaits after the 200,000th are not varied, and a run ends as `Limit` after a million
///   turns.
///
/// # Errors
///
/// `Fault` for a panic in any task, or an `Err` from the body. `Stuck` if the body waits for ever.
/// `Limit` for a run that blocks or spins. The failure is shrunk, and has the schedule to replay.
#[track_caller]
pub fn simulate<F>(max_runs: usize, body: impl Fn() -> F + Send + Sync + 'static) -> Simulate
where
    F: Future<Output: TestOutput> + 'static,
{
    let options = Options {
        entry: SearchEntry::Simulate,
        rules: Rules::Strict,
        ..Options::new(max_runs, true)
    };
    let limits = RunLimits {
        timeout: Duration::from_secs(3_600),
        quiet_period: None,
        time_limit: Timeouts::default().time_limit,
        max_preemptions: Budget::default().of(ChoiceKind::Preemption),
        forbids_leaks: false,
        line: options.line,
    };
    let body: Body = Box::new(move || body().map(TestOutput::into_error).boxed_local());
    Simulate { options, limits, replays: None, body: Some(body), running: None }
}

/// The future of [`simulate`]. Its settings count only before its first poll.
#[must_use = "nothing is simulated until this is awaited"]
pub struct Simulate {
    options: Options,
    limits: RunLimits,
    replays: Option<Schedule>,
    /// `None` once the thread has it.
    body: Option<Body>,
    running: Option<RunningSimulation>,
}

impl Simulate {
    /// Picks other orders to try when they do not all fit into `max_runs`. The default is 0, and
    /// the environment variable `KOMPICS_TESTING_SEED` is added to it.
    pub fn seed(mut self, seed: u64) -> Self {
        self.options.seed = seed;
        self
    }

    /// Makes the one run that a failure's schedule spells. It fails as `Replay` if that does not
    /// fit the body.
    pub fn replay(mut self, schedule: Schedule) -> Self {
        self.replays = Some(schedule);
        self
    }

    /// Sets the test time after which a run is `Stuck`, if neither the body nor a tracked future
    /// has been woken meanwhile. The default is an hour.
    pub fn with_timeout(mut self, timeout: Duration) -> Self {
        self.limits.timeout = timeout.min(FOREVER);
        self
    }

    /// Sets the test time that other tasks get after the body has returned. The default is a
    /// second, or a minute with [`forbid_leaks`](Self::forbid_leaks).
    pub fn with_quiet_period(mut self, period: Duration) -> Self {
        self.limits.quiet_period = Some(period.min(FOREVER));
        self
    }

    /// Sets how long one run may take in wall-clock time. The default is 60 s, and
    /// `KOMPICS_TESTING_TIME_FACTOR` scales it. A run that blocks its thread keeps that thread.
    pub fn with_time_limit(mut self, limit: Duration) -> Self {
        self.limits.time_limit = limit.min(FOREVER);
        self
    }

    /// Sets how many turns of one run may end at an await that is ready. The default is 2.
    pub fn with_max_preemptions(mut self, count: usize) -> Self {
        self.limits.max_preemptions = count;
        self
    }

    /// Makes a run `Stuck` if a task is still alive a minute after the body has returned.
    pub fn forbid_leaks(mut self) -> Self {
        self.limits.forbids_leaks = true;
        self
    }

    fn start(&mut self, body: Body) -> Result<RunningSimulation, Failure> {
        let (mut settings, line) = (Settings::new(), self.options.line);
        let refuse = |reason: &str| Failure::without_events(invalid(reason, line));
        settings.time_factor.as_ref().map_err(|reason| refuse(reason))?;
        settings.time_limit = self.limits.time_limit;
        self.limits.time_limit = settings.timeouts(Rules::Lenient).time_limit;

        let (options, limits, replays) = (self.options, self.limits, self.replays.take());
        let supervisor = Arc::new(Supervisor::default());
        let own = Arc::clone(&supervisor);
        let search = move || {
            let stage = Simulation::new(body, limits, replays, Arc::clone(&own));
            // A run never returns `Pending`, unless the simulation has been dropped.
            match catch(|| explore::search(options, Box::new(stage)).now_or_never()) {
                Ok(Some(result)) => own.finish(result),
                Ok(None) => {}
                Err(message) => {
                    let diagnosis = Diagnosis::new(
                        FailureKind::Panicked,
                        "`simulate` panicked between two runs",
                        line,
                    );
                    own.finish(Err(Failure::without_events(diagnosis.saying(message))));
                }
            }
        };
        let builder =
            thread::Builder::new().name("kompics-simulate".to_owned()).stack_size(STACK_BYTES);
        builder
            .spawn(search)
            .map_err(|error| refuse(&format!("no thread could be started: {error}")))?;
        Ok(RunningSimulation {
            supervisor,
            alarm: (Alarm::default(), Instant::now()),
            _clock_hold: hold_clock(),
        })
    }
}

impl Future for Simulate {
    type Output = Result<Exploration, Failure>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        if let Some(body) = self.body.take() {
            self.running = Some(self.start(body)?);
        }
        let limits = self.limits;
        let running = self.running.as_mut().expect("a future is not polled after its end");
        let result = ready!(running.supervisor.poll(limits.time_limit, &mut running.alarm, cx));
        self.running = None;
        let blocked =
            |schedule| Err(Failure::without_events(limits.out_of_time()).in_order(schedule));
        Poll::Ready(
            result.unwrap_or_else(blocked).map_err(|failure| failure.of_simulation().published()),
        )
    }
}

impl fmt::Debug for Simulate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Options { max_runs, seed, .. } = self.options;
        f.debug_struct("Simulate")
            .field("max_runs", &max_runs)
            .field("seed", &seed)
            .finish_non_exhaustive()
    }
}

struct RunningSimulation {
    supervisor: Arc<Supervisor>,
    /// With the instant of the next look.
    alarm: (Alarm, Instant),
    _clock_hold: Option<mpsc::Sender<()>>,
}

impl Drop for RunningSimulation {
    fn drop(&mut self) {
        self.supervisor.abandon();
    }
}

/// Keeps the caller's own paused clock from running ahead, to a `timeout` say, until the result is
/// dropped. Tokio does not advance it while a blocking task runs.
fn hold_clock() -> Option<mpsc::Sender<()>> {
    let runtime = Handle::try_current().ok().filter(|_| is_clock_paused())?;
    let (hold, released) = mpsc::channel();
    runtime.spawn_blocking(move || released.recv());
    Some(hold)
}
