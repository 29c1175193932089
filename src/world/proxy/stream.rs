//! The proxy: events go in as they cross a boundary, and come out as a `Stream`.

use std::collections::VecDeque;
use std::mem;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use futures::{FutureExt, Stream, StreamExt};

use super::held::{FaultPlace, Held};
use super::notes::NoteQueue;
use super::placement::insert_in_place;
use super::routers::{Passage, Router, Routers};
use super::stopped::StoppedReaders;
use crate::base::{Event, Payload, PortInfo, lock, remember_waker};
use crate::component::{Crossing, EventSink, Kind};
use crate::report::Diagnosis;
use crate::scheduler::Scheduler;

/// A strict context reads an unbounded channel at once, as only that shows the order of sending.
/// Those events would otherwise wait in the channel, so they are a flood only from this many on.
const UNREAD_FLOOD: usize = 1_000_000;

/// Holds back events in the order in which they crossed a boundary.
pub(crate) struct Proxy {
    queue: Mutex<EventQueue>,
    scheduler: Arc<Scheduler>,
    /// The serial number of the next event. It changes only under the queue's lock.
    next_serial: AtomicU64,
    /// The serial number that the last panic on a strict context's thread has reserved.
    last_panic: AtomicU64,
    /// How many events have left the stream and still wait for the spec.
    in_flight: AtomicUsize,
    /// Whether `EventQueue::reports` may have something, which spares most steps the lock.
    has_reports: AtomicBool,
    pub(crate) stopped: StoppedReaders,
    pub(crate) notes: NoteQueue,
    routers: Routers,
}

#[derive(Default)]
struct EventQueue {
    events: VecDeque<Held>,
    /// The events from this serial number on have no `came_at`.
    unstamped: u64,
    /// What components' own futures and children have sent them.
    continuations: Vec<Held>,
    reports: Reports,
    recalls: Vec<Recall>,
    reader: Option<Waker>,
    is_closed: bool,
}

/// What tasks have to tell the check, beside their events.
#[derive(Default)]
pub(crate) struct Reports {
    /// Packets that were sent across a partition.
    pub(crate) lost: Vec<Held>,
    pub(crate) failure: Option<Box<Diagnosis>>,
}

/// A step's demand that some of the events on their way to the spec never get there.
pub(crate) struct Recall {
    pub(crate) is_wanted: Box<dyn Fn(&Held) -> bool + Send>,
    /// Whether the trace shows them as lost.
    pub(crate) is_loss: bool,
}

/// Sending.
impl Proxy {
    pub(crate) fn new(scheduler: Arc<Scheduler>) -> Arc<Self> {
        Arc::new(Self {
            queue: Mutex::default(),
            scheduler,
            next_serial: 0.into(),
            last_panic: u64::MAX.into(),
            in_flight: 0.into(),
            has_reports: false.into(),
            stopped: StoppedReaders::default(),
            notes: NoteQueue::default(),
            routers: Routers::default(),
        })
    }

    fn queue(&self) -> MutexGuard<'_, EventQueue> {
        lock(&self.queue)
    }

    /// The serial number of the next event.
    pub(crate) fn serial(&self) -> u64 {
        self.next_serial.load(Ordering::Acquire)
    }

    /// The guard shows that the queue is locked.
    fn take_serial(&self, _: &EventQueue) -> u64 {
        let serial = self.serial();
        self.next_serial.store(serial + 1, Ordering::Release);
        serial
    }

    /// A serial number for something that is queued later, and has to keep its place until then.
    pub(crate) fn reserve_serial(&self) -> u64 {
        self.take_serial(&self.queue())
    }

    /// The serial number for a fault that happens now. The closings that it causes come after it.
    fn reserve_for_fault(&self) -> u64 {
        self.stopped.note_unread(false);
        self.reserve_serial()
    }

    /// The place of a panic, from inside the panic hook, where this thread may have the queue's lock.
    pub(crate) fn reserve_for_panic(&self) -> u64 {
        let is_locked = matches!(self.queue.try_lock(), Err(TryLockError::WouldBlock));
        let serial = if is_locked { self.serial() } else { self.reserve_for_fault() };
        self.last_panic.store(serial, Ordering::Release);
        serial
    }

    /// The place of a fault that has just ended a task's turn, which began at this serial number.
    pub(crate) fn place_of_fault(&self, turn_began: u64) -> FaultPlace {
        if !self.scheduler.rules().is_strict() {
            // The task's events are read only after its turn, so the fault can only go last.
            return FaultPlace { before: None, closings_since: self.serial(), failed_before: 0 };
        }
        let turn = turn_began..self.reserve_for_fault();
        let panic = Some(self.last_panic.load(Ordering::Acquire)).filter(|it| turn.contains(it));
        FaultPlace {
            before: Some(turn.end),
            closings_since: turn.start,
            failed_before: panic.unwrap_or(turn.end),
        }
    }

    pub(crate) fn hold_fault(&self, fault: Crossing, place: FaultPlace) {
        self.insert(fault, place.before, Some(place), usize::MAX);
    }

    /// Holds an event of a channel that limits itself, and that was sent just before the event
    /// `serial`, or else now.
    pub(crate) fn hold_read(&self, event: Crossing, serial: Option<u64>) {
        self.insert(event, serial, None, UNREAD_FLOOD);
    }

    /// The queue's length counts towards its limit only above `allowance`.
    fn insert(
        &self,
        crossing: Crossing,
        before: Option<u64>,
        fault: Option<FaultPlace>,
        allowance: usize,
    ) {
        if crossing.kind == Kind::Sent && crossing.endpoint.info().network().is_some() {
            return self.send_packet(crossing, before);
        } else if before.is_none() {
            self.stopped.note_unread(true);
        }
        let mut queue = self.queue();
        if queue.is_closed {
            // Released first, because dropping an event runs users' code.
            return drop(queue);
        }
        let mut held = Held::new(crossing, self.take_serial(&queue), before);
        if held.crossing.kind == Kind::Internal {
            queue.continuations.push(held);
            return self.scheduler.pause();
        }
        let waiting = queue.events.len() + self.in_flight.load(Ordering::Relaxed) + 1;
        if waiting > allowance {
            self.scheduler.note_backlog(waiting, held.place());
        }
        if before.is_some() || held.crossing.kind == Kind::Fault {
            held.fault_place = fault.map(Box::new);
            insert_in_place(&mut queue.events, held);
        } else {
            queue.events.push_back(held);
        }
        wake_reader(queue);
    }

    /// A second event like `original`, which is not queued.
    pub(crate) fn copy_of(&self, original: &Held, copy: Crossing) -> Held {
        original.copied(copy, self.reserve_serial())
    }

    pub(crate) fn add_router(&self, router: Arc<dyn Router>) {
        self.routers.add(router);
    }

    pub(crate) fn router_count(&self) -> usize {
        self.routers.len()
    }

    pub(crate) fn packet_copier(&self, member: &PortInfo) -> Option<fn(&dyn Event) -> Payload> {
        self.routers.of(member).map(|(router, _)| router.copier())
    }

    fn send_packet(&self, packet: Crossing, before: Option<u64>) {
        let Some((router, sender)) = self.routers.of(packet.endpoint.info()) else { return };
        packet.endpoint.note_taken();
        let sent_now = |packet| Held::new(packet, self.reserve_serial(), None);
        match router.route(sender, packet) {
            Ok((packet, Passage::Instant)) => self.insert(packet, before, None, 0),
            Ok((packet, Passage::Slow)) => router.carry(sent_now(packet)),
            Ok((packet, Passage::CutOff)) => self.report_lost(sent_now(packet)),
            Err(failure) => self.fail(failure),
        }
    }

    /// Queues a packet that has been on its way. It keeps its place among the sendings.
    pub(crate) fn hold_arrived(&self, mut packet: Held) {
        self.stopped.note_unread(true);
        let mut queue = self.queue();
        packet.serial = self.take_serial(&queue);
        queue.events.push_back(packet);
        wake_reader(queue);
    }

    pub(crate) fn report_lost(&self, packet: Held) {
        self.report(|reports| reports.lost.push(packet));
    }

    /// Fails the check, or else the next one. The first failure stands.
    pub(crate) fn fail(&self, failure: Box<Diagnosis>) {
        self.report(|reports| _ = reports.failure.get_or_insert(failure));
    }

    fn report(&self, add: impl FnOnce(&mut Reports)) {
        let mut queue = self.queue();
        add(&mut queue.reports);
        self.has_reports.store(true, Ordering::Release);
        wake_reader(queue);
    }

    /// For a step of the check, which sees to it when the step has ended.
    pub(crate) fn recall(&self, recall: Recall) {
        self.queue().recalls.push(recall);
    }
}

/// Reading.
impl Proxy {
    /// The stream's next event, if it has one now.
    pub(crate) fn next_now(mut self: &Self) -> Option<Held> {
        self.next().now_or_never().flatten()
    }

    /// Ready when there is an event or a report. The event stays, as a fault may yet go ahead of it.
    pub(crate) fn poll_ready(&self, cx: &Context<'_>) -> Poll<()> {
        self.poll_until(cx, |queue| {
            !queue.events.is_empty() || self.has_reports.load(Ordering::Acquire)
        })
    }

    /// Ready when an event has got this serial number.
    pub(crate) fn poll_sent_since(&self, serial: u64, cx: &Context<'_>) -> Poll<()> {
        self.poll_until(cx, |_| self.serial() > serial)
    }

    fn poll_until(&self, cx: &Context<'_>, is_ready: impl FnOnce(&EventQueue) -> bool) -> Poll<()> {
        let mut queue = self.queue();
        if queue.is_closed || is_ready(&queue) {
            return Poll::Ready(());
        }
        remember_waker(&mut queue.reader, cx.waker());
        Poll::Pending
    }

    /// Makes these the next events again.
    pub(crate) fn put_back(
        &self,
        events: impl IntoIterator<Item = Held, IntoIter: DoubleEndedIterator>,
    ) {
        let mut queue = self.queue();
        for held in events.into_iter().rev() {
            queue.events.push_front(held);
        }
    }

    /// The events that have left the stream and still wait count towards the limit too.
    pub(crate) fn set_in_flight(&self, count: usize) {
        self.in_flight.store(count, Ordering::Relaxed);
    }

    /// Notes on the newest events that they came at `now`, which is about to pass.
    pub(crate) fn stamp(&self, now: Duration) {
        let queue = &mut *self.queue();
        let count = self.serial() - mem::replace(&mut queue.unstamped, self.serial());
        let unstamped = queue.events.iter_mut().rev().filter(|held| held.came_at().is_none());
        unstamped.take(count as usize).for_each(|held| held.stamp(now));
    }

    /// Looks at the queued events. `look` must not send any.
    pub(crate) fn peek<T>(&self, look: impl FnOnce(&VecDeque<Held>) -> T) -> T {
        look(&self.queue().events)
    }

    pub(crate) fn has_event_from(&self, port: &Arc<PortInfo>) -> bool {
        self.peek(|events| events.iter().any(|held| held.is_from(port)))
    }

    /// Takes the events that `is_wanted` picks out of the queue.
    pub(crate) fn extract(&self, is_wanted: impl FnMut(&Held) -> bool) -> VecDeque<Held> {
        let events = &mut self.queue().events;
        let (wanted, rest) = events.drain(..).partition(is_wanted);
        *events = rest;
        wanted
    }

    pub(crate) fn take_reports(&self) -> Option<Reports> {
        self.has_reports.load(Ordering::Acquire).then(|| {
            let mut queue = self.queue();
            self.has_reports.store(false, Ordering::Release);
            mem::take(&mut queue.reports)
        })
    }

    pub(crate) fn take_recalls(&self) -> Vec<Recall> {
        mem::take(&mut self.queue().recalls)
    }

    pub(crate) fn take_continuations_if(&self, is_wanted: impl Fn(&Held) -> bool) -> Vec<Held> {
        self.queue().continuations.extract_if(.., |held| is_wanted(held)).collect()
    }

    /// Gives up its events, and takes no more.
    pub(crate) fn close(&self) -> VecDeque<Held> {
        let closed = EventQueue { is_closed: true, ..EventQueue::default() };
        let EventQueue { mut events, continuations, reports, .. } =
            mem::replace(&mut *self.queue(), closed);
        events.extend(continuations.into_iter().chain(reports.lost));
        self.routers.clear();
        events
    }
}

fn wake_reader(mut queue: MutexGuard<'_, EventQueue>) {
    let reader = queue.reader.take();
    drop(queue);
    if let Some(reader) = reader {
        reader.wake();
    }
}

impl EventSink for Proxy {
    fn hold(&self, crossing: Crossing) {
        self.insert(crossing, None, None, 0);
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
