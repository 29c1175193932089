//! Counting tokio's tasks, and telling older ones from newer.

use tokio::runtime::Handle;

use crate::base::task_number;

pub(crate) fn live_tasks() -> usize {
    Handle::try_current().map_or(0, |runtime| runtime.metrics().num_alive_tasks())
}

/// A number above that of every task so far, and below that of every later one.
pub(crate) async fn next_task_number() -> u64 {
    let Ok(runtime) = Handle::try_current() else { return 0 };
    runtime.spawn(async { task_number() }).await.ok().flatten().unwrap_or(0)
}
