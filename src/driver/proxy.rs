//! The queue in which every observed event waits for the spec.

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use futures::Stream;

use crate::base::{BRIEF_TEXT, PortInfo, debug_text, lock, remember_waker, view};
use crate::component::{Crossing, Fault, Host, Kind};
use crate::scheduler::Scheduler;
use crate::spec::Observed;

/// An event in the proxy.
pub(crate) struct Held {
    pub(crate) crossing: Crossing,
    serial: u64,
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
            Kind::Fault | Kind::Broken => false,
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
}

#[derive(Default)]
pub(crate) struct Queue {
    pub(crate) events: VecDeque<Held>,
    next_serial: u64,
    /// The events from this serial number on have no `came_at`.
    unstamped: u64,
    reader: Option<Waker>,
    is_closed: bool,
}

impl Proxy {
    pub(crate) fn new(scheduler: Arc<Scheduler>) -> Arc<Self> {
        Arc::new(Self { queue: Mutex::default(), scheduler })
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
        let count = queue.next_serial - std::mem::replace(&mut queue.unstamped, queue.next_serial);
        let unstamped = queue.events.iter_mut().rev().filter(|held| held.came_at.is_none());
        unstamped.take(count as usize).for_each(|held| held.came_at = Some(now));
    }

    /// The serial number of the next event.
    pub(crate) fn serial(&self) -> u64 {
        self.queue().next_serial
    }

    /// Holds a fault ahead of the closings that it may have caused: those from `serial` on.
    pub(crate) fn hold_ahead_of_closings(&self, fault: Crossing, serial: u64) {
        self.hold(fault);
        self.queue().events.make_contiguous().sort_by_key(|held| held.is_closing_since(serial));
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
        let mut queue = self.queue();
        if queue.is_closed {
            // Released first, because dropping an event runs users' code.
            return drop(queue);
        }
        self.scheduler.note_backlog(queue.events.len() + 1, crossing.endpoint.info());
        let ahead_of = match crossing.kind {
            Kind::Fault => {
                queue.events.iter().position(|held| held.crossing.kind == Kind::Received)
            }
            _ => None,
        };
        let held =
            Held { crossing, serial: queue.next_serial, came_at: None, mark: Mark::default() };
        queue.next_serial += 1;
        match ahead_of {
            Some(index) => queue.events.insert(index, held),
            None => queue.events.push_back(held),
        }
        if let Some(reader) = queue.reader.take() {
            drop(queue);
            reader.wake();
        }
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
