//! Events that stay in flight while time passes: delayed ones, those behind them, and copies.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::held::{Held, Mark};
use super::queue::{Delay, Late, Proxy, Queue};
use crate::base::PortInfo;
use crate::component::Crossing;
use crate::driver::choices::Ticket;
use crate::report::MessageId;

fn is_alone(held: &Held) -> bool {
    held.mark.ticket.is_some_and(|ticket| ticket.is_alone)
}

impl Queue {
    /// Whether one of the first `count` late events keeps this one waiting in its channel.
    fn is_blocked(&self, channel: Option<u32>, held: &Held, count: usize) -> bool {
        let blocks = |ahead: &Late| {
            ahead.channel == channel && (held.is_closing() || !is_alone(&ahead.held))
        };
        !is_alone(held) && self.late[..count].iter().any(blocks)
    }

    /// Queues the late events that have nothing to wait for any more.
    fn queue_free(&mut self) {
        let mut index = 0;
        while let Some(Late { channel, held, delay }) = self.late.get(index) {
            if delay.is_some() || held.is_loose_copy() || self.is_blocked(*channel, held, index) {
                index += 1;
                continue;
            }
            let mut held = self.late.remove(index).held;
            // It arrives now, and because of whatever has just happened.
            (held.stamp, held.mark.cause) = (None, None);
            // The spec may have moved on to steps that were out of sight when it was sent.
            held.mark.is_seen = true;
            self.events.push_back(held);
        }
    }
}

impl Proxy {
    pub(crate) fn has_late(&self) -> bool {
        self.has_late.load(Ordering::Acquire)
    }

    pub(crate) fn has_delayed(&self) -> bool {
        self.has_late() && self.queue().late.iter().any(|it| it.delay.is_some())
    }

    pub(crate) fn has_delayed_from(&self, port: &Arc<PortInfo>) -> bool {
        let is_its = |it: &Late| it.delay.is_some() && it.held.is_from(port);
        self.has_late() && self.queue().late.iter().any(is_its)
    }

    /// Takes this port's late events out. The timers of their delays will find nothing to release.
    pub(crate) fn extract_late_from(&self, port: &Arc<PortInfo>) -> Vec<Held> {
        self.change_late(|queue| {
            queue.late.extract_if(.., |it| it.held.is_from(port)).map(|it| it.held).collect()
        })
    }

    fn change_late<T>(&self, change: impl FnOnce(&mut Queue) -> T) -> T {
        let mut queue = self.queue();
        let result = change(&mut queue);
        queue.queue_free();
        self.has_late.store(!queue.late.is_empty(), Ordering::Release);
        result
    }

    /// Puts an event at the end of the queue, or else with the late ones and gives false.
    pub(crate) fn admit(&self, held: Held, channel: Option<u32>, delay: Option<Delay>) -> bool {
        let mut queue = self.queue();
        let is_blocked = channel.is_some() && queue.is_blocked(channel, &held, queue.late.len());
        if delay.is_none() && !is_blocked {
            queue.events.push_back(held);
            return true;
        }
        queue.late.push(Late { channel, held, delay });
        self.has_late.store(true, Ordering::Release);
        false
    }

    /// It goes last, but ahead of the closing of its channel, and then cannot stay in flight.
    pub(crate) fn add_copy(&self, copy: Crossing, ticket: Ticket, epoch: u32, is_seen: bool) {
        let mut queue = self.queue();
        let copy = self.wrap(copy);
        let is_closing = |it: &Held| it.is_closing() && it.is_from(copy.place());
        let closing = queue.events.iter().position(|it| is_closing(it) && it.mark.is_admitted);
        let is_released = closing.is_some() || queue.late.iter().any(|it| is_closing(&it.held));
        let ticket = Some(Ticket { is_released, ..ticket });
        let mark =
            Mark { cause: Some(epoch), is_admitted: true, is_seen, ticket, is_chosen: false };
        let index = closing.unwrap_or(queue.events.len());
        queue.events.insert(index, Held { mark, ..copy });
    }

    /// This port has closed, so the copies of its events stay in flight no longer.
    pub(crate) fn release_copies_from(&self, port: &Arc<PortInfo>) {
        self.change_late(|Queue { events, late, .. }| {
            let all = events.iter_mut().chain(late.iter_mut().map(|it| &mut it.held));
            let copies = all.filter(|held| held.is_loose_copy() && held.is_from(port));
            copies.flat_map(|held| &mut held.mark.ticket).for_each(|it| it.is_released = true);
        });
    }

    /// Lets the queued copies stay in flight.
    pub(crate) fn hold_copies_back(&self) {
        let is_free = |held: &Held| held.is_loose_copy() && !held.mark.is_chosen;
        if self.queue().events.iter().any(is_free) {
            let copies = self.extract(is_free).into_iter().map(|held| Late {
                channel: None,
                held,
                delay: None,
            });
            self.change_late(|queue| queue.late.extend(copies));
        }
    }

    /// The late messages that could arrive now. A delay is none until time has passed or a timer has
    /// overtaken it, which `wakes` counts. One whose delay `next_timer` ends comes now in any case.
    pub(crate) fn releasable(&self, wakes: u32, next_timer: Option<u64>) -> Vec<MessageId> {
        let queue = self.queue();
        let is_free = |(index, Late { channel, held, .. }): &(usize, &Late)| {
            let is_behind = |it: &Held| {
                (held.is_closing() || !is_alone(it))
                    && it.mark.ticket.is_some_and(|it| Some(it.channel) == *channel)
            };
            !queue.is_blocked(*channel, held, *index)
                && (is_alone(held) || !queue.events.iter().any(is_behind))
        };
        let may_end = |it: Delay| wakes > it.since && Some(it.timer) != next_timer;
        let free = queue.late.iter().enumerate().filter(is_free).map(|(_, it)| it);
        let ready = free.filter(|it| it.delay.is_none_or(may_end));
        ready.filter_map(|it| Some(it.held.mark.ticket?.id)).collect()
    }

    /// Makes a late message the next event. Gives the timer that was to end its delay.
    pub(crate) fn deliver_late(&self, message: MessageId, epoch: u32) -> Option<u64> {
        self.change_late(|queue| {
            let Late { mut held, delay, .. } =
                queue.late.remove(queue.late.iter().position(|it| it.held.is(message))?);
            (held.stamp, held.mark.cause, held.mark.is_chosen) = (None, Some(epoch), true);
            queue.events.push_front(held);
            delay.map(|it| it.timer)
        })
    }

    /// Ends the wait of the late messages that `is_wanted` picks. Gives the timers of their delays.
    pub(crate) fn release(&self, is_wanted: impl Fn(&Ticket) -> bool) -> Vec<u64> {
        self.change_late(|queue| {
            let release = |late: &mut Late| {
                late.held.mark.ticket.as_mut().filter(|it| is_wanted(it))?.is_released = true;
                Some(late.delay.take()?.timer)
            };
            queue.late.iter_mut().filter_map(release).collect()
        })
    }

    /// Loses the packets in flight that `is_cut` picks. Gives the timers of their delays.
    pub(crate) fn lose(&self, is_cut: impl Fn(&Crossing) -> bool) -> Vec<u64> {
        let mut lost = self.extract(|held| is_cut(&held.crossing));
        let late: Vec<_> = self.change_late(|queue| {
            queue.late.extract_if(.., |it| is_cut(&it.held.crossing)).collect()
        });
        let timers = late.iter().filter_map(|it| Some(it.delay?.timer)).collect();
        lost.extend(late.into_iter().map(|it| it.held));
        self.bring_news(|queue| queue.lost.extend(lost));
        timers
    }
}
