//! How events get into the proxy's queue, and where.

use std::collections::VecDeque;
use std::ops::Range;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, TryLockError, Weak};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use futures::Stream;

use super::held::{Held, Mark};
use crate::base::{Event, Identity, Payload, PortInfo, lock, remember_waker};
use crate::component::{Crossing, Host, Kind};
use crate::report::Diagnosis;
use crate::scheduler::Scheduler;

/// A strict context reads an unbounded channel at once, as only that shows the order of sending.
/// Those events would otherwise wait in the channel, so they are a flood only from this many on.
const UNREAD_FLOOD: usize = 1_000_000;

/// Holds back events in the order in which they crossed a boundary, and offers them as a `Stream`.
pub(crate) struct Proxy {
    queue: Mutex<Queue>,
    scheduler: Arc<Scheduler>,
    /// The serial number of the next event. It changes only under the queue's lock.
    next_serial: AtomicU64,
    /// The serial number that the last panic on a strict context's thread has reserved.
    last_panic: AtomicU64,
    /// The one whose channel was the last to have room is first.
    stopped: Mutex<Vec<Weak<dyn StoppedReader>>>,
    has_stopped: AtomicBool,
    routers: Mutex<Vec<Arc<dyn Router>>>,
    /// Whether `Queue::lost` or `Queue::failure` may have something.
    has_news: AtomicBool,
    /// Whether `Queue::late` has.
    pub(super) has_late: AtomicBool,
}

/// A network, as it turns what a member sends into what another receives.
pub(crate) trait Router: Send + Sync {
    fn place(&self) -> &Arc<PortInfo>;

    /// The packet as it arrives, and whether it gets there.
    fn route(&self, sender: usize, packet: Crossing) -> Result<(Crossing, bool), Box<Diagnosis>>;

    fn copier(&self) -> fn(&dyn Event) -> Payload;
}

/// The reader of a channel that is left unread, mostly as it is far enough ahead of the spec.
pub(crate) trait StoppedReader: Send + Sync {
    /// What is in its channel now was sent before every later event.
    fn note_unread(&self, with_closing: bool);

    /// The capacity of its channel, if more events can get into it.
    fn capacity_if_growing(&self) -> Option<usize>;

    /// Makes it read on, as another reader has stopped in its place.
    fn displace(self: Arc<Self>);
}

/// An event that stays in flight while time passes.
pub(super) struct Late {
    /// The index of the channel in which it keeps others waiting.
    pub(super) channel: Option<u32>,
    pub(super) held: Held,
    pub(super) delay: Option<Delay>,
}

#[derive(Clone, Copy)]
pub(crate) struct Delay {
    /// How many wakes there had been when it began.
    pub(crate) since: u32,
    /// The number of the timer that ends it.
    pub(crate) timer: u64,
}

#[derive(Default)]
pub(crate) struct Queue {
    pub(crate) events: VecDeque<Held>,
    /// The events from this serial number on have no `came_at`.
    unstamped: u64,
    /// An explored run has not seen the events from this serial number on.
    pub(super) unadmitted: u64,
    /// Delayed events, those behind them in their channels, and copies that stay in flight.
    pub(super) late: Vec<Late>,
    continuations: Vec<Held>,
    /// Packets that a partition has cost, which are not in the trace yet.
    pub(super) lost: Vec<Held>,
    /// What has failed the check from inside a task.
    failure: Option<Box<Diagnosis>>,
    reader: Option<Waker>,
    is_closed: bool,
}

impl Proxy {
    pub(crate) fn new(scheduler: Arc<Scheduler>) -> Arc<Self> {
        Arc::new(Self {
            queue: Mutex::default(),
            scheduler,
            next_serial: 0.into(),
            last_panic: u64::MAX.into(),
            stopped: Mutex::default(),
            has_stopped: false.into(),
            routers: Mutex::default(),
            has_news: false.into(),
            has_late: false.into(),
        })
    }

    pub(crate) fn queue(&self) -> MutexGuard<'_, Queue> {
        lock(&self.queue)
    }

    pub(crate) fn pop(&self) -> Option<Held> {
        self.queue().events.pop_front()
    }

    pub(crate) fn put_back(&self, index: usize, held: Held) {
        let events = &mut self.queue().events;
        events.insert(index.min(events.len()), held);
    }

    /// Notes on the newest events that they came at `now`, which is about to pass.
    pub(crate) fn stamp(&self, now: Duration) {
        let queue = &mut *self.queue();
        let count = self.serial() - std::mem::replace(&mut queue.unstamped, self.serial());
        let unstamped = queue.events.iter_mut().rev().filter(|held| held.stamp.is_none());
        unstamped.take(count as usize).for_each(|held| held.set_came_at(now));
    }

    /// The serial number of the next event.
    pub(crate) fn serial(&self) -> u64 {
        self.next_serial.load(Ordering::Acquire)
    }

    /// A serial number for something that is queued later, and has to keep its place until then.
    pub(crate) fn reserve_serial(&self) -> u64 {
        let _queue = self.queue();
        self.next_serial.fetch_add(1, Ordering::AcqRel)
    }

    /// The serial number for a fault that happens now. The closings that it causes come after it.
    pub(crate) fn reserve_for_fault(&self) -> u64 {
        self.stopped_readers().iter().for_each(|reader| reader.note_unread(false));
        self.reserve_serial()
    }

    /// The same from inside the panic hook, where this thread may have the queue's lock.
    pub(crate) fn reserve_for_panic(&self) -> u64 {
        let is_locked = matches!(self.queue.try_lock(), Err(TryLockError::WouldBlock));
        let serial = if is_locked { self.serial() } else { self.reserve_for_fault() };
        self.last_panic.store(serial, Ordering::Release);
        serial
    }

    /// Holds a fault ahead of the closings that it may have caused: those from `serial` on.
    pub(crate) fn hold_ahead_of_closings(&self, fault: Crossing, serial: u64) {
        self.hold(fault);
        self.queue().events.make_contiguous().sort_by_key(|held| held.is_closing_since(serial));
    }

    /// Holds a fault that happened just before the event `serial`.
    pub(crate) fn hold_fault_before(&self, fault: Crossing, serial: u64) {
        self.insert(fault, Some(serial), |_| 0);
    }

    /// The serial number of the last panic, if it is among these.
    pub(crate) fn panic_in(&self, serials: &Range<u64>) -> Option<u64> {
        Some(self.last_panic.load(Ordering::Acquire)).filter(|it| serials.contains(it))
    }

    /// Holds a fault that ended a task's `turn`, ahead of the closings that it may have caused:
    /// those since the `panic`, and those of the turn that no other event follows before it.
    pub(crate) fn hold_fault_after(&self, fault: Crossing, turn: Range<u64>, panic: Option<u64>) {
        let Some(index) = self.insert(fault, Some(turn.end), |_| 0) else { return };
        let mut queue = self.queue();
        let ahead = queue.events.make_contiguous().get_mut(..=index).unwrap_or_default();
        let failed_at = 2 * panic.unwrap_or(turn.end);
        let is_earlier = |it: &Held| it.position < failed_at && !it.is_closing_since(turn.start);
        let first = ahead.iter().rposition(is_earlier).map_or(0, |last| last + 1);
        ahead[first..].sort_by_key(|held| held.is_closing_since(turn.start));
    }

    /// Holds an event of a channel that limits itself, and that was sent just before the event
    /// `serial`, or else now.
    pub(crate) fn hold_read(&self, event: Crossing, serial: Option<u64>) {
        self.insert(event, serial, |queued| if queued > UNREAD_FLOOD { queued } else { 0 });
    }

    /// `backlog` says how much of the queue's length counts towards its limit.
    fn insert(
        &self,
        crossing: Crossing,
        before: Option<u64>,
        backlog: fn(usize) -> usize,
    ) -> Option<usize> {
        if crossing.kind == Kind::Sent && crossing.endpoint.info().network().is_some() {
            self.send_packet(crossing, before);
            return None;
        }
        if before.is_none() {
            self.note_unread();
        }
        let mut queue = self.queue();
        if queue.is_closed {
            // Released first, because dropping an event runs users' code.
            drop(queue);
            return None;
        }
        if crossing.kind == Kind::Internal {
            queue.continuations.push(self.wrap(crossing));
            self.scheduler.pause();
            return None;
        }
        let (held, events) = (self.wrap(crossing), &mut queue.events);
        self.scheduler.note_backlog(backlog(events.len() + 1), held.place());
        let position = before.map_or(held.position, |serial| 2 * serial);
        let later =
            |held: &&Held| before.is_some() && held.position > position && !held.mark.is_chosen;
        let mut index = events.len() - events.iter().rev().take_while(later).count();
        if held.crossing.kind == Kind::Fault {
            let incoming = events.range(..index).position(|it| it.crossing.kind == Kind::Received);
            index = incoming.unwrap_or(index);
            // Later faults may have passed those events already.
            let is_later_fault = |it: &&Held| it.crossing.kind == Kind::Fault && later(it);
            index -= events.range(..index).rev().take_while(is_later_fault).count();
        }
        let held = Held { position, ..held };
        if index == events.len() {
            events.push_back(held)
        } else {
            events.insert(index, held)
        }
        let reader = queue.reader.take();
        drop(queue);
        reader.into_iter().for_each(Waker::wake);
        Some(index)
    }

    /// Only under the queue's lock.
    pub(super) fn wrap(&self, crossing: Crossing) -> Held {
        let serial = self.serial();
        self.next_serial.store(serial + 1, Ordering::Release);
        Held { crossing, serial, position: 2 * serial + 1, stamp: None, mark: Mark::default() }
    }

    pub(crate) fn add_router(&self, router: Arc<dyn Router>) {
        lock(&self.routers).push(router);
    }

    pub(crate) fn router_count(&self) -> usize {
        lock(&self.routers).len()
    }

    fn router_of(&self, member: &PortInfo) -> Option<(Arc<dyn Router>, usize)> {
        let ((network, number), routers) = (member.membership.get()?, lock(&self.routers));
        Some((Arc::clone(routers.iter().find(|it| Arc::ptr_eq(it.place(), network))?), *number))
    }

    pub(crate) fn packet_copier(&self, member: &PortInfo) -> Option<fn(&dyn Event) -> Payload> {
        self.router_of(member).map(|(router, _)| router.copier())
    }

    fn send_packet(&self, packet: Crossing, before: Option<u64>) {
        let Some((router, sender)) = self.router_of(packet.endpoint.info()) else { return };
        packet.endpoint.note_taken();
        match router.route(sender, packet) {
            Ok((packet, true)) => drop(self.insert(packet, before, |queued| queued)),
            Ok((packet, false)) => self.bring_news(|queue| queue.lost.push(self.wrap(packet))),
            Err(failure) => self.fail(failure),
        }
    }

    /// Fails the check, or else the next one. The first failure stands.
    pub(crate) fn fail(&self, failure: Box<Diagnosis>) {
        self.bring_news(|queue| _ = queue.failure.get_or_insert(failure));
    }

    pub(super) fn bring_news(&self, add: impl FnOnce(&mut Queue)) {
        let mut queue = self.queue();
        add(&mut queue);
        self.has_news.store(true, Ordering::Release);
        let reader = queue.reader.take();
        drop(queue);
        reader.into_iter().for_each(Waker::wake);
    }

    pub(crate) fn has_news(&self) -> bool {
        self.has_news.load(Ordering::Acquire)
    }

    /// The packets that have been lost since the last call, and a failure.
    pub(crate) fn take_news(&self) -> (Vec<Held>, Option<Box<Diagnosis>>) {
        let mut queue = self.queue();
        self.has_news.store(false, Ordering::Release);
        (std::mem::take(&mut queue.lost), queue.failure.take())
    }

    pub(crate) fn take_continuations(&self) -> Vec<Held> {
        std::mem::take(&mut self.queue().continuations)
    }

    /// Drops what a component's own futures and children have sent, and it has not got.
    pub(crate) fn discard_continuations(&self, owner: &Arc<Identity>) {
        let is_own =
            |it: &Held| it.crossing.kind == Kind::Internal && it.place().owner.party == owner.party;
        let newest: Vec<_> = self.queue().continuations.extract_if(.., |it| is_own(it)).collect();
        drop((newest, self.extract(is_own)));
    }

    pub(crate) fn stopped_readers(&self) -> Vec<Arc<dyn StoppedReader>> {
        lock(&self.stopped).iter().filter_map(Weak::upgrade).collect()
    }

    /// Fixes the place of what waits in the stopped channels, before every later event.
    pub(crate) fn note_unread(&self) {
        if self.has_stopped.load(Ordering::Acquire) {
            self.stopped_readers().iter().for_each(|reader| reader.note_unread(true));
        }
    }

    pub(crate) fn add_stopped(&self, reader: Weak<dyn StoppedReader>, has_room: bool) {
        let mut stopped = lock(&self.stopped);
        let index = if has_room { 0 } else { stopped.len() };
        stopped.insert(index, reader);
        self.has_stopped.store(true, Ordering::Release);
    }

    pub(crate) fn remove_stopped(&self, reader: &Weak<dyn StoppedReader>) {
        let mut stopped = lock(&self.stopped);
        stopped.retain(|other| !Weak::ptr_eq(other, reader));
        self.has_stopped.store(!stopped.is_empty(), Ordering::Release);
    }

    /// Takes the events that `is_wanted` picks out of the queue.
    pub(crate) fn extract(&self, is_wanted: impl FnMut(&Held) -> bool) -> VecDeque<Held> {
        let mut queue = self.queue();
        let (wanted, rest) = queue.events.drain(..).partition(is_wanted);
        queue.events = rest;
        wanted
    }

    /// Gives up its events, and takes no more.
    pub(crate) fn close(&self) -> VecDeque<Held> {
        let closed = Queue { is_closed: true, ..Queue::default() };
        let Queue { mut events, late, continuations, lost, .. } =
            std::mem::replace(&mut *self.queue(), closed);
        events.extend(late.into_iter().map(|it| it.held).chain(continuations).chain(lost));
        drop(std::mem::take(&mut *lock(&self.routers)));
        events
    }
}

impl Host for Proxy {
    fn hold(&self, crossing: Crossing) {
        self.insert(crossing, None, |queued| queued);
    }
}

impl Stream for &Proxy {
    type Item = Held;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Held>> {
        let mut queue = self.queue();
        match queue.events.pop_front() {
            None if !queue.is_closed => {
                remember_waker(&mut queue.reader, cx.waker());
                Poll::Pending
            }
            next => Poll::Ready(next),
        }
    }
}
