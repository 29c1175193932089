//! The turns of a run, one to a row.

use std::mem;
use std::ops::RangeInclusive;
use std::time::Duration;

use tokio::time::Instant;

use super::turnstile::Actor;
use crate::report::{Direction, Fate, Happening, Moment, Trace};

/// How many rows a timeline keeps.
const ROWS: usize = 256;

/// What a poll of a tracked future has come to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TurnEnd {
    Waits,
    Ends,
    Cancelled,
}

pub(super) struct Timeline {
    trace: Trace,
    began: Instant,
    /// The row that may still grow, and is not in the trace yet.
    open: Option<TurnRow>,
    /// A future that waits on, although one inside it has just ended. A last row says so.
    outer: Option<TurnRow>,
    is_next_marked: bool,
}

struct TurnRow {
    /// `None` for code that takes no turns.
    actor: Option<Actor>,
    time: Duration,
    /// `None` for what an actor does in the turn of a future inside it.
    turns: Option<RangeInclusive<u32>>,
    waker: Option<String>,
    deeds: Vec<String>,
    end: Option<TurnEnd>,
    /// Whether it departs from the plain order.
    is_marked: bool,
}

impl Timeline {
    pub(super) fn new() -> Self {
        let (trace, began) = (Trace::of_turns(ROWS), Instant::now());
        Self { trace, began, open: None, outer: None, is_next_marked: false }
    }

    pub(super) fn restart_clock(&mut self) {
        self.began = Instant::now();
    }

    pub(super) fn mark_next_turn(&mut self) {
        self.is_next_marked = true;
    }

    /// Turns in a row in which an actor only waits, as for its timers, share a row.
    pub(super) fn begin_turn(&mut self, actor: &Actor, number: u32, waker: Option<&str>) {
        let (time, is_marked) = (self.began.elapsed(), mem::take(&mut self.is_next_marked));
        self.outer = None;
        if let Some(row) = &mut self.open
            && let Some(first) = row.turns.as_ref().map(|it| *it.start())
            && row.is_of(Some(actor))
            && (row.end == Some(TurnEnd::Waits) && first > 1)
            && !(row.is_marked || is_marked || waker.is_some())
        {
            (row.time, row.turns, row.end) = (time, Some(first..=number), None);
            return;
        }
        let (turns, waker) = (Some(number..=number), waker.map(str::to_owned));
        self.close_row();
        self.open = Some(TurnRow { turns, waker, is_marked, ..self.new_row(Some(actor)) });
    }

    pub(super) fn add_departure(&mut self, actor: Option<&Actor>, deed: String) {
        let row = self.row_of(actor);
        row.deeds.push(deed);
        row.is_marked = true;
    }

    /// Ends the actor's turn at an await that was ready, as `deed` says.
    pub(super) fn cut_turn(&mut self, actor: &Actor, deed: String, is_cancelled: bool) {
        self.add_departure(Some(actor), deed);
        self.row_of(Some(actor)).end = is_cancelled.then_some(TurnEnd::Cancelled);
    }

    pub(super) fn end_turn(&mut self, actor: &Actor, end: TurnEnd) {
        let last_end = self.open.as_ref().filter(|row| !row.is_of(Some(actor))).map(|row| row.end);
        match (end, last_end) {
            (TurnEnd::Waits, Some(Some(TurnEnd::Ends | TurnEnd::Cancelled))) => {
                let row = TurnRow { end: Some(end), ..self.new_row(Some(actor)) };
                self.outer.get_or_insert(row);
            }
            (TurnEnd::Waits, Some(_)) => {}
            (TurnEnd::Cancelled, _) => {
                let is_marked = mem::take(&mut self.is_next_marked);
                // The poll that drops it is no turn, and has a row of its own.
                self.close_row();
                let row = self.row_of(Some(actor));
                row.deeds.push("is cancelled".to_owned());
                (row.end, row.is_marked) = (Some(end), is_marked);
            }
            _ => self.row_of(Some(actor)).end = Some(end),
        }
    }

    /// The future that has just ended, if one around it has gone on in its turn.
    pub(super) fn ended_inside(&self) -> Option<&Actor> {
        self.outer.as_ref().and(self.open.as_ref())?.actor.as_ref()
    }

    pub(super) fn is_at_cancellation(&self) -> bool {
        self.open.as_ref().is_some_and(|row| row.end == Some(TurnEnd::Cancelled))
    }

    pub(super) fn finish(mut self) -> Trace {
        self.close_row();
        self.open = self.outer.take();
        self.close_row();
        self.trace
    }

    fn new_row(&self, actor: Option<&Actor>) -> TurnRow {
        let (actor, time, deeds) = (actor.cloned(), self.began.elapsed(), Vec::new());
        TurnRow { actor, time, turns: None, waker: None, deeds, end: None, is_marked: false }
    }

    fn row_of(&mut self, actor: Option<&Actor>) -> &mut TurnRow {
        if !self.open.as_ref().is_some_and(|row| row.is_of(actor)) {
            self.close_row();
            self.outer = None;
        }
        let new = self.new_row(actor);
        self.open.get_or_insert(new)
    }

    fn close_row(&mut self) {
        let Some(row) = self.open.take() else { return };
        let (place, now) = (row.actor.as_ref().map(|it| &it.place), row.time);
        let happening =
            Happening { place, direction: Direction::Step, fate: Fate::Performed, line: None };
        let moment = Moment { time: now, next_serial: 0 };
        self.trace.record(now, moment, happening, &format_args!("{}", row.text()));
        if row.is_marked {
            self.trace.mark_latest();
        }
    }
}

impl TurnRow {
    fn is_of(&self, actor: Option<&Actor>) -> bool {
        self.actor.as_ref().map(|it| it.key) == actor.map(|it| it.key)
    }

    /// "turn 2, woken by future 1: chooses option 1 of 2, at line 10; waits".
    fn text(&self) -> String {
        let mut deeds: Vec<_> = self.deeds.iter().map(String::as_str).collect();
        match self.end {
            Some(TurnEnd::Waits) => deeds.push("waits"),
            Some(TurnEnd::Ends) => deeds.push("ends"),
            None if deeds.is_empty() => deeds.push("runs"),
            None | Some(TurnEnd::Cancelled) => {}
        }
        let waker = self.waker.as_ref().map(|it| format!(", woken by {it}")).unwrap_or_default();
        let turns = match self.turns.clone().map(RangeInclusive::into_inner) {
            Some((first, last)) if first == last => format!("turn {first}{waker}: "),
            Some((first, last)) => format!("turns {first} to {last}{waker}: "),
            None => String::new(),
        };
        turns + &deeds.join("; ")
    }
}
