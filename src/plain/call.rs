//! A call on a handle, as a value that a spec can start.

use std::fmt::{self, Debug};
use std::marker::PhantomData;
use std::sync::Arc;

use futures::future::BoxFuture;

use super::task::ending_methods;
use super::tracker::Runs;
use crate::base::{Line, Payload};
use crate::component::Kind;
use crate::scheduler::{Role, Start};
use crate::spec::{
    Captures, Command, IntoSpec, Pattern, Purpose, Spec, Subject, expect, fault_patterns,
};

type Begin = dyn Fn() -> BoxFuture<'static, Payload> + Send + Sync;

/// A call whose output is a `T`, from [`Handle::call`](crate::Handle::call) or
/// [`call_mut`](crate::Handle::call_mut). It can be started many times, each as a tracked task.
///
/// Its patterns match its own returns only. With several starts under way they match any of them,
/// and [`cancel`](Self::cancel) drops all. Clones are the same call.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # fn main() { with_context(|tc| {
/// let lock = tc.handle("lock", tokio::sync::Semaphore::new(0));
/// let take = lock.call(async |lock| lock.acquire().await.is_ok());
/// let free = lock.call(async |lock| lock.add_permits(1));
/// tc.body((take.start(), quiet(Duration::from_secs(1)), free.start()));
/// tc.body(unordered((free.ends(), take.returns(true))));
/// # }) }
/// ```
#[must_use = "a call does nothing until a spec has its `.start()` or `.gives(..)`"]
pub struct Call<T> {
    runs: Arc<Runs>,
    begin: Arc<Begin>,
    line: Line,
    output: PhantomData<fn(T) -> T>,
}

impl<T: Debug + Send + 'static> Call<T> {
    pub(super) fn new(runs: Arc<Runs>, begin: Arc<Begin>, line: Line) -> Self {
        Self { runs, begin, line, output: PhantomData }
    }

    /// A step that starts the call, and does not wait for it.
    ///
    /// The call sees each [`Slot`](crate::Slot) as it is at this step. Reading an empty one is a
    /// fault of the call.
    #[track_caller]
    pub fn start(&self) -> Spec {
        let Self { runs, begin, line, .. } = self.clone();
        let start = move || {
            runs.start(Captures::lend_visible(begin()), Role::Call(line), Start::Now);
            Ok(())
        };
        let command = Command::new("start", Some(&self.runs.place), start);
        Command { purpose: Purpose::StartsCall, ..command }.into_step()
    }

    /// Starts the call, and expects it to return `value`.
    #[track_caller]
    pub fn gives(&self, value: T) -> Spec
    where
        T: PartialEq,
    {
        (self.start(), expect(self.returns(value))).into_spec()
    }

    ending_methods!();
}

impl<T> Clone for Call<T> {
    fn clone(&self) -> Self {
        let (runs, begin) = (Arc::clone(&self.runs), Arc::clone(&self.begin));
        Self { runs, begin, line: self.line, output: PhantomData }
    }
}

impl<T> Debug for Call<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Call({})", self.runs.place)
    }
}
