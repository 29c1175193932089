//! The port behind an output, which moves its events into the proxy.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock, TryLockError};
use std::task::{Context, Poll, Waker};

use super::cancellation::Cancellation;
use super::input::InputPort;
use super::intake::Intake;
use super::read_ahead::ReadAhead;
use super::tracker::Tracker;
use crate::base::{Payload, PortInfo, catch, lock, remember_waker};
use crate::component::{Crossing, Endpoint, Fault, Host, Kind, Recipients, Route};
use crate::driver::{Part, TaskSite};

/// After this many events in a row, other tasks get a turn and the time limit is looked at.
const EVENTS_PER_TURN: usize = 4096;

/// Where the types of tokio's sockets, pipes and child processes are.
const OUTSIDE_TYPES: [&str; 2] = ["tokio::net::", "tokio::process::"];

pub(super) const READING: &str = "while it was read";

pub(super) struct OutputPort {
    pub(super) info: Arc<PortInfo>,
    pub(super) tracker: Tracker,
    rank: u32,
    pub(super) pipe: OnceLock<Arc<InputPort>>,
    /// The name of the type of a `Stream` that it reads.
    pub(super) stream_type: OnceLock<&'static str>,
    pub(super) state: Mutex<State>,
    pub(super) read_ahead: ReadAhead,
    /// The waits for the replies to `ask`.
    pub(super) questions: Cancellation,
}

#[derive(Default)]
pub(super) struct State {
    pub(super) intake: Intake,
    pub(super) has_hung_up: bool,
    is_on_demand: bool,
    /// Whether it leaves events in the channel, and is not woken by them.
    pub(super) has_stopped: bool,
    /// How many more events it reads past its limit before it displaces another stopped reader.
    pub(super) patience: usize,
    pub(super) reader: Option<Waker>,
    /// The check, while it waits to read on demand.
    demand: Option<Waker>,
}

impl OutputPort {
    pub(super) fn new(info: Arc<PortInfo>, tracker: Tracker, rank: u32) -> Arc<Self> {
        let (pipe, stream_type, state, questions) = Default::default();
        Arc::new(Self {
            info,
            tracker,
            rank,
            pipe,
            stream_type,
            state,
            read_ahead: ReadAhead::unlimited(),
            questions,
        })
    }

    /// Reads as much as it may. `sent_before` is the serial number of the first later event.
    pub(super) fn poll_all(
        self: &Arc<Self>,
        cx: &mut Context<'_>,
        sent_before: Option<u64>,
    ) -> Poll<()> {
        // Whatever has woken it came after what waits in the stopped channels, its own included.
        self.tracker.proxy.note_unread();
        let mut state = lock(&self.state);
        remember_waker(&mut state.reader, cx.waker());
        for _ in 0..EVENTS_PER_TURN {
            if state.intake.has_ended() {
                self.read_on(&mut state);
                return Poll::Ready(());
            } else if state.is_on_demand || self.tracker.scheduler.is_halted() {
                return Poll::Pending;
            } else if self.is_far_enough(&state) {
                self.stop(state);
                return Poll::Pending;
            }
            self.read_on(&mut state);
            if !self.read_one(&mut state.intake, cx, sent_before) {
                return Poll::Pending;
            }
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    fn read_one(
        self: &Arc<Self>,
        intake: &mut Intake,
        cx: &mut Context<'_>,
        sent_before: Option<u64>,
    ) -> bool {
        let read = intake.read(self, cx);
        read.map(|(event, noted)| self.hold(event, noted.or(sent_before))).is_some()
    }

    fn hold(&self, event: Crossing, sent_before: Option<u64>) {
        if self.tracker.keeps_order {
            self.read_ahead.add();
            self.tracker.proxy.hold_read(event, sent_before);
        } else {
            self.tracker.proxy.hold(event);
        }
    }

    /// Changes what there is to read or how it is read, and lets it read on.
    pub(super) fn change<R>(self: &Arc<Self>, change: impl FnOnce(&mut State) -> R) -> R {
        let mut state = lock(&self.state);
        let result = change(&mut state);
        // With no receiver, there may be no reader either.
        if state.intake.receiver.is_none() && !state.is_on_demand {
            let cx = &mut Context::from_waker(Waker::noop());
            while self.read_one(&mut state.intake, cx, None) {}
        }
        drop(state);
        self.wake_reader();
        result
    }

    pub(super) fn wake_reader(&self) {
        let mut state = lock(&self.state);
        let (reader, demand) = (state.reader.clone(), state.demand.take());
        drop(state);
        reader.into_iter().chain(demand).for_each(Waker::wake);
    }

    /// Its events that wait in the proxy.
    pub(super) fn take_back(&self) -> VecDeque<Crossing> {
        self.read_ahead.reset();
        let own = self
            .tracker
            .proxy
            .extract(|held| held.is_from(&self.info) && held.crossing.kind != Kind::Fault);
        own.into_iter().map(|held| held.crossing).collect()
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
        if !self.read_ahead.remove() {
            return false;
        }
        let mut state = lock(&self.state);
        state.patience = 0;
        let reads_on = state.has_stopped;
        drop(state);
        if reads_on {
            self.wake_reader();
        }
        reads_on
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
        let (name, state) = (&self.info, self.state.try_lock().ok()?);
        if state.has_hung_up {
            return Some(format!("the test has hung up on the output {name}"));
        }
        let is_held = !state.intake.may_read() && !state.intake.has_ended();
        is_held.then(|| format!("the output {name} is held; `.read(n)` or `.release()` reads it"))
    }

    fn holds_code(&self) -> bool {
        self.stream_type.get().is_some()
    }

    /// Only the name of a stream's type tells what it is made of.
    fn reads_from_outside(&self) -> bool {
        self.stream_type.get().is_some_and(|name| OUTSIDE_TYPES.iter().any(|it| name.contains(it)))
    }

    fn set_on_demand(self: Arc<Self>, is_on: bool) {
        // First, so that a reader on another thread adds nothing to what is taken back.
        lock(&self.state).is_on_demand = true;
        let untaken = if is_on { self.take_back() } else { VecDeque::new() };
        self.change(|state| {
            state.intake.put_back(untaken);
            state.is_on_demand = is_on;
            self.read_on(state);
        });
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
        self.wake_reader();
        Poll::Ready(())
    }

    fn wind_down(&self) {
        self.read_ahead.relax_for_shutdown();
        lock(&self.state).intake.allowance = None;
        self.wake_reader();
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
