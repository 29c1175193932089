//! The ends of tokio's channels, as sinks and streams.

use std::fmt::Debug;
use std::pin::Pin;

use futures::stream::BoxStream;
use futures::{Sink, StreamExt, sink, stream};
use tokio::sync::{broadcast, mpsc, watch};

/// The error completes a sentence that begins with the input's name.
pub type Intake<T> = Pin<Box<dyn Sink<T, Error = String> + Send>>;

/// The error completes a sentence that begins with the output's name.
pub type Outflow<T> = BoxStream<'static, Result<T, String>>;

pub trait IntoIntake<T> {
    /// Whether the order in which a send wakes the receivers differs from run to run.
    fn wakes_at_random(&self) -> bool;

    fn into_intake(self) -> Intake<T>;
}

/// What becomes of a channel that nobody reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WhenFull {
    Grows,
    Blocks,
    Lags,
    Overwrites,
    /// It is a `Stream`, which may do anything, also when it is first read.
    Unknown,
}

pub trait IntoOutflow<T> {
    fn when_full(&self) -> WhenFull;

    fn into_outflow(self) -> Outflow<T>;
}

/// The sender of a tokio `mpsc` (bounded or not), `broadcast` or `watch` channel of `T`.
///
/// This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not the sender of a tokio mpsc, broadcast or watch channel",
    note = "use `tc.sink` for a `Sink`, and `tc.input_with` for anything else"
)]
pub trait ChannelSender<T>: IntoIntake<T> {}

/// The receiver of a tokio `mpsc` (bounded or not), `broadcast` or `watch` channel of `T`.
///
/// This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not the receiver of a tokio mpsc, broadcast or watch channel",
    note = "use `tc.stream` for a `Stream`"
)]
pub trait ChannelReceiver<T>: IntoOutflow<T> {}

fn no_receiver(_: impl Sized) -> String {
    "is closed, as nothing receives from it".to_owned()
}

/// `$send` sends `$event` by `$sender`, and fails if the channel is closed.
macro_rules! sender {
    ($type:ty $(: $bound:ident)?, $is_random:literal, |$sender:ident, $event:ident| $send:expr) => {
        impl<T: Debug + Send + 'static $(+ $bound)?> ChannelSender<T> for $type {}
        impl<T: Debug + Send + 'static $(+ $bound)?> IntoIntake<T> for $type {
            fn wakes_at_random(&self) -> bool {
                $is_random
            }

            fn into_intake(self) -> Intake<T> {
                Box::pin(sink::unfold(self, |$sender, $event| async move {
                    $send.map_err(no_receiver)?;
                    Ok($sender)
                }))
            }
        }
    };
}

/// Lets an untracked task read an event before the next one can overwrite it.
async fn then_yield<T>(sent: T) -> T {
    tokio::task::yield_now().await;
    sent
}

sender!(mpsc::Sender<T>, false, |sender, event| sender.send(event).await);
sender!(mpsc::UnboundedSender<T>, false, |sender, event| sender.send(event));
sender!(broadcast::Sender<T>, false, |sender, event| then_yield(sender.send(event)).await);
sender!(watch::Sender<T>: Sync, true, |sender, event| then_yield(sender.send(event)).await);

macro_rules! mpsc_receiver {
    ($type:ty, $when_full:ident) => {
        impl<T: Debug + Send + 'static> ChannelReceiver<T> for $type {}
        impl<T: Debug + Send + 'static> IntoOutflow<T> for $type {
            fn when_full(&self) -> WhenFull {
                WhenFull::$when_full
            }

            fn into_outflow(mut self) -> Outflow<T> {
                stream::poll_fn(move |cx| self.poll_recv(cx)).map(Ok).boxed()
            }
        }
    };
}

mpsc_receiver!(mpsc::Receiver<T>, Blocks);
mpsc_receiver!(mpsc::UnboundedReceiver<T>, Grows);

impl<T: Clone + Debug + Send + 'static> ChannelReceiver<T> for broadcast::Receiver<T> {}
impl<T: Clone + Debug + Send + 'static> IntoOutflow<T> for broadcast::Receiver<T> {
    fn when_full(&self) -> WhenFull {
        WhenFull::Lags
    }

    fn into_outflow(self) -> Outflow<T> {
        let next = |mut receiver: Self| async move {
            let event = match receiver.recv().await {
                Ok(event) => Ok(event),
                Err(broadcast::error::RecvError::Closed) => return None,
                Err(broadcast::error::RecvError::Lagged(count)) => {
                    let lost = crate::base::plural(count as usize, "event");
                    Err(format!(
                        "lagged and lost {lost}; its broadcast channel needs a larger capacity"
                    ))
                }
            };
            Some((event, receiver))
        };
        stream::unfold(self, next).boxed()
    }
}

impl<T: Clone + Debug + Send + Sync + 'static> ChannelReceiver<T> for watch::Receiver<T> {}
impl<T: Clone + Debug + Send + Sync + 'static> IntoOutflow<T> for watch::Receiver<T> {
    fn when_full(&self) -> WhenFull {
        WhenFull::Overwrites
    }

    fn into_outflow(self) -> Outflow<T> {
        let next = |mut receiver: Self| async move {
            receiver.changed().await.ok()?;
            let value = receiver.borrow_and_update().clone();
            Some((Ok(value), receiver))
        };
        stream::unfold(self, next).boxed()
    }
}
