//! What a host tells a report of itself, beside its packets.

#![cfg_attr(not(feature = "simulate"), allow(dead_code, reason = "only hosts make these"))]

use std::sync::atomic::{AtomicU64, Ordering};

use crate::base::Line;

/// Names a moment in a host's code. Only the check knows its time and its cause, and learns of it by
/// [`HostNote::Marked`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Mark(u64);

impl Mark {
    pub(crate) fn unique() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

/// One call of `Disk::write`.
#[derive(Clone, Copy)]
pub(crate) struct DiskWrite {
    pub(crate) mark: Mark,
    pub(crate) line: Line,
}

pub(crate) enum HostNote {
    Marked(Mark),
    /// The sync that `began` there has ended, and has made these writes last.
    Synced {
        began: Mark,
        writes: Vec<DiskWrite>,
    },
    /// What a crash has done to the unsynced writes of one disk.
    Crashed {
        kept: Vec<DiskWrite>,
        lost: Vec<DiskWrite>,
    },
    ViewBeforeCrash(String),
    ViewAfterReboot(String),
    /// All its tasks wait, so what is sent next is another host's doing.
    Idle,
}

/// A host's call that has a part in a history which fits no order.
#[derive(Clone)]
pub(crate) struct HostCall {
    pub(crate) text: String,
    pub(crate) line: Line,
    pub(crate) start: Mark,
    /// `None` if its outcome is unknown.
    pub(crate) end: Option<Mark>,
    /// Whether it is the call that cannot be placed.
    pub(crate) is_stuck: bool,
}
