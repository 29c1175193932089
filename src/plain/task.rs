//! Plain futures as tracked tasks.

use std::error::Error;
use std::fmt::{self, Debug};
use std::marker::PhantomData;
use std::sync::Arc;

use futures::FutureExt;

use super::tracker::Runs;
use crate::base::{Payload, PortInfo};
use crate::component::{Handled, Kind};
use crate::context::TestContext;
use crate::scheduler::{Role, Start};
use crate::spec::{Command, Pattern, Purpose, Spec, Subject, fault_patterns};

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

/// The patterns and the `cancel` of a type whose field `runs` has outputs of type `T`.
macro_rules! ending_methods {
    () => {
        /// Its end with an output that equals `value`.
        #[track_caller]
        pub fn returns(&self, value: T) -> Pattern<T>
        where
            T: PartialEq,
        {
            Pattern::equal_to(self.end(), value)
        }

        /// Its end with an output that `predicate` accepts.
        #[track_caller]
        pub fn returns_if(&self, predicate: impl Fn(&T) -> bool + Send + Sync + 'static) -> Pattern<T> {
            Pattern::satisfying(self.end(), predicate)
        }

        /// Its end with any output.
        #[track_caller]
        pub fn ends(&self) -> Pattern<T> {
            Pattern::any(self.end())
        }

        fault_patterns!(this => &this.runs.place);

        /// A step that drops the future at the `await` where it waits, which is never a
        /// `yield_now`. No event for its end follows.
        #[track_caller]
        pub fn cancel(&self) -> Spec {
            let runs = Arc::clone(&self.runs);
            let cancel = move || {
                runs.cancel();
                Ok(())
            };
            let command = Command::new("cancel", Some(&self.runs.place), cancel);
            Command { purpose: Purpose::Cancels, ..command }.into_step()
        }

        fn end(&self) -> Subject {
            Subject::Port(Arc::clone(&self.runs.place), Kind::Returned)
        }
    };
}

pub(super) use ending_methods;

/// A future that [`TestContext::task`] runs, whose output is a `T`. Dropping it changes nothing.
pub struct Task<T> {
    runs: Arc<Runs>,
    output: PhantomData<fn(T) -> T>,
}

impl<T: Debug + Send + 'static> Task<T> {
    ending_methods!();
}

impl<T> Clone for Task<T> {
    fn clone(&self) -> Self {
        Self { runs: Arc::clone(&self.runs), output: PhantomData }
    }
}

impl<T> Debug for Task<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Task({})", self.runs.place)
    }
}

/// # Plain tasks
impl TestContext {
    /// Runs `future` in lock-step with the test, and makes its panic a fault. Its output is
    /// dropped, even an `Err`: see [`task`](Self::task) and [`try_spawn`](Self::try_spawn).
    ///
    /// It ends with the context. It starts with the check, or earlier if the test awaits something
    /// else: on a multi-thread runtime, once 100 ms have passed.
    ///
    /// ```
    /// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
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
    ///
    /// # Tracked tasks
    ///
    /// A task that the context runs is called *tracked*. The next step waits until the task can get
    /// no further, and its panic is a fault, on any runtime and in either kind of context.
    ///
    /// When the task panics, the fault comes after what it sent, and before the closings of the
    /// senders that it owned. In a strict context, a channel that it closed before its last send
    /// keeps its place in the order.
    ///
    /// Each turn of the task has a whole cooperative budget, as on tokio. But it is not one of
    /// tokio's tasks, so `tokio::task::id()` panics in it, or gives the id of the task that polls
    /// it.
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
    /// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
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
        self.tracker().track(Box::pin(task), &info, Role::Plain, Start::WhenIdle, "in its task");
        Spawned(info)
    }

    /// Like [`spawn`](Self::spawn), but the future's end is an event, which the spec must expect or
    /// allow. It comes after what the task sent, and [`anything`](crate::anything) does not match it.
    ///
    /// ```
    /// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
    /// # use tokio::sync::mpsc;
    /// async fn count(mut jobs: mpsc::Receiver<&str>) -> usize {
    ///     let mut count = 0;
    ///     while jobs.recv().await.is_some() {
    ///         count += 1;
    ///     }
    ///     count
    /// }
    /// # fn main() { with_context(|tc| {
    /// let (sender, receiver) = mpsc::channel(8);
    /// let (jobs, counter) = (tc.input("jobs", sender), tc.task("counter", count(receiver)));
    /// tc.body((trigger(&jobs, "sweep"), close(&jobs), expect(counter.returns(1))));
    /// # }) }
    /// ```
    ///
    /// A future drops the senders that it owns before it returns. So expect `out.closes()` before
    /// `task.returns(value)`.
    pub fn task<T: Debug + Send + 'static>(
        &mut self,
        name: impl Into<String>,
        future: impl Future<Output = T> + Send + 'static,
    ) -> Task<T> {
        self.run_before_the_check();
        let runs = Runs::new(self.world.plain_place(name.into()), self.tracker());
        let future = future.map(|output| Box::new(output) as Payload);
        runs.start(Box::pin(future), Role::Plain, Start::WhenIdle);
        Task { runs, output: PhantomData }
    }
}
