//! Watching a port of a running system.

use std::fmt::{self, Debug};
use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures::Stream;
use tokio::sync::mpsc;

use crate::base::{Payload, downcast};

/// The events that leave one port of a [`System`](crate::System). It ends when the component has
/// stopped.
pub struct Listener<E> {
    events: mpsc::UnboundedReceiver<Payload>,
    event: PhantomData<fn() -> E>,
}

impl<E: 'static> Listener<E> {
    pub(super) fn new(events: mpsc::UnboundedReceiver<Payload>) -> Self {
        Self { events, event: PhantomData }
    }

    /// Waits for the next event. It is cancel safe.
    pub async fn recv(&mut self) -> Option<E> {
        self.events.recv().await.map(downcast)
    }
}

impl<E: 'static> Stream for Listener<E> {
    type Item = E;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<E>> {
        self.events.poll_recv(cx).map(|event| event.map(downcast))
    }
}

impl<E> Debug for Listener<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Listener").field("waiting", &self.events.len()).finish_non_exhaustive()
    }
}
