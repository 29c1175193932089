//! Every message that an explored run has taken from the proxy, and the spec has not been offered.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::late::{Late, LateMessages, RunningDelay, waits_for};
use super::message::Message;
use super::queue::MessageQueue;
use crate::base::{Line, PortInfo, catch, lock};
use crate::choice::MessageId;
use crate::component::Kind;
use crate::scheduler::Timer;
use crate::world::{Held, World, insert_in_place};

/// When a message joins the queue.
#[derive(Clone, Copy)]
pub(super) struct Arriving {
    pub(super) time: Duration,
    /// How many steps it follows from.
    pub(super) cause: u32,
}

impl Arriving {
    /// A late message arrives now, and because of whatever has just happened.
    fn of(self, mut message: Message) -> Message {
        message.held.arrive_late(self.time);
        message.mark.cause = self.cause;
        message
    }
}

pub(super) struct InFlight<'s> {
    world: &'s World,
    queue: MessageQueue,
    late: LateMessages,
    /// The delays whose timers have rung, each with the serial number of the next event then.
    rung: Arc<Mutex<VecDeque<(MessageId, u64)>>>,
    /// How often time has passed, or a timer or a timed wake has had its turn.
    wakes: u32,
    /// The highest position of a message so far.
    newest: u64,
}

impl<'s> InFlight<'s> {
    pub(super) fn new(world: &'s World) -> Self {
        let (queue, late, rung) = Default::default();
        Self { world, queue, late, rung, wakes: 0, newest: 0 }
    }

    pub(super) fn queue(&self) -> &MessageQueue {
        &self.queue
    }

    pub(super) fn queue_mut(&mut self) -> &mut MessageQueue {
        &mut self.queue
    }

    pub(super) fn has_late(&self) -> bool {
        !self.late.is_empty()
    }

    pub(super) fn delayed(&self) -> impl Iterator<Item = &Message> {
        self.late.iter().filter(|it| it.delay.is_some()).map(|it| &it.message)
    }

    pub(super) fn note_wake(&mut self) {
        self.wakes += 1;
    }

    /// Takes in what has been sent, and what has waited out its delay, in the order of that.
    pub(super) fn collect(&mut self, now: Arriving) {
        while let Some(mut held) = self.world.proxy.next_now() {
            self.end_delays(held.serial, now);
            held.stamp(now.time);
            let jumps_queue = held.crossing.kind == Kind::Fault
                || (held.is_backdated() && held.position < self.newest);
            self.newest = self.newest.max(held.position);
            let message = Message::new(held, now.cause);
            if jumps_queue {
                self.queue.rearrange(|all| insert_in_place(all, message));
            } else {
                self.queue.push_back(message);
            }
        }
        self.end_delays(u64::MAX, now);
        self.world.proxy.set_in_flight(self.queue.len());
    }

    /// Ends the delays whose timers rang before the event with this serial number was sent.
    fn end_delays(&mut self, serial: u64, now: Arriving) {
        while self.has_late() {
            let mut rung = lock(&self.rung);
            let Some(&(id, _)) = rung.front().filter(|(_, before)| *before <= serial) else {
                return;
            };
            rung.pop_front();
            drop(rung);
            self.release(|message| message.is(id), now);
        }
    }

    /// Starts the timer that ends a message's delay, unless a choice does so earlier.
    pub(super) fn start_delay(
        &self,
        id: MessageId,
        place: &Arc<PortInfo>,
        (most, line): (Duration, Line),
    ) -> RunningDelay {
        let (rung, proxy) = (Arc::clone(&self.rung), Arc::clone(&self.world.proxy));
        let ring = Box::new(move || {
            lock(&rung).push_back((id, proxy.serial()));
            false
        });
        let (timer, owner) = (self.world.runtime.next_id(), Arc::clone(place));
        self.world.scheduler.set_timer(timer, most, Timer { owner, line, period: None, ring });
        RunningDelay { since: self.wakes, timer }
    }

    /// Queues an admitted message, or else keeps it with the late ones and gives false.
    pub(super) fn add(
        &mut self,
        message: Message,
        channel: Option<u32>,
        delay: Option<RunningDelay>,
    ) -> bool {
        let is_due = delay.is_none() && !self.late.block(channel, &message);
        if is_due {
            self.queue.push_back(message);
        } else {
            self.late.push(Late { channel, message, delay });
        }
        is_due
    }

    /// The admitted closing of this port, if it is on its way.
    pub(super) fn has_closing_of(&self, port: &Arc<PortInfo>) -> bool {
        let late = self.late.iter().map(|it| &it.message);
        self.queue.iter().chain(late).any(|it| it.closes(port))
    }

    pub(super) fn has_loose_copy_from(&self, port: &Arc<PortInfo>) -> bool {
        let late = self.late.iter().map(|it| &it.message);
        self.queue.heads().chain(late).any(|it| it.is_loose_copy() && it.held.is_from(port))
    }

    /// It goes last, but ahead of the closing of its channel. Unless it `may_wait`, it comes before
    /// time passes.
    pub(super) fn add_copy(&mut self, may_wait: bool, mut copy: Message) {
        let port = Arc::clone(copy.held.place());
        if !may_wait {
            copy.make_due();
        }
        if self.queue.iter().any(|it| it.closes(&port)) {
            self.queue.rearrange(|all| {
                all.insert(all.iter().take_while(|it| !it.closes(&port)).count(), copy)
            });
        } else {
            self.queue.push_back(copy);
        }
    }

    /// In versions 1 and 2, the copies of a port's events stay in flight no longer once it closes.
    pub(super) fn release_copies_from(&mut self, port: &Arc<PortInfo>, now: Arriving) {
        let is_its = |it: &Message| it.is_loose_copy() && it.held.is_from(port);
        self.queue
            .rearrange(|all| all.iter_mut().filter(|it| is_its(it)).for_each(Message::make_due));
        self.release(is_its, now);
    }

    /// Lets the queued copies stay in flight, and with them the closings of their channels.
    pub(super) fn hold_copies_back(&mut self) {
        let is_free = |it: &Message| it.is_loose_copy() && !it.is_chosen();
        if !self.queue.heads().any(is_free) {
            return;
        }
        for message in self.queue.extract(is_free) {
            let channel = message.mark.ticket.map(|it| it.channel);
            let closing = self.queue.extract(|it| it.closes(message.held.place()));
            for message in [message].into_iter().chain(closing) {
                self.late.push(Late { channel, message, delay: None });
            }
        }
    }

    /// The late messages that could arrive now. A delay is none until time has passed or a timer
    /// has overtaken it. One whose own timer is the only thing to ring next comes in any case.
    pub(super) fn releasable(&self) -> impl Iterator<Item = MessageId> {
        let next_timer = self.world.scheduler.only_wake();
        let may_end = move |it: RunningDelay| self.wakes > it.since && Some(it.timer) != next_timer;
        let is_behind_queue = |late: &Late| {
            let is_ahead = |it: &Message| {
                late.channel.is_some_and(|channel| it.is_on(channel))
                    && waits_for(&late.message, it)
            };
            !late.message.is_alone() && self.queue.iter().any(is_ahead)
        };
        let free = self
            .late
            .unblocked()
            .filter(move |it| it.delay.is_none_or(may_end) && !is_behind_queue(it));
        free.filter_map(|it| Some(it.message.mark.ticket?.id))
    }

    /// Makes a late message the next event.
    pub(super) fn deliver_late(&mut self, id: MessageId, now: Arriving) {
        for message in self.take_late(|it| it.is(id), now) {
            self.queue.push_chosen(message);
        }
    }

    /// Ends the wait of the late messages that `is_wanted` picks.
    pub(super) fn release(&mut self, is_wanted: impl Fn(&Message) -> bool, now: Arriving) {
        for late in self.late.iter_mut().filter(|it| is_wanted(&it.message)) {
            late.message.make_due();
            if let Some(delay) = late.delay.take() {
                self.world.scheduler.cancel_timer(delay.timer);
            }
        }
        self.queue_free(now);
    }

    /// Takes out the messages that `is_wanted` picks, the queued ones first.
    pub(super) fn withdraw(
        &mut self,
        is_wanted: impl Fn(&Held) -> bool,
        now: Arriving,
    ) -> Vec<Held> {
        let queued = self.queue.extract(|it| is_wanted(&it.held));
        let late = self.take_late(|it| is_wanted(&it.held), now);
        queued.into_iter().chain(late).map(|it| it.held).collect()
    }

    fn take_late(&mut self, is_wanted: impl Fn(&Message) -> bool, now: Arriving) -> Vec<Message> {
        let taken = self.late.extract(is_wanted);
        for delay in taken.iter().filter_map(|it| it.delay) {
            self.world.scheduler.cancel_timer(delay.timer);
        }
        self.queue_free(now);
        taken.into_iter().map(|it| now.of(it.message)).collect()
    }

    fn queue_free(&mut self, now: Arriving) {
        for message in self.late.take_free() {
            let mut message = now.of(message);
            // The spec may have moved on to steps that were out of sight when it was sent.
            message.mark.is_seen = true;
            self.queue.push_back(message);
        }
    }
}

impl Drop for InFlight<'_> {
    /// What is still queued belongs to the report, the next check or the shutdown.
    fn drop(&mut self) {
        let queued = self.queue.extract(|_| true);
        self.world.proxy.put_back(queued.into_iter().map(|it| it.held));
        self.world.proxy.set_in_flight(0);
        // Only a failed check leaves late messages, and their `Drop` must not replace its report.
        for late in self.late.extract(|_| true) {
            _ = catch(|| drop(late));
        }
    }
}
