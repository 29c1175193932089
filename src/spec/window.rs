//! When an event is due.

use std::fmt;
use std::ops::RangeInclusive;
use std::time::Duration;

use self::sealed::Sealed;
use crate::base::{FOREVER, Line};

mod sealed {
    pub trait Sealed {}
}

/// What [`after`](crate::IntoSpec::after) takes: a `Duration`, or a range `earliest..=latest`.
///
/// This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`after` takes a `Duration` or a range `earliest..=latest` of them, not `{Self}`",
    note = "write a time as `Duration::from_millis(100)`, and a range with both ends and `..=`",
    note = "for no lower bound, start the range at `Duration::ZERO`; for no upper bound, put \
            `quiet(earliest)` before the step"
)]
pub trait Delay: Sealed {
    #[doc(hidden)]
    fn into_bounds(self) -> (Duration, Duration);
}

impl Sealed for Duration {}
#[diagnostic::do_not_recommend]
impl Delay for Duration {
    fn into_bounds(self) -> (Duration, Duration) {
        (self, self)
    }
}

impl Sealed for RangeInclusive<Duration> {}
#[diagnostic::do_not_recommend]
impl Delay for RangeInclusive<Duration> {
    fn into_bounds(self) -> (Duration, Duration) {
        self.into_inner()
    }
}

/// The times since the previous step at which an event may come, both ends included.
#[derive(Clone, Copy)]
pub(crate) struct Window {
    pub(crate) earliest: Duration,
    pub(crate) latest: Duration,
    /// Where `.after` was called.
    pub(crate) line: Line,
}

impl Window {
    pub(crate) fn is_empty(self) -> bool {
        self.earliest > self.latest
    }

    /// How long a check waits for the event.
    pub(crate) fn deadline(self) -> Duration {
        self.latest.min(FOREVER)
    }

    /// The times that are in both. It keeps the line of `self`.
    pub(crate) fn intersect(self, other: Self) -> Self {
        let (earliest, latest) = (self.earliest.max(other.earliest), self.latest.min(other.latest));
        Self { earliest, latest, ..self }
    }
}

impl fmt::Display for Window {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.earliest, self.latest) {
            (_, Duration::ZERO) if !self.is_empty() => f.write_str("at once"),
            (earliest, latest) if earliest == latest => write!(f, "after {latest:?}"),
            (earliest, latest) => write!(f, "after {earliest:?}..={latest:?}"),
        }
    }
}
