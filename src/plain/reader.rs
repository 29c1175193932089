//! Moving an output's events into the proxy: when, how far ahead, and to which place in the queue.

use std::collections::VecDeque;
use std::future::{pending, poll_fn};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, TryLockError, Weak};
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use futures::FutureExt;
use futures::task::{ArcWake, AtomicWaker, waker_ref};

use super::in_waker::InWaker;
use super::input::InputPort;
use super::receivers::{Receiver, Source, WhenFull};
use super::tracker::Tracker;
use crate::base::{Payload, PortInfo, WallLimit, catch, lock, remember_waker};
use crate::component::{Crossing, Endpoint, Fault, Host, Kind, Recipients, Route};
use crate::driver::{Part, Proxy, StoppedReader, TaskSite};
use crate::scheduler::{Role, Start};

/// After this many events in a row, other tasks get a turn and the time limit is looked at.
const EVENTS_PER_TURN: usize = 4096;

/// How far a strict context reads ahead of the spec, where the sender can feel that.
const MOST_AHEAD: usize = 1024;

/// How far it does in a shutdown, which only an endless producer should run into.
const MOST_AHEAD_AT_SHUTDOWN: usize = 100_000;

/// A stream may start a timer when it is first read, which must not come before the check. So it is
/// read ahead only when the test has been at something else for this long, and may be blocked.
const STREAM_DELAY: Duration = Duration::from_millis(500);

const READING: &str = "while it was read";

pub(super) struct OutputPort {
    pub(super) info: Arc<PortInfo>,
    pub(super) tracker: Tracker,
    rank: u32,
    pub(super) pipe: OnceLock<Arc<InputPort>>,
    state: Mutex<State>,
    /// How many of its events wait in the proxy, and how many may.
    ahead: AtomicUsize,
    most_ahead: AtomicUsize,
}

#[derive(Default)]
struct State {
    /// `None` once it has ended, and for the replies to `ask`.
    receiver: Option<Box<dyn Receiver>>,
    /// Events that have left the channel, and do not count as read yet.
    buffer: VecDeque<Crossing>,
    /// While it is held, how many more events may be read.
    allowance: Option<usize>,
    is_on_demand: bool,
    has_hung_up: bool,
    /// Whether it has stopped at `most_ahead`, with events left in the channel.
    has_stopped: bool,
    /// For the first of those, the serial number of the event that each was sent before.
    positions: VecDeque<u64>,
    reader: Option<Waker>,
    /// The check, while it waits to read on demand.
    demand: Option<Waker>,
}

impl State {
    fn may_read(&self) -> bool {
        self.allowance != Some(0)
    }

    fn has_ended(&self) -> bool {
        self.receiver.is_none() && self.buffer.is_empty()
    }
}

impl OutputPort {
    pub(super) fn new(info: Arc<PortInfo>, tracker: Tracker, rank: u32) -> Arc<Self> {
        let (pipe, state, most_ahead) = (OnceLock::new(), Mutex::default(), usize::MAX.into());
        Arc::new(Self { info, tracker, rank, pipe, state, ahead: 0.into(), most_ahead })
    }

    /// Starts to read `source`. `may_await` says that the test may await something before its check.
    pub(super) fn read_from(self: &Arc<Self>, source: Source, may_await: bool) {
        let (when_full, keeps_order) = (source.when_full, self.tracker.keeps_order);
        let can_block = matches!(when_full, WhenFull::Blocks | WhenFull::Unknown);
        lock(&self.state).receiver = Some(source.receiver);
        if keeps_order && can_block {
            self.most_ahead.store(MOST_AHEAD, Ordering::Release);
        } else if can_block && may_await {
            let task = Arc::clone(self).fill_buffer(when_full).map(Ok).boxed();
            self.tracker.track(task, &self.info, Role::ReadAhead, Start::BeforeCheck, READING);
        }
        let this = Arc::clone(self);
        let task = match (keeps_order, when_full) {
            (true, WhenFull::Unknown) => this.read_in_wake_order().map(Ok).boxed(),
            (true, _) => this.read_in_waker().map(Ok).boxed(),
            (false, _) => poll_fn(move |cx| this.poll_all(cx, None)).map(Ok).boxed(),
        };
        // One that loses nothing can wait for the check, which gives it one order on any runtime.
        let is_lossy = matches!(when_full, WhenFull::Lags | WhenFull::Overwrites);
        let start = if keeps_order || is_lossy { Start::Now } else { Start::WithCheck };
        let role = Role::Output { can_lag: when_full == WhenFull::Lags };
        self.tracker.track(task, &self.info, role, start, READING);
    }

    /// Keeps the code from blocking on this output before the check, and keeps the events for it.
    async fn fill_buffer(self: Arc<Self>, when_full: WhenFull) {
        if when_full == WhenFull::Unknown {
            let _ = WallLimit::new(STREAM_DELAY).guard(pending::<()>()).await;
        }
        let scheduler = &self.tracker.scheduler;
        poll_fn(|cx| {
            let state = &mut *lock(&self.state);
            // Once the check's own reader has run, the channel is that one's to wake.
            while state.may_read() && state.reader.is_none() && !scheduler.is_halted() {
                let Some(event) = ready!(self.poll_receiver(state, cx)) else { break };
                state.buffer.push_back(event);
                scheduler.note_backlog(state.buffer.len(), &self.info);
            }
            Poll::Ready(())
        })
        .await;
    }

    fn read_in_waker(self: Arc<Self>) -> InWaker {
        let mut is_first = true;
        InWaker::start(poll_fn(move |cx| {
            if !std::mem::take(&mut is_first) {
                return self.poll_all(cx, None);
            }
            // It only listens, as `.held()` may yet follow.
            let state = &mut *lock(&self.state);
            if state.receiver.as_ref().is_some_and(|receiver| receiver.fill().0 == 0)
                && let Poll::Ready(event) = self.poll_receiver(state, cx)
            {
                state.buffer.extend(event);
            }
            Poll::Pending
        }))
    }

    /// A stream may hold a lock while it wakes its reader, so it is read later, and its events go
    /// where the queue ended at that moment.
    async fn read_in_wake_order(self: Arc<Self>) {
        let proxy = Arc::downgrade(&self.tracker.proxy);
        let wake = Arc::new(FirstWake { proxy, serial: u64::MAX.into(), task: AtomicWaker::new() });
        poll_fn(|cx| {
            wake.task.register(cx.waker());
            let serial =
                Some(wake.serial.swap(u64::MAX, Ordering::AcqRel)).filter(|it| *it < u64::MAX);
            self.poll_all(&mut Context::from_waker(&waker_ref(&wake)), serial)
        })
        .await;
    }

    /// Reads as much as it may. `sent_before` is the serial number of the first later event.
    fn poll_all(self: &Arc<Self>, cx: &mut Context<'_>, sent_before: Option<u64>) -> Poll<()> {
        let state = &mut *lock(&self.state);
        remember_waker(&mut state.reader, cx.waker());
        for _ in 0..EVENTS_PER_TURN {
            if state.has_ended() {
                return Poll::Ready(());
            } else if state.is_on_demand || !state.may_read() || self.tracker.scheduler.is_halted()
            {
                return Poll::Pending;
            } else if self.is_far_enough(state) {
                self.set_stopped(state, true);
                return Poll::Pending;
            } else if self.poll_event(state, cx, sent_before).is_pending() {
                self.set_stopped(state, false);
                return Poll::Pending;
            }
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    /// The order between two outputs is lost if both take events that nobody reads. So it reads on
    /// for as long as it could take a sender to fill one that has stopped.
    fn is_far_enough(&self, state: &State) -> bool {
        let most = self.most_ahead.load(Ordering::Acquire);
        let Some(beyond) = self.ahead.load(Ordering::Acquire).checked_sub(most) else {
            return false;
        };
        state.has_stopped
            || self.tracker.proxy.stopped_readers().iter().all(|other| other.may_join(beyond))
    }

    fn set_stopped(self: &Arc<Self>, state: &mut State, has_stopped: bool) {
        if std::mem::replace(&mut state.has_stopped, has_stopped) != has_stopped {
            self.tracker.proxy.set_stopped(Arc::<Self>::downgrade(self), has_stopped);
        }
    }

    fn poll_event(
        self: &Arc<Self>,
        state: &mut State,
        cx: &mut Context<'_>,
        sent_before: Option<u64>,
    ) -> Poll<()> {
        let event = match state.buffer.pop_front() {
            Some(event) => event,
            None => match self.poll_receiver(state, cx) {
                Poll::Ready(Some(event)) => event,
                Poll::Ready(None) | Poll::Pending => return Poll::Pending,
            },
        };
        state.allowance = state.allowance.map(|left| left - 1);
        self.hold(event, state.positions.pop_front().or(sent_before));
        Poll::Ready(())
    }

    fn poll_receiver(
        self: &Arc<Self>,
        state: &mut State,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Crossing>> {
        // Taken out, so that one which panics is not read again.
        let Some(mut receiver) = state.receiver.take() else { return Poll::Ready(None) };
        let read = receiver.poll_read(cx);
        state.receiver = Some(receiver).filter(|_| !matches!(&read, Poll::Ready(it) if it.is_last));
        read.map(|read| Some(Crossing::new(Arc::<Self>::clone(self), read.kind, read.payload)))
    }

    fn hold(&self, event: Crossing, sent_before: Option<u64>) {
        if self.tracker.keeps_order {
            self.ahead.fetch_add(1, Ordering::AcqRel);
            self.tracker.proxy.hold_read(event, sent_before);
        } else {
            self.tracker.proxy.hold(event);
        }
    }

    /// For the reply to an `ask`, or its sender being dropped.
    pub(super) fn add_reply(&self, reply: Crossing) {
        let mut state = lock(&self.state);
        state.buffer.push_back(reply);
        let unwanted = if state.has_hung_up { state.buffer.pop_back() } else { None };
        drop(state);
        drop(unwanted);
        self.change(|_| ());
    }

    /// Changes how it is read, and lets it read on.
    fn change<R>(&self, change: impl FnOnce(&mut State) -> R) -> R {
        let mut state = lock(&self.state);
        let result = change(&mut state);
        // With no receiver, there may be no reader either.
        if state.receiver.is_none() {
            while !state.is_on_demand
                && state.may_read()
                && let Some(event) = state.buffer.pop_front()
            {
                state.allowance = state.allowance.map(|left| left - 1);
                self.hold(event, None);
            }
        }
        let (reader, demand) = (state.reader.clone(), state.demand.take());
        drop(state);
        reader.into_iter().chain(demand).for_each(Waker::wake);
        result
    }

    /// `None` reads freely.
    pub(super) fn allow(
        &self,
        allowance: impl FnOnce(Option<usize>) -> Option<usize>,
    ) -> Option<usize> {
        self.change(|state| {
            state.allowance = allowance(state.allowance);
            state.allowance
        })
    }

    pub(super) fn hang_up(&self) {
        let untaken = self.take_back();
        let unread = self.change(|state| {
            state.has_hung_up = true;
            (state.receiver.take(), std::mem::take(&mut state.buffer))
        });
        drop((untaken, unread));
    }

    /// Its events that wait in the proxy.
    fn take_back(&self) -> VecDeque<Crossing> {
        self.ahead.store(0, Ordering::Release);
        let own = self.tracker.proxy.extract(|held| {
            Arc::ptr_eq(held.place(), &self.info) && held.crossing.kind != Kind::Fault
        });
        own.into_iter().map(|held| held.crossing).collect()
    }
}

/// Notes where the queue ended when a stream first woke its reader.
struct FirstWake {
    proxy: Weak<Proxy>,
    serial: AtomicU64,
    task: AtomicWaker,
}

impl ArcWake for FirstWake {
    fn wake_by_ref(this: &Arc<Self>) {
        if let Some(proxy) = this.proxy.upgrade() {
            this.serial.fetch_min(proxy.serial(), Ordering::AcqRel);
        }
        this.task.wake();
    }
}

impl StoppedReader for OutputPort {
    fn note_unread(&self, serial: u64) {
        // It is locked if the event is its own.
        if let Ok(mut state) = self.state.try_lock() {
            let unread = state.receiver.as_ref().map_or(0, |receiver| receiver.fill().0);
            let count = unread.max(state.positions.len());
            state.positions.resize(count, serial);
        }
    }

    fn may_join(&self, events_since: usize) -> bool {
        let fill = self.state.try_lock().ok().and_then(|it| Some(it.receiver.as_ref()?.fill()));
        fill.is_none_or(|(unread, capacity)| unread == capacity || events_since > capacity)
    }
}

impl Endpoint for OutputPort {
    fn info(&self) -> &Arc<PortInfo> {
        &self.info
    }

    fn emit(self: Arc<Self>, payload: Payload) {
        self.hold(Crossing::new(Arc::<Self>::clone(&self), Kind::Sent, payload), None);
    }

    fn pass_on(&self, kind: Kind, payload: Payload, _: Route, to: &mut Recipients) {
        let Some(input) = self.pipe.get() else { return };
        if kind == Kind::Closed {
            return input.pipe_has_closed();
        }
        to.push(Arc::clone(input.info()));
        input.enqueue(payload, false);
    }

    fn rank(&self) -> u32 {
        self.rank
    }

    fn note_taken(&self) -> bool {
        let one_fewer = |ahead: usize| ahead.checked_sub(1);
        let ahead = self.ahead.fetch_update(Ordering::AcqRel, Ordering::Acquire, one_fewer);
        let was_full = ahead.is_ok_and(|it| it >= self.most_ahead.load(Ordering::Acquire));
        if was_full {
            self.change(|_| ());
        }
        was_full
    }

    fn is_piped(&self) -> bool {
        self.pipe.get().is_some()
    }
}

impl Part for OutputPort {
    fn place(&self) -> &Arc<PortInfo> {
        &self.info
    }

    fn remark(&self) -> Option<String> {
        let name = &self.info;
        let is_held =
            self.state.try_lock().is_ok_and(|state| !state.may_read() && !state.has_ended());
        is_held.then(|| format!("the output {name} is held; `.read(n)` or `.release()` reads it"))
    }

    fn set_on_demand(self: Arc<Self>, is_on: bool) {
        let mut untaken = if is_on { self.take_back() } else { VecDeque::new() };
        self.change(|state| {
            untaken.append(&mut state.buffer);
            (state.buffer, state.is_on_demand) = (untaken, is_on);
            state.positions.clear();
            self.set_stopped(state, false);
        });
    }

    fn poll_one(self: Arc<Self>, cx: &mut Context<'_>) -> Poll<()> {
        let mut state = lock(&self.state);
        let read = match state.may_read() {
            true => catch(|| self.poll_event(&mut state, cx, None)),
            false => Ok(Poll::Pending),
        };
        if matches!(read, Ok(Poll::Pending)) {
            remember_waker(&mut state.demand, cx.waker());
            return Poll::Pending;
        }
        state.demand = None;
        drop(state);
        if let Err(panic) = read {
            let fault = Fault::panicked(&self.info.owner, READING.to_owned(), panic);
            self.tracker
                .proxy
                .hold(Crossing::fault(Arc::new(TaskSite(Arc::clone(&self.info))), fault));
        }
        // Its own reader has to learn of the end.
        self.change(|_| ());
        Poll::Ready(())
    }

    fn wind_down(&self) {
        self.most_ahead.fetch_max(MOST_AHEAD_AT_SHUTDOWN, Ordering::AcqRel);
        self.allow(|_| None);
    }

    fn close(&self) -> Option<Fault> {
        let state = match self.state.try_lock() {
            Ok(mut state) => std::mem::take(&mut *state),
            Err(TryLockError::Poisoned(state)) => std::mem::take(&mut *state.into_inner()),
            // A stream is blocking another thread.
            Err(TryLockError::WouldBlock) => return None,
        };
        Fault::of_dropping(state, &self.info)
    }
}
