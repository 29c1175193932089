//! The calls of a history, as data.

use std::sync::Arc;
use std::thread::{self, ThreadId};

use tokio::task;

use crate::awaits::running_actor;
use crate::base::{Line, PortInfo};
use crate::report::Mark;

/// One call. Its start and its return are numbered among those of all calls.
pub(super) struct RecordedCall<Op, Output> {
    pub(super) op: Op,
    pub(super) caller: Caller,
    pub(super) line: Line,
    pub(super) start: u64,
    /// `None` if its outcome is unknown. It may then take effect at any later time, or never.
    pub(super) end: Option<(u64, Output)>,
    /// Of its start and its return, if a host has made it.
    pub(super) marks: [Option<Mark>; 2],
}

/// Who has made a call, for its lane in a report.
#[derive(Clone)]
pub(super) enum Caller {
    Tracked(Arc<PortInfo>, u32),
    Other(ThreadId, Option<task::Id>),
}

impl Caller {
    pub(super) fn current() -> Self {
        match running_actor() {
            Some(actor) => Self::Tracked(actor.place, actor.key),
            None => Self::Other(thread::current().id(), task::try_id()),
        }
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Tracked(_, one), Self::Tracked(_, other)) => one == other,
            (Self::Other(thread, task), Self::Other(other_thread, other_task)) => {
                task == other_task && (task.is_some() || thread == other_thread)
            }
            _ => false,
        }
    }
}
