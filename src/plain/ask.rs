//! A message with a `oneshot::Sender` inside, whose reply is an event.

use std::fmt::Debug;
use std::panic::Location;
use std::sync::Arc;

use tokio::sync::oneshot;

use super::output::Output;
use super::output_port::OutputPort;
use crate::base::{Event, Line, PortInfo};
use crate::component::{Crossing, Endpoint, Inlet, Kind};
use crate::spec::{Closed, Deed, Dispatch, Spec, action};

/// Triggers the message that `make` builds around a fresh `oneshot::Sender`. The reply is an event
/// on `replies`.
///
/// A reply does not say which `ask` it is for. To tell concurrent ones apart, give each a `replies`
/// port of its own.
///
/// If the sender is dropped, `replies.closes()` matches that, or else the check fails as `Channel`.
/// That failure names the `replies` port and the line of the `ask`.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # use tokio::sync::{mpsc, oneshot};
/// #[derive(Debug)]
/// enum Msg { Get(oneshot::Sender<u32>) }
///
/// async fn actor(mut inbox: mpsc::Receiver<Msg>) {
///     while let Some(Msg::Get(reply)) = inbox.recv().await {
///         let _ = reply.send(7);
///     }
/// }
/// # fn main() { with_context(|tc| {
/// let (sender, receiver) = mpsc::channel(8);
/// tc.spawn("actor", actor(receiver));
/// let (inbox, values) = (tc.input("inbox", sender), tc.replies::<u32>("values"));
/// tc.body((ask(&inbox, &values, Msg::Get), expect(values.sends(7))));
/// # }) }
/// ```
#[track_caller]
pub fn ask<P: Inlet, T: Debug + Send + 'static>(
    input: &P,
    replies: &Output<T>,
    mut make: impl FnMut(oneshot::Sender<T>) -> P::In + Send + 'static,
) -> Spec {
    let question =
        Arc::new(Question { replies: Arc::clone(&replies.port), line: Location::caller() });
    let message = move || {
        let (sender, reply) = oneshot::channel();
        let message = make(sender);
        question.replies.await_reply(Arc::clone(&question).reply(reply), question.line);
        message
    };
    let replies = Some(Arc::clone(replies.port.info()));
    action(Deed::Trigger(Dispatch {
        replies,
        ..Dispatch::computed("ask", input.site().0, message)
    }))
}

struct Question {
    replies: Arc<OutputPort>,
    line: Line,
}

impl Question {
    async fn reply<T: Event>(self: Arc<Self>, reply: oneshot::Receiver<T>) -> Crossing {
        match reply.await {
            Ok(reply) => Crossing::new(Arc::clone(&self.replies) as _, Kind::Sent, Box::new(reply)),
            Err(_) => Crossing::new(self, Kind::Closed, Box::new(Closed)),
        }
    }
}

impl Endpoint for Question {
    fn info(&self) -> &Arc<PortInfo> {
        self.replies.info()
    }

    fn asked_at(&self) -> Option<Line> {
        Some(self.line)
    }
}
