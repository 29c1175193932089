//! Giving out the turns of one run, whenever its runtime has nothing else to do.

use std::mem;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::Instant;

use super::lineup::Lineup;
use super::wakers::{MainWaker, WakeMark};
use crate::awaits::Execution;
use crate::base::lock;
use crate::choice::{Mismatch, Pick, StepRecord, Surroundings};
use crate::scheduler::live_tasks;

/// A run with more turns than this is taken to spin.
const MOST_TURNS: u32 = 1_000_000;

/// Why a run cannot go on.
#[derive(Clone, Copy)]
pub(super) enum Standstill {
    /// No tracked future has been woken for as long as the run may wait.
    Deadline,
    /// The body has returned, and no task is left.
    Finished,
    TooManyTurns(u32),
    Mismatch(Mismatch),
}

pub(super) struct Director {
    execution: Arc<Execution>,
    lineup: Arc<Lineup>,
    state: Mutex<DirectorState>,
    main: Arc<MainWaker>,
    body_mark: Arc<WakeMark>,
}

struct DirectorState {
    patience: Patience,
    /// Whether cancellations have been offered since the last turn.
    has_offered: bool,
    turns: u32,
    standstill: Option<Standstill>,
}

/// How long a run waits for a wake-up.
#[derive(Clone, Copy)]
enum Patience {
    /// For this long, since the last turn.
    ForBody(Duration, Option<Instant>),
    /// The body has returned, and the other tasks have until then.
    ForTasks { until: Instant, has_local_tasks: bool },
}

impl Director {
    pub(super) fn new(
        execution: &Arc<Execution>,
        lineup: &Arc<Lineup>,
        main: &Arc<MainWaker>,
        timeout: Duration,
    ) -> Arc<Self> {
        let patience = Patience::ForBody(timeout, None);
        let state =
            Mutex::new(DirectorState { patience, has_offered: false, turns: 0, standstill: None });
        let (execution, lineup) = (Arc::clone(execution), Arc::clone(lineup));
        let (main, body_mark) = (Arc::clone(main), WakeMark::new(main));
        Arc::new(Self { execution, lineup, state, main, body_mark })
    }

    pub(super) fn lineup(&self) -> &Lineup {
        &self.lineup
    }

    pub(super) fn main(&self) -> &MainWaker {
        &self.main
    }

    pub(super) fn body_mark(&self) -> &Arc<WakeMark> {
        &self.body_mark
    }

    pub(super) fn turns(&self) -> u32 {
        lock(&self.state).turns
    }

    pub(super) fn standstill(&self) -> Option<Standstill> {
        lock(&self.state).standstill
    }

    /// When the run stops waiting, as things stand.
    pub(super) fn deadline(&self) -> Instant {
        match lock(&self.state).patience {
            Patience::ForBody(timeout, since) => since.unwrap_or_else(Instant::now) + timeout,
            Patience::ForTasks { until, .. } => until,
        }
    }

    /// The body has returned, and the other tasks have until then.
    pub(super) fn wait_for_tasks(&self, until: Instant, has_local_tasks: bool) {
        lock(&self.state).patience = Patience::ForTasks { until, has_local_tasks };
    }

    /// No task can run. Gives the next turn, or else lets time pass.
    pub(super) fn on_idle(&self) {
        // Some versions of tokio also park when only the main future has been woken.
        if !self.body_mark.is_set() && !self.lineup.has_local_work() {
            self.advance();
        }
    }

    /// Gives the next turn, if a future is ready, although other tasks can still run.
    pub(super) fn force_turn(&self) {
        if self.lineup.has_ready() {
            self.advance();
        }
    }

    fn advance(&self) {
        if self.standstill().is_some() {
            return;
        }
        self.lineup.note_idle(self.execution.take_recent_carriers());
        let has_ready = self.lineup.has_ready();
        let is_new_moment = !mem::replace(&mut lock(&self.state).has_offered, true) || has_ready;
        let outcome = if is_new_moment && self.execution.offer_cancellations() {
            self.note_turn()
        } else if has_ready {
            self.give_turn().and_then(|()| self.note_turn())
        } else {
            return self.stop_if_over();
        };
        lock(&self.state).standstill = outcome.err();
        // If the turn has woken no task, the runtime would let time pass.
        self.main.notify();
    }

    fn give_turn(&self) -> Result<(), Standstill> {
        let chooser = self.execution.chooser();
        let offers = self.lineup.offers(|count| chooser.breadth(count));
        let index = match chooser.pick_step(&offers, Surroundings::default()) {
            Pick::Take(index) => index,
            Pick::LetOut(_) => 0,
            Pick::Mismatch(mismatch) => return Err(Standstill::Mismatch(mismatch)),
        };
        chooser.take_step(&offers, StepRecord::new(offers[index], Surroundings::default(), false));
        let key_at = |index: usize| offers[index].due_message().map_or(0, |turn| turn.channel);
        if index > 0 {
            let name = |index| self.lineup.name_of(key_at(index)).unwrap_or_default();
            self.execution
                .tell(|| format!("{} overtakes {}, which was ready first", name(index), name(0)));
        }
        if let Some(future) = self.lineup.take(key_at(index)) {
            future.grant();
        }
        Ok(())
    }

    fn note_turn(&self) -> Result<(), Standstill> {
        let state = &mut *lock(&self.state);
        if let Patience::ForBody(_, since) = &mut state.patience {
            *since = Some(Instant::now());
        }
        (state.has_offered, state.turns) = (false, state.turns + 1);
        if state.turns < MOST_TURNS { Ok(()) } else { Err(Standstill::TooManyTurns(MOST_TURNS)) }
    }

    fn stop_if_over(&self) {
        let is_overdue = Instant::now() >= self.deadline();
        let mut state = lock(&self.state);
        state.standstill = match state.patience {
            Patience::ForTasks { has_local_tasks: false, .. } if live_tasks() == 0 => {
                Some(Standstill::Finished)
            }
            _ if is_overdue => Some(Standstill::Deadline),
            _ => return,
        };
        drop(state);
        self.main.notify();
    }
}
