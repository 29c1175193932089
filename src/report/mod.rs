//! What a check leaves behind, as data and as text. It knows nothing of how a check runs.

mod diagnosis;
mod diff;
mod entry;
mod excerpt;
mod failure;
mod history;
mod html;
mod layout;
mod mermaid;
mod pass;
mod phrases;
mod rarities;
mod schedule;
mod timeline;
mod trace;
mod turns;
mod upset;

pub use entry::{Direction, Fate, TraceEntry};
pub use failure::{Failure, FailureKind};
pub use pass::Report;
pub use schedule::{ParseScheduleError, Schedule};
pub use trace::{Trace, TraceIter};

pub(crate) use diagnosis::{Diagnosis, Item, Listing};
pub(crate) use diff::{diff, likeness};
pub(crate) use entry::{Happening, Moment, Sending};
pub(crate) use schedule::{ChannelKey, Choice, Departure, MessageId, Mishap, PointId};
pub(crate) use timeline::milliseconds;
pub(crate) use upset::Upset;
