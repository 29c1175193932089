//! An output's receiver, and how many of its events the spec allows to be read.

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use super::receivers::{Fill, Receiver, Source, WhenFull};
use crate::component::{Crossing, Endpoint, Kind};

#[derive(Default)]
pub(super) struct Intake {
    /// `None` once it has ended, and for the replies to `ask`.
    pub(super) receiver: Option<Box<dyn Receiver>>,
    /// Events that have left the channel, and do not count as read yet.
    pub(super) buffer: VecDeque<Crossing>,
    /// While it is held, how many more events may be read.
    pub(super) allowance: Option<usize>,
    /// For the first unread events, the serial number of the event that each was sent before.
    positions: VecDeque<u64>,
    when_full: WhenFull,
    /// Whether the buffer has a value of a `watch` that counts only if the channel has no newer one.
    may_be_overwritten: bool,
}

impl Intake {
    pub(super) fn of(source: Source) -> Self {
        Self { receiver: Some(source.receiver), when_full: source.when_full, ..Self::default() }
    }

    /// Allows no more reading. What is in the buffer then fares as it would have in the channel.
    pub(super) fn hold(&mut self) {
        self.allowance = Some(0);
        self.may_be_overwritten = self.when_full == WhenFull::Overwrites && !self.buffer.is_empty();
    }

    pub(super) fn may_read(&self) -> bool {
        self.allowance != Some(0)
    }

    pub(super) fn has_ended(&self) -> bool {
        self.receiver.is_none() && self.buffer.is_empty()
    }

    pub(super) fn fill(&self) -> Fill {
        self.receiver.as_ref().map(|receiver| receiver.fill()).unwrap_or_default()
    }

    /// Gives the unread events that have no position yet the one that `now` makes.
    pub(super) fn note_unread(&mut self, with_closing: bool, now: impl FnOnce() -> u64) {
        let fill = self.fill();
        let count = self.buffer.len() + fill.unread + usize::from(with_closing && fill.is_closed);
        if count > self.positions.len() {
            self.positions.resize(count, now());
        }
    }

    /// Makes events unread again.
    pub(super) fn put_back(&mut self, mut events: VecDeque<Crossing>) {
        self.allowance = self.allowance.map(|left| left.saturating_add(events.len()));
        events.append(&mut self.buffer);
        self.buffer = events;
        self.positions.clear();
    }

    /// Moves an event from the channel to the buffer. False if the channel has ended.
    pub(super) fn poll_buffer(
        &mut self,
        port: &Arc<impl Endpoint>,
        cx: &mut Context<'_>,
    ) -> Poll<bool> {
        let event = ready!(self.poll_receiver(port, cx));
        Poll::Ready(event.map(|event| self.buffer.push_back(event)).is_some())
    }

    /// The next event if it is there and may be read, with the position that was noted for it.
    pub(super) fn read(
        &mut self,
        port: &Arc<impl Endpoint>,
        cx: &mut Context<'_>,
    ) -> Option<(Crossing, Option<u64>)> {
        if !self.may_read() {
            return None;
        }
        if std::mem::take(&mut self.may_be_overwritten) {
            self.drop_overwritten(port, cx);
        }
        let event = self.buffer.pop_front().or_else(|| match self.poll_receiver(port, cx) {
            Poll::Ready(event) => event,
            Poll::Pending => None,
        });
        let Some(event) = event else {
            // A `broadcast` that lags has fewer events than were noted.
            self.positions.clear();
            return None;
        };
        self.allowance = self.allowance.map(|left| left - 1);
        Some((event, self.positions.pop_front()))
    }

    fn drop_overwritten(&mut self, port: &Arc<impl Endpoint>, cx: &mut Context<'_>) {
        let _ = self.poll_buffer(port, cx);
        while self.buffer.get(1).is_some_and(|next| next.kind == Kind::Sent) {
            self.buffer.pop_front();
        }
    }

    fn poll_receiver(
        &mut self,
        port: &Arc<impl Endpoint>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Crossing>> {
        // Taken out, so that one which panics is not read again.
        let Some(mut receiver) = self.receiver.take() else { return Poll::Ready(None) };
        let read = receiver.poll_read(cx);
        self.receiver = Some(receiver).filter(|_| !matches!(&read, Poll::Ready(it) if it.is_last));
        read.map(|read| Some(Crossing::new(Arc::clone(port) as _, read.kind, read.payload)))
    }
}
