//! Where the items of a paced stream go in the order of sending.
//!
//! A stream that is read freely gives all that it has when it wakes its reader, and those items
//! share the place of that wake-up. A paced stream gives them one at a time, at the same place.

use super::read_ahead::MOST;

#[derive(Default)]
pub(super) struct Burst {
    /// The serial number that its items were sent before, and how many more may share that.
    current: Option<(u64, usize)>,
    /// Whether it has given an item that its `size_hint` did not promise.
    has_surprised: bool,
    has_waited: bool,
}

impl Burst {
    pub(super) fn place(&self) -> Option<u64> {
        self.current.map(|(place, _)| place)
    }

    /// Begins one `now`, unless one is under way, and gives its place.
    pub(super) fn begin(&mut self, now: impl FnOnce() -> u64) -> u64 {
        self.current.get_or_insert_with(|| (now(), MOST)).0
    }

    /// The stream has given an item, and had `promised` so many by its `size_hint`.
    pub(super) fn note_item(&mut self, promised: usize) {
        self.has_surprised |= promised == 0;
        let most = if promised == 0 { MOST } else { promised };
        let rest = self.current.map(|(place, left)| (place, left.min(most) - 1));
        self.current = rest.filter(|(_, left)| *left > 0);
    }

    pub(super) fn end(&mut self) {
        self.current = None;
    }

    pub(super) fn note_pending(&mut self) {
        (self.current, self.has_waited) = (None, true);
    }

    /// Whether the stream has to be polled before the spec wants its next item. Only a stream that
    /// has been found empty wakes its reader, but one that is not empty is read ahead by the poll.
    /// So one that promises more, or that has always had more, is left alone.
    pub(super) fn needs_poll(&self, promised: usize) -> bool {
        promised == 0 && (self.has_waited || !self.has_surprised)
    }
}
