//! The queue in which every observed event waits for the spec.

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use futures::Stream;

use crate::base::{BRIEF_TEXT, PortInfo, debug_text, lock, remember_waker, view};
use crate::component::{Crossing, Fault, Host, Kind};
use crate::scheduler::Scheduler;
use crate::spec::Observed;

/// A strict context reads an unbounded channel at once, as only that shows the order of sending.
/// Those events would otherwise wait in the channel, so they are a flood only from this many on.
const UNREAD_FLOOD: usize = 1_000_000;

/// An event in the proxy.
pub(crate) struct Held {
    pub(crate) crossing: Crossing,
    serial: u64,
    /// It happened before the event with half this serial number if even, or is that event if odd.
    position: u64,
    /// The test time at which it came, if that has passed.
    pub(crate) came_at: Option<Duration>,
    pub(crate) mark: Mark,
}

/// What a schedule has noted about an event.
#[derive(Clone, Copy, Default)]
pub(crate) struct Mark {
    /// How many incoming events had to be delivered before this one could exist.
    pub(crate) epoch: Option<u32>,
    /// Its channel's index, once it has been counted.
    pub(crate) channel: Option<u32>,
    /// Whether it is the next event, whatever else comes.
    pub(crate) is_chosen: bool,
}

impl Held {
    pub(crate) fn place(&self) -> &Arc<PortInfo> {
        self.crossing.endpoint.info()
    }

    pub(crate) fn observed(&self) -> Observed<'_> {
        let Crossing { kind, payload, .. } = &self.crossing;
        Observed { port: self.place(), kind: *kind, value: &**payload, serial: self.serial }
    }

    pub(crate) fn fault(&self) -> Option<&Fault> {
        (self.crossing.kind == Kind::Fault).then(|| view(&*self.crossing.payload))
    }

    /// How a plain channel has lost an event.
    pub(crate) fn breakage(&self) -> Option<&str> {
        (self.crossing.kind == Kind::Broken)
            .then(|| view::<String>(&*self.crossing.payload).as_str())
    }

    /// Whether it tells of a closed channel, and has this serial number or a later one.
    pub(crate) fn is_closing_since(&self, serial: u64) -> bool {
        self.serial >= serial && matches!(self.crossing.kind, Kind::Closed | Kind::Broken)
    }

    /// Whether passing it on hands it to code under test.
    pub(crate) fn is_incoming(&self) -> bool {
        match self.crossing.kind {
            Kind::Received => true,
            Kind::Sent | Kind::Closed => self.crossing.endpoint.is_piped(),
            Kind::Fault | Kind::Broken | Kind::Returned => false,
        }
    }

    /// "Ponger receives Ping(1) on PingPong from Pinger".
    pub(crate) fn describe(&self) -> String {
        let (place, payload) = (self.place(), &self.crossing.payload);
        let event = || debug_text(format_args!("{payload:?}"), BRIEF_TEXT);
        match (self.crossing.kind, &self.crossing.origin) {
            (Kind::Received, Some((_, sender))) => {
                format!("{} from {}", place.sentence("receives", &event()), sender.owner)
            }
            (Kind::Received | Kind::Sent, _) => place.sentence("sends", &event()),
            (Kind::Returned, _) => place.sentence("returns", &event()),
            (Kind::Fault, _) => event(),
            (Kind::Closed, _) => format!("{place} closes"),
            (Kind::Broken, _) => format!("{place} {}", self.breakage().unwrap_or_default()),
        }
    }
}

/// Holds back events in the order in which they crossed a boundary, and offers them as a `Stream`.
pub(crate) struct Proxy {
    queue: Mutex<Queue>,
    scheduler: Arc<Scheduler>,
    /// The serial number of the next event. It changes only under the queue's lock.
    next_serial: AtomicU64,
    stopped: Mutex<Vec<Weak<dyn StoppedReader>>>,
    has_stopped: AtomicBool,
}

/// The reader of a channel that is far enough ahead of the spec, and has stopped.
pub(crate) trait StoppedReader: Send + Sync {
    /// What is in its channel now was sent before the event with this serial number.
    fn note_unread(&self, serial: u64);

    /// Whether another reader may stop too, which has wanted to for this many of its events.
    fn may_join(&self, events_since: usize) -> bool;
}

#[derive(Default)]
pub(crate) struct Queue {
    pub(crate) events: VecDeque<Held>,
    /// The events from this serial number on have no `came_at`.
    unstamped: u64,
    reader: Option<Waker>,
    is_closed: bool,
}

impl Proxy {
    pub(crate) fn new(scheduler: Arc<Scheduler>) -> Arc<Self> {
        Arc::new(Self {
            queue: Mutex::default(),
            scheduler,
            next_serial: 0.into(),
            stopped: Mutex::default(),
            has_stopped: false.into(),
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
        let unstamped = queue.events.iter_mut().rev().filter(|held| held.came_at.is_none());
        unstamped.take(count as usize).for_each(|held| held.came_at = Some(now));
    }

    /// The serial number of the next event.
    pub(crate) fn serial(&self) -> u64 {
        self.next_serial.load(Ordering::Acquire)
    }

    /// Holds a fault ahead of the closings that it may have caused: those from `serial` on.
    pub(crate) fn hold_ahead_of_closings(&self, fault: Crossing, serial: u64) {
        self.hold(fault);
        self.queue().events.make_contiguous().sort_by_key(|held| held.is_closing_since(serial));
    }

    /// Holds a fault that happened just before the event `serial`, but ahead of the closings that
    /// it may have caused: those from `closings` on.
    pub(crate) fn hold_fault_before(&self, fault: Crossing, serial: u64, closings: u64) {
        if let Some(index) = self.insert(fault, Some(serial), |_| 0) {
            let mut queue = self.queue();
            let ahead = queue.events.make_contiguous().get_mut(..=index).unwrap_or_default();
            ahead.sort_by_key(|held| held.is_closing_since(closings));
        }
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
        if before.is_none() && self.has_stopped.load(Ordering::Acquire) {
            self.stopped_readers().iter().for_each(|reader| reader.note_unread(self.serial()));
        }
        let mut queue = self.queue();
        if queue.is_closed {
            // Released first, because dropping an event runs users' code.
            drop(queue);
            return None;
        }
        let (serial, events) = (self.serial(), &mut queue.events);
        self.next_serial.store(serial + 1, Ordering::Release);
        self.scheduler.note_backlog(backlog(events.len() + 1), crossing.endpoint.info());
        let position = before.map_or(2 * serial + 1, |serial| 2 * serial);
        let later =
            |held: &&Held| before.is_some() && held.position > position && !held.mark.is_chosen;
        let mut index = events.len() - events.iter().rev().take_while(later).count();
        if crossing.kind == Kind::Fault {
            let incoming = events.range(..index).position(|it| it.crossing.kind == Kind::Received);
            index = incoming.unwrap_or(index);
        }
        let held = Held { crossing, serial, position, came_at: None, mark: Mark::default() };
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

    pub(crate) fn stopped_readers(&self) -> Vec<Arc<dyn StoppedReader>> {
        lock(&self.stopped).iter().filter_map(Weak::upgrade).collect()
    }

    pub(crate) fn set_stopped(&self, reader: Weak<dyn StoppedReader>, has_stopped: bool) {
        let mut stopped = lock(&self.stopped);
        stopped.retain(|other| !Weak::ptr_eq(other, &reader));
        stopped.extend(has_stopped.then_some(reader));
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
        let mut queue = self.queue();
        queue.is_closed = true;
        queue.reader = None;
        std::mem::take(&mut queue.events)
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
