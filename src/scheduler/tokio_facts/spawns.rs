//! Telling whether users' code spawns tasks. Tokio tells only how many tasks a runtime has.

use std::cell::Cell;
use std::future::{poll_fn, ready};
use std::pin::pin;

use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::task::{AbortHandle, spawn_local};

use crate::base::panics_quietly;

thread_local! {
    /// How many tasks the library has spawned for itself on this thread.
    static HELPERS: Cell<usize> = const { Cell::new(0) };
}

pub(crate) fn has_threads(runtime: &Handle) -> bool {
    runtime.runtime_flavor() != RuntimeFlavor::CurrentThread
}

/// How many tasks the current runtime has, the scheduler's included.
pub(crate) fn live_tasks() -> usize {
    Handle::try_current().map_or(0, |runtime| runtime.metrics().num_alive_tasks())
}

/// Spawns a task of the library's, which `noting_spawns` leaves out.
pub(crate) fn spawn_helper(
    runtime: &Handle,
    task: impl Future<Output = ()> + Send + 'static,
) -> AbortHandle {
    HELPERS.set(HELPERS.get().wrapping_add(1));
    runtime.spawn(task).abort_handle()
}

/// Awaits `future`, and says whether it has spawned a task. On several threads that is never known.
///
/// On one thread no task ends during a poll, so comparing the counts around each poll is exact.
pub(crate) async fn noting_spawns<T>(future: impl Future<Output = T>) -> (T, bool) {
    let metrics = Handle::try_current().ok().filter(|it| !has_threads(it)).map(|it| it.metrics());
    let count = || metrics.as_ref().map(|it| it.num_alive_tasks().wrapping_sub(HELPERS.get()));
    let (mut future, mut has_spawned) = (pin!(future), false);
    let output = poll_fn(|cx| {
        let before = count();
        let poll = future.as_mut().poll(cx);
        has_spawned |= count() != before;
        poll
    });
    (output.await, has_spawned)
}

/// Whether code that is called here could spawn a task which no count shows.
///
/// On several threads such a task can end before it is counted. A `LocalSet` has no count, and the
/// only sign of being inside one is that `spawn_local` does not panic.
pub(crate) fn could_miss_spawns() -> bool {
    if Handle::try_current().is_ok_and(|runtime| has_threads(&runtime)) {
        return true;
    }
    let before = live_tasks();
    let has_spawned = panics_quietly(|| drop(spawn_local(ready(())))) != Some(true);
    // A `LocalRuntime` does count it.
    has_spawned && live_tasks() == before
}
