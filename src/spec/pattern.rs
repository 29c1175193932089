//! Typed patterns, and those that belong to no port.

use std::any::{Any, TypeId, type_name};
use std::fmt::{self, Debug};
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::{Arc, Mutex};

use super::filter::{Capture, Equality, Test};
use super::{Filter, Slot, Subject};
use crate::base::{Event, Payload, downcast, view};

/// A description of one event of type `E`: where it is seen, and what it must be like.
///
/// Patterns come from a port's methods such as [`sends`](crate::Provided::sends), from
/// [`sends!`](crate::sends) and [`receives!`](crate::receives), and from [`anything`] and [`item`].
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # fn main() { with_ponger(|port| {
/// let even = port.sends_if(|Pong(n)| n % 2 == 0).named("an even pong");
/// (trigger(&port, Ping(2)), expect(even))
/// # }) }
/// ```
#[must_use = "a pattern does nothing until it is given to `expect`, `allow` or the like"]
pub struct Pattern<E> {
    pub(crate) filter: Filter,
    event: PhantomData<fn(E) -> E>,
}

impl<E: Debug + Send + 'static> Pattern<E> {
    #[track_caller]
    fn new(subject: Subject, test: Test) -> Self {
        let filter =
            Filter { subject, line: Location::caller(), test, name: None, captures: Vec::new() };
        Self { filter, event: PhantomData }
    }

    #[track_caller]
    pub(crate) fn any(subject: Subject) -> Self {
        Self::new(subject, Test::Any)
    }

    #[track_caller]
    pub(crate) fn satisfying(
        subject: Subject,
        predicate: impl Fn(&E) -> bool + Send + Sync + 'static,
    ) -> Self {
        Self::new(subject, Test::Predicate(Arc::new(move |event| predicate(view(event)))))
    }

    #[track_caller]
    pub(crate) fn equal_to(subject: Subject, value: E) -> Self
    where
        E: PartialEq,
    {
        Self::holding(subject, value, Some(|a, b| view::<E>(a) == view::<E>(b)))
    }

    #[track_caller]
    pub(crate) fn holding(subject: Subject, value: E, equality: Option<Equality>) -> Self {
        let value = Arc::new(Mutex::new(value));
        Self::new(subject, Test::Value { value, event_type: TypeId::of::<E>(), equality })
    }

    /// Says in reports what the pattern stands for, which a predicate cannot.
    pub fn named(mut self, name: impl Into<String>) -> Self {
        self.filter.name = Some(name.into());
        self
    }

    /// Keeps a value from the matching event in `slot`, for later steps to use.
    #[track_caller]
    pub fn capture<T: Send + 'static>(
        mut self,
        slot: &Slot<T>,
        extract: impl Fn(&E) -> T + Send + Sync + 'static,
    ) -> Self {
        self.filter.captures.push(Capture {
            slot: Arc::clone(&slot.store),
            extract: Arc::new(move |event| Arc::new(Mutex::new(extract(Self::borrow(event))))),
            line: Location::caller(),
        });
        self
    }

    fn is_opaque() -> bool {
        TypeId::of::<E>() == TypeId::of::<AnyEvent>()
    }

    /// A matching event as the pattern's closures see it.
    pub(super) fn borrow(event: &dyn Event) -> &E {
        view(if Self::is_opaque() { &AnyEvent } else { event })
    }

    pub(super) fn own(event: Payload) -> E {
        downcast(if Self::is_opaque() { Box::new(AnyEvent) } else { event })
    }
}

impl<E> Clone for Pattern<E> {
    fn clone(&self) -> Self {
        Self { filter: self.filter.clone(), event: PhantomData }
    }
}

impl<E> fmt::Display for Pattern<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.filter)
    }
}

impl<E> Debug for Pattern<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Pattern({})", self.filter)
    }
}

/// The event type of [`anything`]. It tells nothing about the event that matched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AnyEvent;

/// The event type of [`Output::closes`](crate::Output::closes).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Closed;

/// Any event on any observed port, but no fault, no closing and no return of a task or call.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # fn main() { with_ponger(|port| {
/// seq((trigger(&port, Ping(1)), trigger(&port, Ping(2)), expect(port.sends(Pong(2)))))
///     .allow(anything())
/// # }) }
/// ```
#[track_caller]
pub fn anything() -> Pattern<AnyEvent> {
    Pattern::any(Subject::Anything)
}

/// The end of a bare stream. A spec that expects it fails on a stream that stays open.
///
/// ```
/// # use kompics_testing::prelude::*;
/// use kompics_testing::end_of_stream;
///
/// # #[tokio::main] async fn main() -> Result<(), Failure> {
/// futures::stream::iter([1]).satisfies((expect(item(1)), expect(end_of_stream()))).await?;
/// # Ok(()) }
/// ```
#[track_caller]
pub fn end_of_stream() -> Pattern<Closed> {
    Pattern::any(Subject::EndOfStream)
}

fn items<T: Any>() -> Subject {
    Subject::Item(TypeId::of::<T>(), type_name::<T>())
}

/// An item of a bare stream that equals `value`. See
/// [`satisfies`](crate::SpecStreamExt::satisfies).
///
/// A pattern of another type than the stream's items is `InvalidSpec`, so write `item(1_u64)` for a
/// stream of `u64`.
#[track_caller]
pub fn item<T: Debug + PartialEq + Send + 'static>(value: T) -> Pattern<T> {
    Pattern::equal_to(items::<T>(), value)
}

/// An item of a bare stream that `predicate` accepts.
#[track_caller]
pub fn item_if<T: Debug + Send + 'static>(
    predicate: impl Fn(&T) -> bool + Send + Sync + 'static,
) -> Pattern<T> {
    Pattern::satisfying(items::<T>(), predicate)
}
