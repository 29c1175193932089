//! Polling a future from inside its own waker.
//!
//! A task that reads two channels learns only that both have events. A receiver that is polled
//! while the sender wakes it sees each send as it happens, and so in the order of sending. This is
//! for tokio's channels only, which hold no lock while they wake.

use std::panic::resume_unwind;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};

use futures::FutureExt;
use futures::future::BoxFuture;
use futures::task::{ArcWake, AtomicWaker, waker_ref};
use tokio::task::coop::unconstrained;

use crate::base::{catch, lock};

/// Resolves when the inner future has, and passes its panic on. Dropping it drops that future.
pub(super) struct InWaker(Arc<Shared>);

struct Shared {
    state: Mutex<State>,
    /// Set by a wake-up, which may come while the future is being polled.
    is_woken: AtomicBool,
    owner: AtomicWaker,
}

enum State {
    Running(BoxFuture<'static, ()>),
    Panicked(String),
    Done,
}

impl InWaker {
    /// Polls `future` for the first time.
    pub(super) fn start(future: impl Future<Output = ()> + Send + 'static) -> Self {
        // Outside the sender's budget, which is not ours to spend.
        let state = Mutex::new(State::Running(unconstrained(future).boxed()));
        let shared = Arc::new(Shared { state, is_woken: false.into(), owner: AtomicWaker::new() });
        ArcWake::wake_by_ref(&shared);
        Self(shared)
    }
}

impl ArcWake for Shared {
    fn wake_by_ref(this: &Arc<Self>) {
        // Whoever has the lock looks at the flag again when it lets go.
        let lock_if_woken = || {
            this.is_woken
                .load(Ordering::SeqCst)
                .then(|| this.state.try_lock().ok())
                .flatten()
                .inspect(|_| this.is_woken.store(false, Ordering::SeqCst))
        };
        let mut uncontended = this.state.try_lock().ok();
        if uncontended.is_none() {
            this.is_woken.store(true, Ordering::SeqCst);
        }
        while let Some(mut state) = uncontended.take().or_else(lock_if_woken) {
            let State::Running(future) = &mut *state else { return };
            let poll = || future.poll_unpin(&mut Context::from_waker(&waker_ref(this)));
            let ended = match catch(poll) {
                Ok(Poll::Pending) => continue,
                Ok(Poll::Ready(())) => State::Done,
                Err(panic) => State::Panicked(panic),
            };
            let _future = std::mem::replace(&mut *state, ended);
            drop(state);
            return this.owner.wake();
        }
    }
}

impl Future for InWaker {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        self.0.owner.register(cx.waker());
        ArcWake::wake_by_ref(&self.0);
        let mut state = lock(&self.0.state);
        match std::mem::replace(&mut *state, State::Done) {
            State::Done => Poll::Ready(()),
            State::Panicked(panic) => {
                drop(state);
                resume_unwind(Box::new(panic))
            }
            running => {
                *state = running;
                drop(state);
                // A thread may have sent while the lock was ours.
                if self.0.is_woken.load(Ordering::SeqCst) {
                    ArcWake::wake_by_ref(&self.0);
                }
                Poll::Pending
            }
        }
    }
}

impl Drop for InWaker {
    fn drop(&mut self) {
        let future = std::mem::replace(&mut *lock(&self.0.state), State::Done);
        drop(future);
    }
}
