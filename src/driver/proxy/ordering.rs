//! The proxy's queue as an explored run picks from it.

use std::ops::Range;

use smallvec::SmallVec;

use super::held::Held;
use super::queue::{Proxy, Queue};
use crate::driver::choices::Offer;
use crate::report::{Choice, MessageId};

impl Proxy {
    /// Gives the newest events their cause.
    pub(crate) fn stamp_epochs(&self, epoch: u32) {
        self.queue().stamp_epochs(epoch);
    }

    /// Does the same, and gives the indices of the events to take out and `admit` again.
    pub(crate) fn stamp_unadmitted(&self, epoch: u32) -> Range<usize> {
        let mut queue = self.queue();
        queue.stamp_epochs(epoch);
        let is_new = |held: &Held| !held.mark.is_admitted && !held.mark.is_chosen;
        // One that has jumped the queue keeps its place, as those behind it are put back in order.
        let count = self.serial() - std::mem::replace(&mut queue.unadmitted, self.serial());
        let newest_first = queue.events.iter().enumerate().rev().filter(|(_, held)| is_new(held));
        let first = newest_first.take(count as usize).last();
        first.map_or(0..0, |(first, _)| first..queue.events.len())
    }

    /// The epoch of an event at the head that the spec takes only after its next action.
    pub(crate) fn forcing_epoch(&self) -> Option<u32> {
        let queue = self.queue();
        queue.events.front().filter(|held| held.mark.is_chosen)?.mark.cause
    }
}

impl Queue {
    fn stamp_epochs(&mut self, epoch: u32) {
        let newest = self.events.iter_mut().rev().take_while(|held| held.mark.cause.is_none());
        newest.for_each(|held| held.mark.cause = Some(epoch));
    }

    pub(crate) fn remove(&mut self, message: MessageId) -> Option<(usize, Held)> {
        let index = self.events.iter().position(|held| held.is(message))?;
        Some((index, self.events.remove(index)?))
    }

    /// Lists the first message of each channel and those that travel alone, in the order of the
    /// queue. Gives the index of the first event that is no choice, if that can go now. It looks at
    /// `depth` events. A closing overtakes nothing of its channel.
    pub(crate) fn list_deliveries(
        &self,
        offers: &mut Vec<Offer>,
        channels: usize,
        depth: usize,
    ) -> Option<usize> {
        /// What is ahead on a channel.
        #[derive(Clone, Copy, PartialEq)]
        enum Ahead {
            Nothing,
            OnlyAlone,
            InOrder,
        }
        let (mut ahead, mut outgoing) =
            (SmallVec::<[Ahead; 64]>::from_elem(Ahead::Nothing, channels), None);
        offers.clear();
        for (index, held) in self.events.iter().enumerate().take(depth) {
            let must_wait = held.is_closing()
                && self
                    .events
                    .range(..index)
                    .any(|it| it.is_choosable() && it.is_from(held.place()));
            let Some(ticket) = held.mark.ticket.filter(|_| held.is_choosable()) else {
                outgoing = outgoing.or(Some((index, must_wait)));
                continue;
            };
            let ahead = &mut ahead[ticket.channel as usize];
            if ticket.is_alone || (*ahead != Ahead::InOrder && !must_wait) {
                let is_out_of_turn = ticket.is_copy || *ahead != Ahead::Nothing;
                let offer = Offer::of(Choice::Deliver(ticket.id));
                offers.push(Offer { is_out_of_turn, is_alone: ticket.is_alone, ..offer });
            }
            if !ticket.is_alone {
                *ahead = Ahead::InOrder;
            } else if !ticket.is_copy && *ahead == Ahead::Nothing {
                *ahead = Ahead::OnlyAlone;
            }
        }
        outgoing.filter(|(_, must_wait)| !must_wait).map(|(index, _)| index)
    }
}
