//! `cancellable`.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

use pin_project::pin_project;

use super::execution::ActorRole;
use super::tracked::Gated;

/// Makes a future [`tracked`](crate::tracked), and lets the search drop it. It then gives `None`.
///
/// The search tries that before the future's first turn, at each of its awaits, at each moment
/// while it waits, and between its wake-up and its turn. That is what a `timeout`, a `select!` or a
/// client that hangs up can do to it. Outside a search it gives `Some`.
///
/// While the future waits, the search can drop it before or after each turn of another tracked
/// future, at up to 64 such moments in one wait.
///
/// ```
/// use kompics_testing::{cancellable, simulate};
/// use std::{cell::Cell, time::Duration};
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// let leaks_a_count = simulate(10, || async {
///     let busy = Cell::new(0);
///     cancellable(async {
///         busy.set(busy.get() + 1);
///         tokio::time::sleep(Duration::from_millis(5)).await;
///         busy.set(busy.get() - 1);
///     })
///     .await;
///     assert_eq!(busy.get(), 0);
/// });
/// assert!(leaks_a_count.await.is_err());
/// # }
/// ```
#[track_caller]
pub fn cancellable<F: IntoFuture>(future: F) -> Cancellable<F::IntoFuture> {
    Cancellable(Gated::new(future.into_future(), ActorRole::Cancellable, "cancellable future"))
}

/// The future of [`cancellable`].
#[pin_project]
#[must_use = "a future does nothing until it is awaited"]
pub struct Cancellable<F>(#[pin] Gated<F>);

impl<F: Future> Future for Cancellable<F> {
    type Output = Option<F::Output>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.project().0.poll(cx)
    }
}

impl<F> fmt::Debug for Cancellable<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cancellable").field("line", &self.0.line).finish_non_exhaustive()
    }
}
