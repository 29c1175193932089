//! When a reader that is far ahead of the spec may stop, without losing the order of sending.
//!
//! A channel that is not read tells how many events it has, and not when each came. That is enough
//! to place them among the events of other channels only if no two unread channels grow at once. So
//! of the stopped readers, at most one has room in its channel.

use std::sync::{Arc, MutexGuard};

use super::reader::{OutputPort, State};
use crate::base::lock;
use crate::driver::StoppedReader;

impl OutputPort {
    /// Past its limit it reads on while another stopped channel may still fill up. That one may
    /// never do so, and is displaced in the end.
    pub(super) fn is_far_enough(&self, state: &State) -> bool {
        let Some(excess) = self.read_ahead.excess() else { return false };
        let has_had_its_chance = |other: &Arc<dyn StoppedReader>| {
            other.capacity_if_growing().is_none_or(|it| excess > it.saturating_add(state.patience))
        };
        state.has_stopped
            || !state.intake.fill().has_room()
            || self.tracker.proxy.stopped_readers().iter().all(has_had_its_chance)
    }

    /// Leaves further events in the channel. If that has room, no other stopped one may have.
    pub(super) fn stop(self: &Arc<Self>, mut state: MutexGuard<'_, State>) {
        if state.has_stopped {
            return;
        }
        let others = self.tracker.proxy.stopped_readers();
        self.leave_unread(&mut state);
        let has_room = state.intake.fill().has_room();
        drop(state);
        let rivals = others.into_iter().filter(|it| has_room && it.capacity_if_growing().is_some());
        rivals.for_each(StoppedReader::displace);
    }

    /// Has the proxy note what is in the channel, now and before each later event.
    pub(super) fn leave_unread(self: &Arc<Self>, state: &mut State) {
        let (proxy, has_room) = (&self.tracker.proxy, state.intake.fill().has_room());
        state.intake.note_unread(true, || proxy.reserve_serial());
        state.has_stopped = true;
        proxy.add_stopped(Arc::<Self>::downgrade(self), has_room);
    }

    pub(super) fn read_on(self: &Arc<Self>, state: &mut State) {
        if std::mem::take(&mut state.has_stopped) {
            self.tracker.proxy.remove_stopped(&(Arc::<Self>::downgrade(self) as _));
        }
    }
}

/// The state is locked only if the event in question is this port's own.
impl StoppedReader for OutputPort {
    fn note_unread(&self, with_closing: bool) {
        if let Ok(mut state) = self.state.try_lock() {
            state.intake.note_unread(with_closing, || self.tracker.proxy.reserve_serial());
        }
    }

    fn capacity_if_growing(&self) -> Option<usize> {
        let fill = self.state.try_lock().ok()?.intake.fill();
        fill.has_room().then_some(fill.capacity)
    }

    fn displace(self: Arc<Self>) {
        let mut state = lock(&self.state);
        // Doubled, or two readers could displace each other for ever with neither channel full.
        state.patience = 2 * (self.read_ahead.excess().unwrap_or(0) + state.intake.fill().unread);
        self.read_on(&mut state);
        drop(state);
        self.wake_reader();
    }
}
