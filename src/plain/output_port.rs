//! The port behind an output, which moves its events into the proxy.
//!
//! Every event goes one way: the [`Intake`] takes it from the channel, and `read_one` queues it in
//! the proxy. The task in `reader.rs` calls that, except while a check paces the output. Then the
//! port notes where each event belongs in the order of sending, and leaves it unread until the
//! check asks for it.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, TryLockError, Weak};
use std::task::{Context, Poll, Wake, Waker, ready};

use futures::FutureExt;

use super::cancellation::Cancellation;
use super::demand::Demand;
use super::in_waker::in_waker;
use super::input::InputPort;
use super::intake::Intake;
use super::read_ahead::{ReadAhead, Readers};
use super::receivers::{Source, WhenFull};
use super::tracker::Tracker;
use crate::base::{Line, Payload, PortInfo, catch, is_outside_type, lock, remember_waker};
use crate::component::{Crossing, Endpoint, EventSink, Fault, Kind, Recipients, Route};
use crate::scheduler::{Role, Start};
use crate::world::{
    AgendaEntry, Due, Held, PacedOutput, Part, ReadOutcome, Recall, StopKey, StoppedReader,
    TaskSite,
};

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
    reader: Option<Waker>,
    /// While events are left in the channel, and it is one of the proxy's stopped readers.
    stopped: Option<StopKey>,
    /// While only the check reads.
    demand: Option<Demand>,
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
            } else if state.demand.is_some() || self.tracker.scheduler.is_halted() {
                return Poll::Pending;
            } else if self.read_ahead.is_at_limit() {
                if state.stopped.is_some() {
                    return Poll::Pending;
                } else if let Some(displaced) = self.try_to_stop(&mut state) {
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
        state.stopped = Some(proxy.stopped.add(Arc::<Self>::downgrade(self), has_room));
    }

    /// Stops, unless that would lose the order of sending. Gives the readers that must then read on.
    fn try_to_stop(self: &Arc<Self>, state: &mut OutputState) -> Option<Readers> {
        let (fill, stopped) = (state.intake.fill(), self.tracker.proxy.stopped.watched());
        let displaced = self.read_ahead.may_stop(&fill, self.excess(state), stopped)?;
        self.stop(state);
        Some(displaced)
    }

    /// How many events it has taken from the channel past its limit. A paced output's limit is none.
    fn excess(&self, state: &OutputState) -> usize {
        if state.demand.is_some() { state.intake.fetched() } else { self.read_ahead.excess() }
    }

    fn resume(&self, state: &mut OutputState) {
        if let Some(key) = state.stopped.take() {
            self.tracker.proxy.stopped.remove(key);
        }
    }

    /// Changes what there is to read, or how much of it may be read, and reads on.
    pub(super) fn change<R>(self: &Arc<Self>, change: impl FnOnce(&mut Intake) -> R) -> R {
        self.tracker.proxy.stopped.note_unread(true);
        let mut state = lock(&self.state);
        let result = change(&mut state.intake);
        self.read_on(state);
        result
    }

    fn read_on(self: &Arc<Self>, mut state: MutexGuard<'_, OutputState>) {
        if state.demand.is_some() {
            return self.update_agenda(state);
        }
        // With no receiver, there may be no reader either.
        if !state.intake.has_receiver() {
            let cx = &mut Context::from_waker(Waker::noop());
            while self.read_one(&mut state.intake, cx, None) {}
        }
        wake_reader(state);
    }

    /// Tells the check when the next event of a paced output is due.
    fn update_agenda(self: &Arc<Self>, mut state: MutexGuard<'_, OutputState>) {
        self.resume(&mut state);
        let Some(demand) = &mut state.demand else { return };
        demand.withdraw();
        let placed = catch(|| self.place_unread(&mut state));
        if let Some(demand) = &state.demand {
            demand.post(&state.intake);
        }
        if state.intake.has_ended() {
            // Its own reader has to learn of the end.
            wake_reader(state);
        } else {
            drop(state);
        }
        match placed {
            Ok(displaced) => displaced.into_iter().for_each(StoppedReader::displace),
            Err(panic) => self.report_panic(panic),
        }
    }

    /// Only a strict context sees the order of sending, and only of an output that is not held.
    fn keeps_its_place(&self, intake: &Intake) -> bool {
        self.tracker.rules().is_strict() && !intake.is_held()
    }

    /// Gives a paced output's unread events their places, and sees to it that later ones get theirs.
    /// Gives the readers that must then read on.
    fn place_unread(self: &Arc<Self>, state: &mut OutputState) -> Readers {
        let (proxy, intake) = (&self.tracker.proxy, &mut state.intake);
        match &mut state.demand {
            Some(demand) if !self.keeps_its_place(intake) => demand.forget_place(),
            Some(demand) if intake.when_full() == WhenFull::Unknown => {
                demand.place_item(intake, self, proxy);
            }
            _ => return self.place_channel(state),
        }
        Readers::new()
    }

    /// Empties the channel, so that the next send wakes it, unless the sender would notice that.
    fn place_channel(self: &Arc<Self>, state: &mut OutputState) -> Readers {
        loop {
            if state.intake.when_full() == WhenFull::Blocks
                && state.intake.fill().unread > 0
                && let Some(displaced) = self.try_to_stop(state)
            {
                return displaced;
            }
            if !state.demand.as_ref().is_some_and(|it| it.fetch(&mut state.intake, self)) {
                state.intake.note_unread(true, || self.tracker.proxy.reserve_serial());
                return Readers::new();
            }
        }
    }

    fn report_panic(&self, panic: String) {
        let fault = Fault::panicked(&self.info.owner, READING.to_owned(), panic);
        let site = Arc::new(TaskSite(Arc::clone(&self.info)));
        self.tracker.proxy.hold(Crossing::fault(site, fault));
    }

    /// Its events that wait in the proxy.
    pub(super) fn take_back(&self) -> VecDeque<Held> {
        self.read_ahead.reset();
        self.tracker.proxy.extract(|it| it.is_from(&self.info) && it.crossing.kind != Kind::Fault)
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
fn wake_reader(state: MutexGuard<'_, OutputState>) {
    let reader = state.reader.clone();
    drop(state);
    if let Some(reader) = reader {
        reader.wake();
    }
}

/// What the receiver of a paced output wakes.
struct SendWatch {
    port: Weak<OutputPort>,
    entry: AgendaEntry,
}

impl Wake for SendWatch {
    fn wake(self: Arc<Self>) {
        let Some(port) = self.port.upgrade() else { return };
        let proxy = &port.tracker.proxy;
        proxy.stopped.note_unread(true);
        // If it is locked, the receiver wakes itself in a poll, or another thread sends.
        let state = port.state.try_lock().ok().filter(|it| port.keeps_its_place(&it.intake));
        let Some(mut state) = state else { return self.entry.post(Due::WhenIdle) };
        match &mut *state {
            OutputState { intake, demand: Some(demand), .. }
                if intake.when_full() == WhenFull::Unknown =>
            {
                demand.note_wake(proxy);
                demand.post(intake);
            }
            OutputState { demand: Some(_), .. } => port.update_agenda(state),
            OutputState { demand: None, .. } => {}
        }
    }
}

impl PacedOutput for OutputPort {
    fn begin_pacing(self: Arc<Self>, entry: AgendaEntry) {
        let watch = SendWatch { port: Arc::downgrade(&self), entry: entry.clone() };
        let mut state = lock(&self.state);
        self.resume(&mut state);
        state.demand = Some(Demand::new(entry, Arc::new(watch).into()));
    }

    fn put_back(self: Arc<Self>, events: VecDeque<Held>) {
        self.read_ahead.reset();
        self.change(|intake| intake.put_back(events));
    }

    fn closes_next(&self) -> bool {
        lock(&self.state).intake.closes_next()
    }

    fn read_next(self: Arc<Self>) -> ReadOutcome {
        // What has been sent so far came before all that this read makes room for.
        self.tracker.proxy.stopped.note_unread(true);
        let mut state = lock(&self.state);
        let OutputState { intake, demand: Some(demand), .. } = &mut *state else {
            return ReadOutcome::Empty;
        };
        demand.withdraw();
        match catch(|| demand.read(intake, &self)) {
            Ok(Poll::Ready(None)) => return ReadOutcome::Empty,
            Ok(Poll::Pending) => {
                demand.post(intake);
                return ReadOutcome::OutOfBudget;
            }
            Ok(Poll::Ready(Some((event, place)))) => self.queue(event, place),
            Err(panic) => self.report_panic(panic),
        }
        if intake.fetched() == 0 {
            self.read_ahead.reset_patience();
        }
        self.update_agenda(state);
        ReadOutcome::Queued
    }

    fn end_pacing(self: Arc<Self>) {
        let mut state = lock(&self.state);
        self.resume(&mut state);
        state.demand = None;
        self.read_on(state);
    }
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
            if state.stopped.is_some() {
                wake_reader(state);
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
        self.read_ahead.note_displaced(&state.intake.fill(), self.excess(&state));
        self.resume(&mut state);
        self.read_on(state);
    }
}

impl Part for OutputPort {
    fn place(&self) -> &Arc<PortInfo> {
        &self.info
    }

    fn is_plain(&self) -> bool {
        true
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

    fn into_output(self: Arc<Self>) -> Option<Arc<dyn PacedOutput>> {
        Some(self)
    }

    fn wind_down(&self) {
        self.read_ahead.relax_for_shutdown();
        let mut state = lock(&self.state);
        state.intake.release();
        wake_reader(state);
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
