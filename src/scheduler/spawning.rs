//! Starting a task of tokio's.

use futures::future::BoxFuture;
use tokio::runtime::Handle;
use tokio::task::AbortHandle;

/// The future is boxed, as tokio's machinery for a task is compiled once for each type.
pub(super) fn spawn_on(runtime: &Handle, future: BoxFuture<'static, ()>) -> AbortHandle {
    runtime.spawn(future).abort_handle()
}
