//! The receivers of tokio's channels, and streams, with their event type erased.

use std::fmt::{self, Debug};
use std::task::{Context, Poll, ready};

use futures::stream::BoxStream;
use futures::{FutureExt, Stream, StreamExt, stream};
use tokio::sync::{broadcast, mpsc, oneshot, watch};

use crate::base::{Event, OrderedWatch, Payload, plural};
use crate::component::Kind;
use crate::spec::Closed;

/// What becomes of a channel that nobody reads.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum WhenFull {
    #[default]
    Grows,
    Blocks,
    Lags,
    Overwrites,
    /// It is a `Stream`, which may do anything, also when it is first read.
    Unknown,
}

impl WhenFull {
    pub(super) fn can_block(self) -> bool {
        matches!(self, Self::Blocks | Self::Unknown)
    }
}

/// An event, a loss or the closing, and whether it is the last.
pub(super) struct Read {
    pub(super) kind: Kind,
    pub(super) payload: Payload,
    pub(super) is_last: bool,
}

impl Read {
    fn of(event: Option<impl Event>) -> Self {
        match event {
            Some(event) => Self { kind: Kind::Sent, payload: Box::new(event), is_last: false },
            None => Self { kind: Kind::Closed, payload: Box::new(Closed), is_last: true },
        }
    }
}

pub(super) trait Receiver: Send {
    fn poll_read(&mut self, cx: &mut Context<'_>) -> Poll<Read>;

    fn fill(&self) -> Fill {
        Fill::default()
    }

    /// How many more items a stream says that it has, though they may not be ready.
    fn promised(&self) -> usize {
        0
    }
}

/// What can be told of a channel without reading it. It is empty unless the sender would notice
/// that reading.
#[derive(Default)]
pub(super) struct Fill {
    pub(super) unread: usize,
    /// At how many events the sender has to wait.
    pub(super) capacity: usize,
    pub(super) is_closed: bool,
}

impl Fill {
    pub(super) fn has_room(&self) -> bool {
        self.unread < self.capacity && !self.is_closed
    }
}

/// Where an output's events come from.
pub struct Source {
    pub(super) receiver: Box<dyn Receiver>,
    pub(super) when_full: WhenFull,
    /// The name of its type, if it is a `Stream`.
    pub(super) stream_type: Option<&'static str>,
}

impl Source {
    pub(super) fn of_stream(items: impl Stream<Item: Event> + Send + 'static) -> Self {
        let stream_type = Some(std::any::type_name_of_val(&items));
        let reads = items.map(Some).chain(stream::iter([None])).map(Read::of);
        Self { receiver: Box::new(reads.boxed()), when_full: WhenFull::Unknown, stream_type }
    }
}

impl Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Source").finish_non_exhaustive()
    }
}

pub trait IntoSource<T> {
    fn into_source(self) -> Source;
}

/// The receiver of a tokio `mpsc` (bounded or not), `broadcast`, `watch` or `oneshot` channel of
/// `T`.
///
/// This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not the receiver of a tokio mpsc, broadcast, watch or oneshot channel",
    note = "use `tc.stream` for a `Stream`"
)]
pub trait ChannelReceiver<T>: IntoSource<T> {}

macro_rules! receiver {
    ($type:ty $(: [$($bound:ident),+])?, $when_full:ident, $erase:expr) => {
        impl<T: Debug + Send + 'static $($(+ $bound)+)?> ChannelReceiver<T> for $type {}

        impl<T: Debug + Send + 'static $($(+ $bound)+)?> IntoSource<T> for $type {
            fn into_source(self) -> Source {
                let receiver = Box::new($erase(self));
                Source { receiver, when_full: WhenFull::$when_full, stream_type: None }
            }
        }
    };
}

receiver!(mpsc::Receiver<T>, Blocks, std::convert::identity);
receiver!(mpsc::UnboundedReceiver<T>, Grows, std::convert::identity);
receiver!(oneshot::Receiver<T>, Grows, std::convert::identity);
receiver!(broadcast::Receiver<T>: [Clone], Lags, Broadcast::Untouched);
receiver!(watch::Receiver<T>: [Clone, Sync], Overwrites, changes);

impl<T: Event> Receiver for mpsc::Receiver<T> {
    fn poll_read(&mut self, cx: &mut Context<'_>) -> Poll<Read> {
        self.poll_recv(cx).map(Read::of)
    }

    fn fill(&self) -> Fill {
        Fill { unread: self.len(), capacity: self.max_capacity(), is_closed: self.is_closed() }
    }
}

impl<T: Event> Receiver for mpsc::UnboundedReceiver<T> {
    fn poll_read(&mut self, cx: &mut Context<'_>) -> Poll<Read> {
        self.poll_recv(cx).map(Read::of)
    }
}

impl<T: Event> Receiver for oneshot::Receiver<T> {
    fn poll_read(&mut self, cx: &mut Context<'_>) -> Poll<Read> {
        Poll::Ready(Read { is_last: true, ..Read::of(ready!(self.poll_unpin(cx)).ok()) })
    }
}

impl Receiver for BoxStream<'static, Read> {
    fn poll_read(&mut self, cx: &mut Context<'_>) -> Poll<Read> {
        self.poll_next_unpin(cx).map(|read| read.expect("it is not read after its last"))
    }

    fn promised(&self) -> usize {
        // Without the closing.
        self.size_hint().0.saturating_sub(1)
    }
}

/// The future that waits for an event owns the receiver, so it can be looked at only before that.
enum Broadcast<T> {
    Untouched(broadcast::Receiver<T>),
    Reading(BoxStream<'static, Read>),
}

impl<T: Event + Clone> Receiver for Broadcast<T> {
    fn poll_read(&mut self, cx: &mut Context<'_>) -> Poll<Read> {
        let mut reads = match std::mem::replace(self, Self::Reading(stream::empty().boxed())) {
            Self::Untouched(receiver) => broadcasts(receiver),
            Self::Reading(reads) => reads,
        };
        let read = reads.poll_read(cx);
        *self = Self::Reading(reads);
        read
    }

    fn fill(&self) -> Fill {
        let Self::Untouched(receiver) = self else { return Fill::default() };
        Fill { unread: receiver.len(), capacity: usize::MAX, is_closed: receiver.is_closed() }
    }
}

fn broadcasts<T: Event + Clone>(receiver: broadcast::Receiver<T>) -> BoxStream<'static, Read> {
    let next = |mut receiver: broadcast::Receiver<T>| async move {
        let read = match receiver.recv().await {
            Err(broadcast::error::RecvError::Lagged(count)) => {
                let lost = plural(count as usize, "event");
                let how = format!(
                    "lagged and lost {lost}; its broadcast channel needs a larger capacity"
                );
                Read { kind: Kind::Broken, payload: Box::new(how), is_last: false }
            }
            event => Read::of(event.ok()),
        };
        Some((read, receiver))
    };
    stream::unfold(receiver, next).boxed()
}

fn changes<T: Event + Clone + Sync>(receiver: watch::Receiver<T>) -> BoxStream<'static, Read> {
    let next =
        |mut watch: OrderedWatch<T>| async move { Some((Read::of(watch.next().await), watch)) };
    stream::unfold(OrderedWatch::new(receiver), next).boxed()
}
