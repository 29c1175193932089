//! The notes of hosts, on their way to the trace.

use std::mem;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::base::{PortInfo, lock};
use crate::report::HostNote;

/// A note wakes nobody and takes no serial number, so a run is the same with and without notes.
#[derive(Default)]
pub(crate) struct NoteQueue {
    notes: Mutex<Vec<PostedNote>>,
    /// It spares most steps the lock.
    has_any: AtomicBool,
    /// Whether the check keeps a trace.
    are_wanted: AtomicBool,
}

pub(crate) struct PostedNote {
    pub(crate) host: Arc<PortInfo>,
    pub(crate) time: Duration,
    /// The serial number of the first event that was sent after it.
    pub(crate) next_serial: u64,
    pub(crate) note: HostNote,
}

impl NoteQueue {
    pub(crate) fn set_wanted(&self, are_wanted: bool) {
        self.are_wanted.store(are_wanted, Ordering::Relaxed);
    }

    pub(crate) fn are_wanted(&self) -> bool {
        self.are_wanted.load(Ordering::Relaxed)
    }

    pub(crate) fn push(&self, note: PostedNote) {
        lock(&self.notes).push(note);
        self.has_any.store(true, Ordering::Release);
    }

    #[inline]
    pub(crate) fn take(&self) -> Option<Vec<PostedNote>> {
        self.has_any.load(Ordering::Acquire).then(|| {
            self.has_any.store(false, Ordering::Release);
            mem::take(&mut *lock(&self.notes))
        })
    }
}
