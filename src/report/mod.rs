//! What a check leaves behind, as data and as text. It knows nothing of how a check runs.

mod diagnosis;
mod diff;
mod entry;
mod excerpt;
mod failure;
mod history;
mod host_note;
mod host_recorder;
mod html;
mod layout;
mod mermaid;
mod pass;
mod phrases;
mod rare_events;

mod disruption;
mod spans;
mod timeline;
mod trace;
mod turns;

pub use entry::{Direction, Fate, TraceEntry};
pub use failure::{Failure, FailureKind};
pub use pass::Report;

pub use trace::{Trace, TraceIter};

pub(crate) use diagnosis::{Diagnosis, Item, Listing, invalid};
pub(crate) use diff::{diff, likeness};
pub(crate) use entry::{Happening, Moment, Sending};

pub(crate) use disruption::Disruption;
pub(crate) use host_note::DiskWrite;
pub(crate) use host_note::{HostCall, HostNote, Mark};
pub(crate) use host_recorder::HostRecorder;
pub(crate) use spans::{CallSpan, draw_spans};
pub(crate) use timeline::milliseconds;
