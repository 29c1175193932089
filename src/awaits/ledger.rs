//! The counts from which a run's futures and choices get their names.

use std::mem;

use crate::base::{FastMap, StableHash};

/// Numbers go up by this much with each turn of an actor. Its awaits count from the turn's number.
const NUMBERS_PER_TURN: u32 = 1_000;

/// The awaits of a poll that it passes on count from here, within numbers of their own.
const FIRST_PASSED_ON: u32 = 250;

/// The moments at which a future waits count from here, within the numbers of its last turn.
const FIRST_MOMENT: u32 = 500;

/// Each actor counts for itself, so that its names do not shift with what the others do.
#[derive(Default)]
pub(super) struct Ledger {
    /// By the actor's key.
    counts: FastMap<u32, Counts>,
    /// How many tracked futures there have been.
    futures: u32,
}

#[derive(Default)]
struct Counts {
    children: u32,
    choices: u32,
    turns: u32,
    passed_on: u32,
    /// Since its last turn.
    moments: u32,
    left_off: LeftOff,
}

/// Why an actor is polled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TurnKind {
    Own,
    /// A tracked future inside it has its turn.
    PassedOn,
}

#[derive(Clone, Copy)]
pub(super) struct TurnStart {
    /// That of the actor's latest own turn, from 1.
    pub(super) number: u32,
    /// The number of the choices at its first await.
    pub(super) first_await: u32,
    pub(super) left_off: LeftOff,
}

/// Where an actor's next turn goes on.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum LeftOff {
    /// At its start, or after a yield.
    #[default]
    BetweenAwaits,
    /// At an await that it had to wait at.
    Waiting,
    /// At an await that has had its choice.
    Preempted,
}

/// One of the moments between two turns of an actor.
pub(super) struct WaitingMoment {
    /// How many turns it has had.
    pub(super) turns: u32,
    pub(super) index: u32,
}

impl WaitingMoment {
    /// The number of its choice. `None` if the wait has used up all numbers.
    pub(super) fn number(&self) -> Option<u32> {
        let index = FIRST_MOMENT + self.index;
        (index < NUMBERS_PER_TURN).then(|| choice_number(self.turns, index))
    }
}

fn choice_number(turn: u32, index: u32) -> u32 {
    turn.wrapping_mul(NUMBERS_PER_TURN).wrapping_add(index)
}

impl Ledger {
    /// The key of the next future or wrapper that this actor makes. It is unique in the run, and
    /// not 0, which stands for code outside any actor.
    pub(super) fn next_child(&mut self, parent: u32) -> u32 {
        let number = count_up(&mut self.of(parent).children);
        let mut hash = StableHash::new().with(parent.into()).with(number.into());
        loop {
            let key = hash.finish() as u32;
            if key != 0 && !self.counts.contains_key(&key) {
                self.counts.insert(key, Counts::default());
                return key;
            }
            hash = hash.with(key.into());
        }
    }

    pub(super) fn next_choice(&mut self, key: u32) -> u32 {
        count_up(&mut self.of(key).choices)
    }

    /// The number of the next tracked future in reports, from 1.
    pub(super) fn next_future(&mut self) -> u32 {
        count_up(&mut self.futures) + 1
    }

    pub(super) fn next_turn(&mut self, key: u32, kind: TurnKind) -> TurnStart {
        let counts = self.of(key);
        let (first_await, left_off) = match kind {
            TurnKind::Own => {
                counts.moments = 0;
                let number = count_up(&mut counts.turns) + 1;
                (choice_number(number, 0), mem::replace(&mut counts.left_off, LeftOff::Waiting))
            }
            TurnKind::PassedOn => {
                let number = count_up(&mut counts.passed_on);
                (choice_number(number, FIRST_PASSED_ON), LeftOff::BetweenAwaits)
            }
        };
        TurnStart { number: counts.turns, first_await, left_off }
    }

    pub(super) fn next_moment(&mut self, key: u32) -> WaitingMoment {
        let counts = self.of(key);
        WaitingMoment { turns: counts.turns, index: count_up(&mut counts.moments) }
    }

    pub(super) fn note_preempted(&mut self, key: u32) {
        self.of(key).left_off = LeftOff::Preempted;
    }

    /// The actor has woken itself, as a preempted one does too.
    pub(super) fn note_yield(&mut self, key: u32) {
        let left_off = &mut self.of(key).left_off;
        if *left_off == LeftOff::Waiting {
            *left_off = LeftOff::BetweenAwaits;
        }
    }

    fn of(&mut self, key: u32) -> &mut Counts {
        self.counts.entry(key).or_default()
    }
}

/// Gives the count from before.
fn count_up(count: &mut u32) -> u32 {
    mem::replace(count, count.wrapping_add(1))
}
