//! Holding a bare `Stream` to a spec.

mod combinators;
mod feed;
mod session;

use std::fmt::Debug;
use std::panic::Location;

use futures::Stream;

pub use combinators::{Monitored, Satisfies};

use self::session::StreamSession;
use crate::spec::IntoSpec;

/// Specs for any `Stream`, with the patterns [`item`](crate::item) and [`item_if`](crate::item_if).
///
/// The stream need not be `Unpin`, `Send` or `'static`, and one item at a time is in memory. Its
/// end is silence. A step or pattern that names a port is `InvalidSpec`.
///
/// Every stream has this trait, so it cannot be implemented.
///
/// Only a spec with [`end_of_stream`](crate::end_of_stream) tells an end from a hang. After
/// `Pending`, the stream is polled only when it has been woken, so one that loses its waker stays
/// silent, as on tokio.
///
/// Both methods work on any executor, and outside a tokio runtime they use the wall clock.
/// [`Satisfies::strict`] needs a current-thread tokio runtime.
pub trait SpecStreamExt: Stream<Item: Debug + Send + 'static> + Sized {
    /// Checks the stream's items against `spec`.
    ///
    /// A stream that stays open passes once the spec could end and nothing has come for the quiet
    /// period.
    ///
    /// ```
    /// # use kompics_testing::prelude::*;
    /// # #[tokio::main] async fn main() -> Result<(), Failure> {
    /// let numbers = futures::stream::iter([1, 2, 4, 5]);
    /// let evens = repeat(.., expect(item_if(|n: &i32| n % 2 == 0)));
    /// numbers.satisfies((expect(item(1)), evens, expect(item(5)))).await?;
    /// # Ok(()) }
    /// ```
    #[track_caller]
    fn satisfies(self, spec: impl IntoSpec) -> Satisfies<Self> {
        Satisfies::new(
            self,
            StreamSession::new::<Self::Item>(spec.into_spec(), false, Location::caller()),
        )
    }

    /// Passes on the items that `spec` takes or allows, and ends with an `Err` if the stream breaks
    /// the spec, also by ending early.
    ///
    /// While the spec could end, the stream may be silent for as long as it likes. The time limit
    /// holds for each item.
    ///
    /// ```
    /// # use kompics_testing::prelude::*;
    /// use futures::StreamExt;
    ///
    /// # #[tokio::main] async fn main() {
    /// let positive = repeat(.., expect(item_if(|n: &i32| *n > 0)));
    /// let seen: Vec<_> = futures::stream::iter([3, -1, 2]).monitored(positive).collect().await;
    /// assert!(matches!(seen[..], [Ok(3), Err(_)]));
    /// # }
    /// ```
    #[track_caller]
    fn monitored(self, spec: impl IntoSpec) -> Monitored<Self> {
        Monitored::new(
            self,
            StreamSession::new::<Self::Item>(spec.into_spec(), true, Location::caller()),
        )
    }
}

impl<S: Stream<Item: Debug + Send + 'static>> SpecStreamExt for S {}
