//! The senders of tokio's channels, as sinks.

use std::fmt::{self, Debug};
use std::pin::Pin;
use std::sync::{Arc, Mutex, Weak};

use futures::{Sink, sink};
use tokio::sync::{broadcast, mpsc, oneshot, watch};

use crate::base::{Payload, downcast, lock};

/// Where an input's events go.
pub struct Destination<T> {
    /// The error completes a sentence that begins with the input's name.
    pub(super) sink: Pin<Box<dyn Sink<T, Error = String> + Send>>,
    /// Why a send may be taking long.
    pub(super) cause_of_delay: &'static str,
    pub(super) channel: Option<Weak<dyn ChannelState>>,
    /// Whether the order in which a send wakes the receivers differs from run to run.
    pub(super) wakes_at_random: bool,
}

impl<T> Destination<T> {
    pub(super) fn of(
        sink: impl Sink<T, Error = String> + Send + 'static,
        cause_of_delay: &'static str,
    ) -> Self {
        Self { sink: Box::pin(sink), cause_of_delay, channel: None, wakes_at_random: false }
    }
}

impl<T> Debug for Destination<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Destination").finish_non_exhaustive()
    }
}

/// What a sender can tell about its channel.
pub(super) trait ChannelState: Send + Sync {
    fn has_no_receiver(&self) -> bool;

    /// How many events are known to wait in it, if they are all this sender's.
    fn unread(&self) -> usize;

    /// Whether it is known that there is no other sender, and that none can be made.
    fn has_one_sender(&self) -> bool {
        false
    }

    /// Sends at once, or gives the event back for the sink to deal with.
    fn try_send(&self, event: Payload) -> Result<(), Payload> {
        Err(event)
    }
}

pub trait IntoDestination<T> {
    fn into_destination(self) -> Destination<T>;
}

/// The sender of a tokio `mpsc` (bounded or not), `broadcast`, `watch` or `oneshot` channel of `T`.
///
/// This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not the sender of a tokio mpsc, broadcast, watch or oneshot channel",
    note = "use `tc.sink` for a `Sink`, and `tc.handle` or `tc.input_with` for anything else"
)]
pub trait ChannelSender<T>: IntoDestination<T> {}

const FULL: &str = "it is full, or nothing receives";

fn no_receiver(_: impl Sized) -> String {
    "is closed, as nothing receives from it".to_owned()
}

/// `send` fails if the channel is closed.
macro_rules! sender {
    ($type:ty $(: $bound:ident)?, |$sender:ident, $event:ident| {
        send: $send:expr,
        has_no_receiver: $is_closed:expr,
        unread: $unread:expr,
        $(has_one_sender: $is_only:expr,)?
        wakes_at_random: $is_random:literal,
        $(try_send: $try_send:expr,)?
    }) => {
        impl<T: Debug + Send + 'static $(+ $bound)?> ChannelSender<T> for $type {}

        impl<T: Debug + Send + 'static $(+ $bound)?> IntoDestination<T> for $type {
            fn into_destination(self) -> Destination<T> {
                let shared = Arc::new(self);
                let channel = Some(Arc::<Self>::downgrade(&shared) as Weak<dyn ChannelState>);
                let sink = sink::unfold(shared, |$sender, $event| async move {
                    $send.map_err(no_receiver)?;
                    Ok($sender)
                });
                Destination { channel, wakes_at_random: $is_random, ..Destination::of(sink, FULL) }
            }
        }

        impl<T: Debug + Send + 'static $(+ $bound)?> ChannelState for $type {
            fn has_no_receiver(&self) -> bool {
                let $sender = self;
                $is_closed
            }

            fn unread(&self) -> usize {
                let count: fn(&Self) -> usize = $unread;
                count(self)
            }

            $(fn has_one_sender(&self) -> bool {
                let $sender = self;
                $is_only
            })?

            $(fn try_send(&self, $event: Payload) -> Result<(), Payload> {
                let $sender = self;
                $try_send
            })?
        }
    };
}

/// Lets an untracked task read an event before the next one can overwrite it.
async fn then_yield<T>(sent: T) -> T {
    tokio::task::yield_now().await;
    sent
}

sender!(mpsc::Sender<T>, |sender, event| {
    send: sender.send(event).await,
    has_no_receiver: sender.is_closed(),
    unread: |sender| sender.max_capacity() - sender.capacity(),
    has_one_sender: sender.strong_count() == 1 && sender.weak_count() == 0,
    wakes_at_random: false,
    try_send: match sender.try_reserve() {
        Ok(room) => {
            room.send(downcast(event));
            Ok(())
        }
        Err(_) => Err(event),
    },
});

sender!(mpsc::UnboundedSender<T>, |sender, event| {
    send: sender.send(event),
    has_no_receiver: sender.is_closed(),
    unread: |_| 0,
    wakes_at_random: false,
    try_send: match sender.is_closed() {
        false => sender.send(downcast(event)).map_err(|unsent| Box::new(unsent.0) as Payload),
        true => Err(event),
    },
});

// With several receivers, the one that has not read may be a spare that the test keeps.
sender!(broadcast::Sender<T>, |sender, event| {
    send: then_yield(sender.send(event)).await,
    has_no_receiver: sender.receiver_count() == 0,
    unread: |sender| if sender.receiver_count() == 1 { sender.len() } else { 0 },
    has_one_sender: sender.strong_count() == 1 && sender.weak_count() == 0,
    wakes_at_random: false,
});

sender!(watch::Sender<T>: Sync, |sender, event| {
    send: then_yield(sender.send(event)).await,
    has_no_receiver: sender.is_closed(),
    unread: |_| 0,
    wakes_at_random: true,
});

impl<T: Debug + Send + 'static> ChannelSender<T> for oneshot::Sender<T> {}

impl<T: Debug + Send + 'static> IntoDestination<T> for oneshot::Sender<T> {
    fn into_destination(self) -> Destination<T> {
        let shared = Arc::new(Mutex::new(Some(self)));
        let channel = Some(Arc::downgrade(&shared) as Weak<dyn ChannelState>);
        let sink = sink::unfold(shared, |unused, event| async move {
            let sender = lock(&unused).take();
            let sender = sender.ok_or("is a oneshot channel that has had its one event")?;
            sender.send(event).map(|()| unused).map_err(no_receiver)
        });
        Destination { channel, ..Destination::of(sink, FULL) }
    }
}

impl<T: Send> ChannelState for Mutex<Option<oneshot::Sender<T>>> {
    fn has_no_receiver(&self) -> bool {
        lock(self).as_ref().is_some_and(oneshot::Sender::is_closed)
    }

    fn unread(&self) -> usize {
        0
    }
}
