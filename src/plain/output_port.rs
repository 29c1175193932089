//! The port behind an output, which moves its events into the proxy.
//!
//! Every event goes one way: the [`Intake`] takes it from the channel, and `read_one` queues it in
//! the proxy. The [`Pace`] says who may call that, and `reader.rs` has the task that mostly does.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, TryLockError};
use std::task::{Context, Poll, Waker, ready};

use futures::FutureExt;

use super::cancellation::Cancellation;
use super::in_waker::in_waker;
use super::input::InputPort;
use super::intake::Intake;
use super::read_ahead::ReadAhead;
use super::receivers::Source;
use super::tracker::Tracker;
use crate::base::{Line, Payload, PortInfo, catch, is_outside_type, lock, remember_waker};
use crate::component::{Crossing, Endpoint, EventSink, Fault, Kind, Recipients, Route};
use crate::scheduler::{Role, Start};
use crate::world::{Held, Part, Recall, StoppedReader, TaskSite};

/// After this many events in a row, other tasks get a turn and the time limit is looked at.
const EVENTS_PER_TURN: usize = 4096;

pub(super) const READING: &str = "while it was read";

pub(super) struct OutputPort {
    info: Arc<PortInfo>,
    tracker: Tracker,
    rank: u32,
    pipe: OnceLock<Arc<InputPort>>,
    stream_type: Option<&'static str>,
    state: Mutex<OutputState>,
    read_ahead: ReadAhead,
    /// The waits for the replies to `ask`.
    questions: Cancellation,
}

#[derive(Default)]
struct OutputState {
    intake: Intake,
    pace: Pace,
    reader: Option<Waker>,
    /// The check, while it waits to read on demand.
    demand: Option<Waker>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Pace {
    /// The reader takes each event as it comes.
    #[default]
    Free,
    /// The reader leaves events in the channel, and is one of the proxy's stopped readers.
    Stopped,
    /// Only the check reads, when it wants an event.
    OnDemand,
}

impl OutputPort {
    /// The port for the replies to `ask` has no `source`.
    pub(super) fn new(
        info: Arc<PortInfo>,
        tracker: Tracker,
        rank: u32,
        source: Option<Source>,
    ) -> Self {
        let can_block = source.as_ref().is_some_and(|it| it.when_full.can_block());
        Self {
            info,
            rank,
            pipe: OnceLock::new(),
            stream_type: source.as_ref().and_then(|it| it.stream_type),
            state: Mutex::new(OutputState { intake: Intake::of(source), ..OutputState::default() }),
            read_ahead: ReadAhead::new(can_block && tracker.rules().is_strict()),
            questions: Cancellation::default(),
            tracker,
        }
    }

    /// False if it has a pipe already.
    pub(super) fn pipe_to(&self, input: &Arc<InputPort>) -> bool {
        self.pipe.set(Arc::clone(input)).is_ok()
    }

    /// Reads as much as it may. `sent_before` is the serial number of the first later event.
    pub(super) fn poll_read(
        self: &Arc<Self>,
        cx: &mut Context<'_>,
        sent_before: Option<u64>,
    ) -> Poll<()> {
        // Whatever has woken it came after what waits in the stopped channels, its own included.
        self.tracker.proxy.stopped.note_unread(true);
        let mut state = lock(&self.state);
        remember_waker(&mut state.reader, cx.waker());
        for _ in 0..EVENTS_PER_TURN {
            if state.intake.has_ended() {
                self.resume(&mut state);
                return Poll::Ready(());
            } else if state.pace == Pace::OnDemand || self.tracker.scheduler.is_halted() {
                return Poll::Pending;
            } else if self.read_ahead.is_at_limit() {
                if state.pace == Pace::Stopped {
                    return Poll::Pending;
                }
                let (fill, stopped) = (state.intake.fill(), self.tracker.proxy.stopped.all());
                if let Some(displaced) = self.read_ahead.may_stop(&fill, stopped) {
                    self.stop(&mut state);
                    drop(state);
                    displaced.into_iter().for_each(StoppedReader::displace);
                    return Poll::Pending;
                }
            }
            self.resume(&mut state);
            if !self.read_one(&mut state.intake, cx, sent_before) {
                return Poll::Pending;
            }
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    /// False if there is no event that may be read.
    fn read_one(
        self: &Arc<Self>,
        intake: &mut Intake,
        cx: &mut Context<'_>,
        sent_before: Option<u64>,
    ) -> bool {
        let Some((event, noted)) = intake.read(self, cx) else { return false };
        self.queue(event, noted.or(sent_before));
        true
    }

    fn queue(&self, event: Crossing, sent_before: Option<u64>) {
        if self.tracker.rules().is_strict() {
            self.read_ahead.add();
            self.tracker.proxy.hold_read(event, sent_before);
        } else {
            self.tracker.proxy.hold(event);
        }
    }

    /// Empties the channel, and keeps the events for the reader. Ready once that has begun, as the
    /// channel is then that one's to wake.
    pub(super) fn poll_prefetch(self: &Arc<Self>, cx: &mut Context<'_>) -> Poll<()> {
        let (scheduler, mut state) = (&self.tracker.scheduler, lock(&self.state));
        while state.intake.may_read()
            && state.reader.is_none()
            && !scheduler.is_halted()
            && ready!(state.intake.poll_fetch(self, cx))
        {
            scheduler.note_backlog(state.intake.fetched(), &self.info);
        }
        Poll::Ready(())
    }

    /// Asks to be woken by the next send, and makes no room, as `.held()` may yet follow. A channel
    /// that would notice the reading of its events wakes nobody while it has some.
    pub(super) fn listen(self: &Arc<Self>, cx: &mut Context<'_>) {
        self.tracker.proxy.stopped.note_unread(true);
        let state = &mut *lock(&self.state);
        let intake = &mut state.intake;
        while intake.fill().unread == 0 && intake.poll_fetch(self, cx) == Poll::Ready(true) {}
        if intake.fill().unread == 0 {
            intake.note_unread(true, || self.tracker.proxy.reserve_serial());
        } else {
            remember_waker(&mut state.reader, cx.waker());
            self.stop(state);
        }
    }

    /// Has the proxy note what is in the channel, now and before each later event.
    fn stop(self: &Arc<Self>, state: &mut OutputState) {
        let (proxy, has_room) = (&self.tracker.proxy, state.intake.fill().has_room());
        state.intake.note_unread(true, || proxy.reserve_serial());
        state.pace = Pace::Stopped;
        proxy.stopped.add(Arc::<Self>::downgrade(self), has_room);
    }

    fn resume(self: &Arc<Self>, state: &mut OutputState) {
        if state.pace == Pace::Stopped {
            state.pace = Pace::Free;
            self.tracker.proxy.stopped.remove(&(Arc::<Self>::downgrade(self) as _));
        }
    }

    /// Changes what there is to read, or how much of it may be read, and reads on.
    pub(super) fn change<R>(self: &Arc<Self>, change: impl FnOnce(&mut Intake) -> R) -> R {
        let mut state = lock(&self.state);
        let result = change(&mut state.intake);
        self.read_on(state);
        result
    }

    fn read_on(self: &Arc<Self>, mut state: MutexGuard<'_, OutputState>) {
        // With no receiver, there may be no reader either.
        if !state.intake.has_receiver() && state.pace != Pace::OnDemand {
            let cx = &mut Context::from_waker(Waker::noop());
            while self.read_one(&mut state.intake, cx, None) {}
        }
        wake_readers(state);
    }

    /// Its events that wait in the proxy.
    pub(super) fn take_back(&self) -> VecDeque<Crossing> {
        self.read_ahead.reset();
        let proxy = &self.tracker.proxy;
        let own = proxy.extract(|it| it.is_from(&self.info) && it.crossing.kind != Kind::Fault);
        own.into_iter().map(|held| held.crossing).collect()
    }

    /// Drops the receiver, the waits for replies, and the events that the spec has not taken.
    pub(super) fn hang_up(self: &Arc<Self>) {
        let unread = self.change(Intake::hang_up);
        self.questions.cancel();
        let port = Arc::clone(&self.info);
        let is_wanted = Box::new(move |held: &Held| held.is_from(&port) && held.fault().is_none());
        self.tracker.proxy.recall(Recall { is_wanted, is_loss: false });
        drop((self.take_back(), unread));
    }

    /// Makes the reply to the `ask` at `line` one of its events.
    pub(super) fn await_reply(
        self: &Arc<Self>,
        reply: impl Future<Output = Crossing> + Send + 'static,
        line: Line,
    ) {
        if lock(&self.state).intake.has_hung_up() {
            return;
        }
        let this = Arc::clone(self);
        let wait = reply.map(move |event| this.change(|intake| intake.push(event)));
        let wait = self.questions.guard(wait).map(drop);
        let task =
            if self.tracker.rules().is_strict() { in_waker(wait).boxed() } else { wait.boxed() };
        self.tracker.scheduler.spawn(task, &self.info, Role::Reply(line), Start::Now);
    }
}

/// Unlocks first, as a reader may read inside its waker.
fn wake_readers(mut state: MutexGuard<'_, OutputState>) {
    let wakers = [state.reader.clone(), state.demand.take()];
    drop(state);
    wakers.into_iter().flatten().for_each(Waker::wake);
}

impl Endpoint for OutputPort {
    fn info(&self) -> &Arc<PortInfo> {
        &self.info
    }

    fn emit(self: Arc<Self>, payload: Payload) {
        self.queue(Crossing::new(Arc::<Self>::clone(&self), Kind::Sent, payload), None);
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

    fn note_taken(&self) {
        if self.read_ahead.remove() {
            let state = lock(&self.state);
            if state.pace == Pace::Stopped {
                wake_readers(state);
            }
        }
    }

    fn is_dead_end(&self) -> bool {
        !self.is_piped()
    }

    fn is_piped(&self) -> bool {
        self.pipe.get().is_some()
    }
}

/// The state is locked only if the event in question is this port's own.
impl StoppedReader for OutputPort {
    fn note_unread(&self, with_closing: bool) {
        if let Ok(mut state) = self.state.try_lock() {
            state.intake.note_unread(with_closing, || self.tracker.proxy.reserve_serial());
        }
    }

    fn capacity_if_growing(&self) -> Option<usize> {
        let fill = self.state.try_lock().ok()?.intake.fill();
        fill.has_room().then_some(fill.capacity)
    }

    fn displace(self: Arc<Self>) {
        let mut state = lock(&self.state);
        self.read_ahead.note_displaced(&state.intake.fill());
        self.resume(&mut state);
        wake_readers(state);
    }
}

impl Part for OutputPort {
    fn place(&self) -> &Arc<PortInfo> {
        &self.info
    }

    fn remark(&self) -> Option<String> {
        let (name, state) = (&self.info, self.state.try_lock().ok()?);
        if state.intake.has_hung_up() {
            return Some(format!("the test has hung up on the output {name}"));
        }
        let is_held = !state.intake.may_read() && !state.intake.has_ended();
        is_held.then(|| format!("the output {name} is held; `.read(n)` or `.release()` reads it"))
    }

    fn holds_code(&self) -> bool {
        self.stream_type.is_some()
    }

    fn reads_from_outside(&self) -> bool {
        self.stream_type.is_some_and(is_outside_type)
    }

    fn set_on_demand(self: Arc<Self>, is_on: bool) {
        // First, so that a reader on another thread adds nothing to what is taken back.
        let mut state = lock(&self.state);
        self.resume(&mut state);
        state.pace = Pace::OnDemand;
        drop(state);
        let untaken = if is_on { self.take_back() } else { VecDeque::new() };
        let mut state = lock(&self.state);
        state.intake.put_back(untaken);
        state.pace = if is_on { Pace::OnDemand } else { Pace::Free };
        self.read_on(state);
    }

    fn poll_one(self: Arc<Self>, cx: &mut Context<'_>) -> Poll<()> {
        let mut state = lock(&self.state);
        let read = catch(|| self.read_one(&mut state.intake, cx, None));
        if read == Ok(false) {
            remember_waker(&mut state.demand, cx.waker());
            return Poll::Pending;
        }
        state.demand = None;
        drop(state);
        if let Err(panic) = read {
            let fault = Fault::panicked(&self.info.owner, READING.to_owned(), panic);
            let site = Arc::new(TaskSite(Arc::clone(&self.info)));
            self.tracker.proxy.hold(Crossing::fault(site, fault));
        }
        // Its own reader has to learn of the end.
        wake_readers(lock(&self.state));
        Poll::Ready(())
    }

    fn wind_down(&self) {
        self.read_ahead.relax_for_shutdown();
        let mut state = lock(&self.state);
        state.intake.release();
        wake_readers(state);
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
