//! What keeps a tracked future from running until it has its turn.

use std::cell::Cell;
use std::mem;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};

use tokio::task;

use super::cancellations::Cancel;
use super::execution::{ActorRole, Execution};
use super::ledger::TurnKind;
use super::timeline::TurnEnd;
use super::turn;
use super::turnstile::{Actor, Entrant, Turnstile};
use crate::base::{Identity, Line, PortInfo, file_name, lock, remember_waker};

thread_local! {
    /// Whether a wake-up is on its way from a future that has been given its turn.
    static IS_GRANTING: Cell<bool> = const { Cell::new(false) };
    static WAS_POLLED: Cell<bool> = const { Cell::new(false) };
}

/// Whether this thread has polled a future that takes turns, since the last call.
pub(crate) fn take_tracked_poll() -> bool {
    WAS_POLLED.take()
}

/// What reports call a tracked future.
#[derive(Clone, Copy)]
pub(super) enum Label {
    /// That of a simulation, which has no number.
    Body,
    /// This noun, with the future's number and line.
    Numbered(&'static str),
}

/// The waker of a tracked future. A wake-up puts the future in line. When its turn comes, the gate
/// wakes whatever polls the future, and the gates of tracked futures around it let that poll through.
pub(super) struct Gate {
    execution: Arc<Execution>,
    actor: Actor,
    /// Among the run's tracked futures.
    number: u32,
    role: ActorRole,
    state: Mutex<GateState>,
}

#[derive(Default)]
struct GateState {
    position: Position,
    /// Whether a future inside it has been given a turn, and needs the next poll.
    lets_through: bool,
    /// That of the last poll.
    outer: Option<Waker>,
    /// Puts it in line.
    bell: Option<Waker>,
    /// The task of tokio's that polls it, if no other tracked code does.
    carrier: Option<task::Id>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Position {
    #[default]
    Unpolled,
    InLine,
    Granted,
    /// It waits for a wake-up, or is running.
    Waiting,
    Cancelled,
    Closed,
}

/// The future is to be dropped.
pub(super) struct Cancelled;

impl Gate {
    pub(super) fn new(
        execution: Arc<Execution>,
        role: ActorRole,
        label: Label,
        line: Line,
    ) -> Arc<Self> {
        let key = execution.next_child(turn::current_actor());
        let (number, name) = match label {
            Label::Body => (0, "the body".to_owned()),
            Label::Numbered(noun) => {
                let number = execution.ledger().next_future();
                (number, format!("{noun} {number} ({}:{})", file_name(line), line.line()))
            }
        };
        let actor = Actor { key, place: PortInfo::of(Identity::plain(u64::MAX, 0, name)) };
        Arc::new(Self { execution, actor, number, role, state: Mutex::default() })
    }

    /// Calls `poll` if the future has its turn, or has to pass one on.
    pub(super) fn poll<T>(
        self: &Arc<Self>,
        cx: &mut Context<'_>,
        poll: impl FnOnce(&mut Context<'_>) -> Poll<T>,
    ) -> Poll<Result<T, Cancelled>> {
        let Some(turnstile) = self.execution.turnstile() else { return poll(cx).map(Ok) };
        WAS_POLLED.set(true);
        let mut state = lock(&self.state);
        remember_waker(&mut state.outer, cx.waker());
        let (position, lets_through) = (state.position, mem::take(&mut state.lets_through));
        if position == Position::Granted {
            state.position = Position::Waiting;
        }
        drop(state);
        match position {
            Position::Unpolled => {
                self.join_line(&*turnstile);
                Poll::Pending
            }
            Position::Cancelled => {
                self.execution.set_open_grant(false);

                self.show(TurnEnd::Cancelled);
                Poll::Ready(Err(Cancelled))
            }
            Position::Granted => self.run(poll, TurnKind::Own),
            _ if lets_through => self.run(poll, TurnKind::PassedOn),
            _ => Poll::Pending,
        }
    }

    fn join_line(self: &Arc<Self>, turnstile: &dyn Turnstile) {
        let carrier =
            task::try_id().filter(|_| !turn::is_in_actor() && turnstile.counts_current_task());
        if let Some(task) = carrier {
            self.execution.carriers().add_future(task);
        }
        self.watch_for_cancellation();
        let bell = turnstile.admit(Arc::<Self>::clone(self));
        let mut state = lock(&self.state);
        (state.position, state.bell, state.carrier) = (Position::InLine, Some(bell), carrier);
    }

    fn watch_for_cancellation(self: &Arc<Self>) {
        if self.role == ActorRole::Cancellable {
            self.execution.cancellations().watch(self.number, Arc::<Self>::downgrade(self));
        }
    }

    fn run<T>(
        self: &Arc<Self>,
        poll: impl FnOnce(&mut Context<'_>) -> Poll<T>,
        kind: TurnKind,
    ) -> Poll<Result<T, Cancelled>> {
        let waker = Waker::from(Arc::clone(self));
        turn::take_turn(&self.execution, &self.actor, self.role, kind, || {
            if kind == TurnKind::Own {
                self.watch_for_cancellation();
            }
            match poll(&mut Context::from_waker(&waker)) {
                Poll::Pending if turn::meets_cancellation() => Poll::Ready(Err(Cancelled)),
                Poll::Pending => {
                    self.show(TurnEnd::Waits);
                    Poll::Pending
                }
                Poll::Ready(output) => {
                    self.show(TurnEnd::Ends);
                    Poll::Ready(Ok(output))
                }
            }
        })
    }

    fn show(&self, end: TurnEnd) {
        self.execution.narrating(|narrator| narrator.note_turn_end(&self.actor, end));
    }

    /// The future has ended or is gone. Wakers that it has left behind do nothing from now on.
    pub(super) fn close(&self) {
        let closed = GateState { position: Position::Closed, ..GateState::default() };
        let GateState { bell, carrier, .. } = mem::replace(&mut *lock(&self.state), closed);
        if let Some(task) = carrier {
            self.execution.carriers().remove_future(task);
        }
        self.execution.cancellations().forget(self.number);
        if let Some(turnstile) = bell.and_then(|_| self.execution.turnstile()) {
            turnstile.dismiss(self.actor.key);
        }
    }

    /// Moves it to a position in which its next poll matters, and sees to that poll.
    fn summon(&self, position: Position) {
        let mut state = lock(&self.state);
        if matches!(state.position, Position::Cancelled | Position::Closed) {
            return;
        }
        state.position = position;
        let outer = state.outer.clone();
        drop(state);
        self.execution.set_open_grant(true);
        let was_granting = IS_GRANTING.replace(true);
        if let Some(outer) = outer {
            outer.wake();
        }
        IS_GRANTING.set(was_granting);
    }
}

impl Entrant for Gate {
    fn actor(&self) -> &Actor {
        &self.actor
    }

    fn grant(&self) {
        self.summon(Position::Granted);
    }
}

impl Cancel for Gate {
    fn cancel(&self) {
        self.summon(Position::Cancelled);
    }

    fn is_ready(&self) -> bool {
        lock(&self.state).position == Position::InLine
    }
}

impl Wake for Gate {
    fn wake(self: Arc<Self>) {
        let has_turns = self.execution.turnstile().is_some();
        let is_passed_on = IS_GRANTING.get() || !has_turns;
        let mut state = lock(&self.state);
        let next = if is_passed_on {
            state.lets_through = true;
            state.outer.clone()
        } else if state.position == Position::Waiting {
            state.position = Position::InLine;
            state.bell.clone()
        } else {
            None
        };
        drop(state);
        if let Some(next) = next {
            if !is_passed_on {
                self.execution.narrating(|it| it.note_wake(&self.actor, turn::current_actor()));
            }
            self.watch_for_cancellation();
            next.wake();
        }
    }
}
