//! `History`.

use std::fmt::Debug;
use std::hash::Hash;
use std::panic::Location;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::{fmt, ptr, thread};

use super::calls::{Caller, RecordedCall};
use super::marker::mark;
use super::model::Model;
use super::watch::{AnyHistory, Verified, make_known};
use crate::awaits::Execution;
use crate::base::{Footprint, Line, lock};
use crate::report::{Failure, invalid};

/// Records concurrent calls, and checks that they are linearizable: that a sequential model gives
/// the same results for some order of the calls, with each between its start and its return.
///
/// A check, an exploration and [`simulate`](crate::simulate()) verify each history that is made or used
/// on their thread. Anywhere else, call [`verify`](Self::verify): without that, a history that fits no
/// order panics when it is dropped. A clone records in the same history.
///
/// In a search, make the history inside the closure, so that each run has its own. If none of its
/// calls returned, the pass says that the history proves nothing.
///
/// The work of verifying can double with each call that overlaps the others or has an unknown
/// outcome, and each state of the model is kept. Too much work or too many states is a `Limit`
/// failure. [`by_key`](Self::by_key) and shorter runs avoid that.
///
/// ```
/// use kompics_testing::{FailureKind, History, simulate, tracked};
/// use tokio::sync::Mutex;
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// let gives_one_ticket_twice = simulate(50, || async {
///     let history = History::new(0, |last: &mut u32, _: &()| {
///         *last += 1;
///         *last
///     });
///     let last = Mutex::new(0);
///     let take = async || {
///         let ticket = *last.lock().await + 1;
///         *last.lock().await = ticket;
///         ticket
///     };
///     tokio::join!(tracked(history.record((), take())), tracked(history.record((), take())));
/// });
/// assert_eq!(gives_one_ticket_twice.await.unwrap_err().kind(), FailureKind::Inspection);
/// # }
/// ```
pub struct History<State, Op, Output>(Arc<SharedHistory<State, Op, Output>>);

struct SharedHistory<State, Op, Output> {
    contents: Mutex<Recorded<State, Op, Output>>,
    /// How many starts and returns there have been. It changes only under the lock.
    events: AtomicU64,
    /// The run of a search in which it has had calls.
    run: OnceLock<Weak<Execution>>,
    is_attended: AtomicBool,
    /// For `Drop`, which cannot have the bounds that a check needs.
    check: fn(&Self) -> Verified,
    line: Line,
}

struct Recorded<State, Op, Output> {
    model: Model<State, Op, Output>,
    /// In the order of their starts.
    calls: Vec<RecordedCall<Op, Output>>,
}

impl<State, Op, Output> History<State, Op, Output>
where
    State: Clone + Eq + Hash + Debug + Send + 'static,
    Op: Debug + Send + 'static,
    Output: Clone + PartialEq + Debug + Send + 'static,
{
    /// An empty history. The model starts in `state`, and `apply` gives each operation's result.
    ///
    /// The search also applies operations in orders that cannot have happened, so `apply` has to
    /// give a result in any state. A panic in it is a `Panicked` failure.
    #[track_caller]
    pub fn new(state: State, apply: impl Fn(&mut State, &Op) -> Output + Send + 'static) -> Self {
        let this = Self(Arc::new(SharedHistory {
            contents: Mutex::new(Recorded { model: Model::new(state, apply), calls: Vec::new() }),
            events: 0.into(),
            run: OnceLock::new(),
            is_attended: false.into(),
            check: AnyHistory::check,
            line: Location::caller(),
        }));
        this.make_known();
        this
    }

    /// Makes operations with different keys independent, each key with its own copy of the state.
    /// That is far quicker to check than one model of a whole map.
    #[must_use]
    pub fn by_key<Key: Eq + Hash + Send + 'static>(
        self,
        key: impl Fn(&Op) -> Key + Send + 'static,
    ) -> Self {
        lock(&self.0.contents).model.split_by(key);
        self
    }

    /// Awaits `call`, and records it from its first poll to its return.
    ///
    /// If it is dropped before that, as by a timeout, it may take effect at any later time or never.
    ///
    /// Pass a future that has not begun. A task from `tokio::spawn` can take effect before its
    /// recorded start.
    #[track_caller]
    pub fn record<F: IntoFuture<Output = Output>>(
        &self,
        op: Op,
        call: F,
    ) -> impl Future<Output = Output> + use<State, Op, Output, F> {
        self.record_with(op, call.into_future(), |output| Some(output))
    }

    /// Like [`record`](Self::record), for a call whose `Err` means that its outcome is unknown.
    #[track_caller]
    pub fn try_record<E, F: IntoFuture<Output = Result<Output, E>>>(
        &self,
        op: Op,
        call: F,
    ) -> impl Future<Output = Result<Output, E>> + use<State, Op, Output, E, F> {
        self.record_with(op, call.into_future(), |result| result.as_ref().ok())
    }

    #[track_caller]
    fn record_with<F: Future>(
        &self,
        op: Op,
        call: F,
        known: fn(&F::Output) -> Option<&Output>,
    ) -> impl Future<Output = F::Output> + use<State, Op, Output, F> {
        let (this, line) = (self.clone(), Location::caller());
        async move {
            this.make_known();
            let (caller, marks) = (Caller::current(), [mark(), None]);
            let index = this.add_event(|calls, start| {
                calls.push(RecordedCall { op, caller, line, start, end: None, marks });
                calls.len() - 1
            });
            let outcome = call.await;
            if let Some(output) = known(&outcome).cloned() {
                this.add_event(|calls, end| {
                    calls[index].end = Some((end, output));
                    calls[index].marks[1] = mark();
                });
            }
            outcome
        }
    }

    fn add_event<T>(&self, add: impl FnOnce(&mut Vec<RecordedCall<Op, Output>>, u64) -> T) -> T {
        // The order of two events matters even if their steps share nothing else.
        if let Some(execution) = Execution::current() {
            execution.chooser().log(|log| log.touch(Footprint::SPEC));
            let run = self.0.run.get_or_init(|| Arc::downgrade(&execution));
            if !ptr::eq(run.as_ptr(), Arc::as_ptr(&execution)) {
                let misuse =
                    invalid("this history has calls from an earlier run".to_owned(), self.0.line);
                execution.note_misuse(
                    misuse.hinting("make it inside the closure, so that each run has its own"),
                );
            }
        }
        let mut contents = lock(&self.0.contents);
        add(&mut contents.calls, self.0.events.fetch_add(1, Ordering::AcqRel))
    }

    fn make_known(&self) {
        make_known(&(Arc::clone(&self.0) as Arc<dyn AnyHistory>));
    }

    /// Checks the calls so far. Those that have not returned have an unknown outcome, so a history
    /// in which none has returned is `Ok` and proves nothing.
    ///
    /// ```
    /// # use kompics_testing::History;
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let history = History::new(0, |total: &mut u32, add: &u32| {
    ///     *total += add;
    ///     *total
    /// });
    /// history.record(2, async { 2 }).await;
    /// assert!(history.verify().is_ok());
    /// history.record(3, async { 3 }).await;
    /// assert!(history.verify().is_err());
    /// # }
    /// ```
    ///
    /// # Errors
    ///
    /// `Inspection` if no order fits, `Panicked` if the model panics, and `Limit` if there are too
    /// many orders to try.
    pub fn verify(&self) -> Result<(), Failure> {
        self.0.check().map(drop).map_err(|it| Failure::without_events(*it).published())
    }
}

impl<State, Op, Output> AnyHistory for SharedHistory<State, Op, Output>
where
    State: Clone + Eq + Hash + Debug + Send,
    Op: Debug + Send,
    Output: PartialEq + Debug + Send,
{
    fn events(&self) -> u64 {
        self.events.load(Ordering::Acquire)
    }

    fn has_outlived_run(&self) -> bool {
        self.run.get().is_some_and(|run| run.strong_count() == 0)
    }

    fn note_attended(&self) {
        self.is_attended.store(true, Ordering::Relaxed);
    }

    fn check(&self) -> Verified {
        self.note_attended();
        let (Recorded { model, calls }, line) = (&mut *lock(&self.contents), self.line);
        model.check(calls, line)?;
        let has_returned = calls.iter().any(|call| call.end.is_some());
        Ok((!has_returned)
            .then(|| format!("no call of the history at {line} returned, so it proves nothing")))
    }
}

/// The last guard against a silent pass, for a history that no check has heard of.
impl<State, Op, Output> Drop for SharedHistory<State, Op, Output> {
    fn drop(&mut self) {
        if !*self.is_attended.get_mut()
            && !thread::panicking()
            && let Err(diagnosis) = (self.check)(self)
        {
            panic!(
                "a history was dropped with no `verify`: {}",
                Failure::without_events(*diagnosis)
            );
        }
    }
}

impl<State, Op, Output> Clone for History<State, Op, Output> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<State, Op, Output> Debug for History<State, Op, Output> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("History").field("line", &self.0.line).finish_non_exhaustive()
    }
}
