//! An output's receiver, and how many of its events the spec allows to be read.

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use super::receivers::{Fill, Receiver, Source, WhenFull};
use crate::component::{Crossing, Endpoint, Kind};
use crate::world::Held;

#[derive(Default)]
pub(super) struct Intake {
    /// `None` once it has ended, and for the replies to `ask`.
    receiver: Option<Box<dyn Receiver>>,
    /// Events that have left the channel, and do not count as read yet.
    buffer: VecDeque<Crossing>,
    /// While it is held, how many more events may be read.
    allowance: Option<usize>,
    /// For the first unread events, the serial number of the event that each was sent before.
    positions: VecDeque<u64>,
    when_full: WhenFull,
    /// Whether the buffer has a value of a `watch` that counts only if the channel has no newer one.
    may_be_overwritten: bool,
    has_hung_up: bool,
}

impl Intake {
    pub(super) fn of(source: Option<Source>) -> Self {
        let Some(Source { receiver, when_full, .. }) = source else { return Self::default() };
        Self { receiver: Some(receiver), when_full, ..Self::default() }
    }

    /// Allows no more reading. What is in the buffer then fares as it would have in the channel.
    pub(super) fn hold(&mut self) {
        self.allowance = Some(0);
        self.positions.clear();
        self.may_be_overwritten = self.when_full == WhenFull::Overwrites && !self.buffer.is_empty();
    }

    /// Lets `count` more events be read. False if it is not held.
    pub(super) fn allow(&mut self, count: usize) -> bool {
        self.allowance = self.allowance.map(|left| left.saturating_add(count));
        self.allowance.is_some()
    }

    pub(super) fn release(&mut self) {
        self.allowance = None;
    }

    /// Gives the receiver and the unread events, to be dropped outside any lock.
    pub(super) fn hang_up(&mut self) -> Self {
        std::mem::replace(self, Self { has_hung_up: true, ..Self::default() })
    }

    pub(super) fn has_hung_up(&self) -> bool {
        self.has_hung_up
    }

    pub(super) fn has_receiver(&self) -> bool {
        self.receiver.is_some()
    }

    pub(super) fn may_read(&self) -> bool {
        self.allowance != Some(0)
    }

    pub(super) fn is_held(&self) -> bool {
        self.allowance.is_some()
    }

    pub(super) fn when_full(&self) -> WhenFull {
        self.when_full
    }

    pub(super) fn promised(&self) -> usize {
        self.receiver.as_ref().map_or(0, |receiver| receiver.promised())
    }

    pub(super) fn closes_next(&self) -> bool {
        match self.buffer.front() {
            Some(next) => matches!(next.kind, Kind::Closed | Kind::Broken),
            None => matches!(self.fill(), Fill { unread: 0, is_closed: true, .. }),
        }
    }

    pub(super) fn next_position(&self) -> Option<u64> {
        self.positions.front().copied()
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

    /// Makes events unread again. They keep their positions unless it is held.
    pub(super) fn put_back(&mut self, events: VecDeque<Held>) {
        let is_held = self.allow(events.len());
        for held in events.into_iter().rev() {
            self.positions.push_front(held.sent_before());
            self.buffer.push_front(held.crossing);
        }
        if is_held {
            self.positions.clear();
        }
    }

    /// Adds an event that came by no channel.
    pub(super) fn push(&mut self, event: Crossing) {
        self.buffer.push_back(event);
    }

    /// Moves an event from the channel to the buffer. False if the channel has ended.
    pub(super) fn poll_fetch(
        &mut self,
        port: &Arc<impl Endpoint>,
        cx: &mut Context<'_>,
    ) -> Poll<bool> {
        let fetched = self.poll_receiver(port, cx);
        if std::mem::take(&mut self.may_be_overwritten) {
            while self.buffer.get(1).is_some_and(|next| next.kind == Kind::Sent) {
                self.buffer.pop_front();
            }
        }
        fetched
    }

    fn poll_receiver(&mut self, port: &Arc<impl Endpoint>, cx: &mut Context<'_>) -> Poll<bool> {
        // Taken out, so that one which panics is not read again.
        let Some(mut receiver) = self.receiver.take() else { return Poll::Ready(false) };
        let read = receiver.poll_read(cx);
        self.receiver = Some(receiver).filter(|_| !matches!(&read, Poll::Ready(it) if it.is_last));
        let read = ready!(read);
        self.push(Crossing::new(Arc::clone(port) as _, read.kind, read.payload));
        Poll::Ready(true)
    }

    pub(super) fn fetched(&self) -> usize {
        self.buffer.len()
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
        if self.may_be_overwritten || self.buffer.is_empty() {
            let _ = self.poll_fetch(port, cx);
        }
        let Some(event) = self.buffer.pop_front() else {
            // A `broadcast` that lags has fewer events than were noted.
            self.positions.clear();
            return None;
        };
        self.allowance = self.allowance.map(|left| left - 1);
        Some((event, self.positions.pop_front()))
    }
}
