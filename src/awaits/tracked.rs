//! `tracked` and `spawn`.

use std::fmt;
use std::panic::Location;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use pin_project::{pin_project, pinned_drop};
use tokio::task::JoinHandle;

use super::execution::{ActorRole, Execution};
use super::gate::{Gate, Label};
use crate::base::Line;

/// Makes a future take turns with the other tracked ones, in each order that the search tries.
///
/// That happens under [`simulate`](crate::simulate()) and in a strict [`explore`](crate::explore()),
/// wherever the future is polled: in `join!`, a `JoinSet` or another tracked future. It may borrow,
/// and need not be `Send`. Anywhere else, this only polls `future`.
///
/// Only tracked futures are varied. The bare branches of a `join!` keep their order, and so does
/// the rest of a tokio task that has a tracked future in it.
///
/// Under `simulate`, or with [`may_preempt`](crate::TestContext::may_preempt), a turn can also end
/// at an await that is ready. That covers tokio's locks, channels, timers and `duplex`es, but not
/// `Notify`, the channels of `futures` or atomics. From tokio 1.54, a lock takes its place in the
/// queue before the turn ends, so releasing one lock and queueing for the next are one step.
///
/// ```
/// use kompics_testing::{simulate, tracked};
/// use std::cell::RefCell;
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// let in_order = simulate(10, || async {
///     let log = RefCell::new(Vec::new());
///     let write = async |line| log.borrow_mut().push(line);
///     tokio::join!(tracked(write("first")), tracked(write("second")));
///     assert_eq!(*log.borrow(), ["first", "second"]);
/// });
/// assert!(in_order.await.is_err());
/// # }
/// ```
#[track_caller]
pub fn tracked<F: IntoFuture>(future: F) -> Tracked<F::IntoFuture> {
    Tracked(Gated::new(future.into_future(), ActorRole::Ordinary, "future"))
}

/// `tokio::spawn` for a task that is [`tracked`].
///
/// Code that spawns can use it in its tests by changing one import:
///
/// ```
/// #[cfg(test)]
/// use kompics_testing::spawn;
/// #[cfg(not(test))]
/// use tokio::spawn;
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// assert_eq!(spawn(async { 6 * 7 }).await.unwrap(), 42);
/// # }
/// ```
///
/// # Panics
///
/// Outside a tokio runtime, as `tokio::spawn` does.
#[track_caller]
pub fn spawn<F>(future: F) -> JoinHandle<F::Output>
where
    F: Future + Send + 'static,
    F::Output: Send + 'static,
{
    tokio::spawn(Tracked(Gated::new(future, ActorRole::Ordinary, "task")))
}

/// The body of a simulation, which takes turns as any tracked future does.
pub(crate) fn tracked_body<F: Future>(body: F) -> Tracked<F> {
    Tracked(Gated::labelled(body, ActorRole::Ordinary, Label::Body, Location::caller()))
}

/// The `main` of the host that was made on this line.
pub(crate) fn tracked_main<F: Future>(main: F, line: Line) -> Tracked<F> {
    Tracked(Gated::labelled(main, ActorRole::Ordinary, Label::Numbered("main"), line))
}

/// The future of [`tracked`].
#[pin_project]
#[must_use = "a future does nothing until it is awaited"]
pub struct Tracked<F>(#[pin] Gated<F>);

impl<F: Future> Future for Tracked<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        self.project()
            .0
            .poll(cx)
            .map(|output| output.expect("only a cancellable future is cancelled"))
    }
}

impl<F> fmt::Debug for Tracked<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tracked").field("line", &self.0.line).finish_non_exhaustive()
    }
}

/// A future behind its gate. It gives `None` if it has been cancelled.
#[pin_project(PinnedDrop)]
pub(super) struct Gated<F> {
    /// `None` once it has ended.
    #[pin]
    future: Option<F>,
    /// `None` until a run with turns is going on. One that is made in a set-up gets it later.
    gate: Option<Arc<Gate>>,
    role: ActorRole,
    label: Label,
    pub(super) line: Line,
}

impl<F> Gated<F> {
    #[track_caller]
    pub(super) fn new(future: F, role: ActorRole, noun: &'static str) -> Self {
        Self::labelled(future, role, Label::Numbered(noun), Location::caller())
    }

    fn labelled(future: F, role: ActorRole, label: Label, line: Line) -> Self {
        let gate = Execution::with_turns().map(|execution| Gate::new(execution, role, label, line));
        Self { future: Some(future), gate, role, label, line }
    }
}

impl<F: Future> Future for Gated<F> {
    type Output = Option<F::Output>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        if this.gate.is_none() {
            *this.gate =
                Execution::with_turns().map(|it| Gate::new(it, *this.role, *this.label, this.line));
        }
        let future =
            this.future.as_mut().as_pin_mut().expect("a future is not polled after its end");
        let output = match this.gate {
            Some(gate) => ready!(gate.poll(cx, |cx| future.poll(cx))).ok(),
            None => Some(ready!(future.poll(cx))),
        };
        if let Some(gate) = this.gate.take() {
            gate.close();
        }
        this.future.set(None);
        Poll::Ready(output)
    }
}

#[pinned_drop]
impl<F> PinnedDrop for Gated<F> {
    fn drop(self: Pin<&mut Self>) {
        if let Some(gate) = self.project().gate {
            gate.close();
        }
    }
}
