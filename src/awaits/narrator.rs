//! What a report says about the choices that were made inside polls.

use std::collections::HashMap;

use super::cast::Cast;
use super::timeline::{Timeline, TurnEnd};
use super::turnstile::Actor;
use crate::base::{FastMap, Line};
use crate::choice::ChoiceKind;
use crate::report::Trace;

/// How many futures a sentence names as having run during a preemption.
const MOST_NAMED: usize = 3;

/// Writes a sentence for each departure from the plain order, and the timeline of the turns.
pub(super) struct Narrator {
    sentences: Vec<String>,
    cast: Cast,
    /// By an actor's key: the other actor that has caused its latest wake-up.
    wakers: FastMap<u32, u32>,
    /// The preempted futures that have not gone on yet.
    paused: Vec<Pause>,
    /// How many calls each `choose` has had.
    calls: HashMap<Line, usize>,
    timeline: Timeline,
}

struct Pause {
    key: u32,
    /// The index of the sentence about it.
    sentence: usize,
    overtakers: Vec<u32>,
}

impl Narrator {
    pub(super) fn new() -> Self {
        let (sentences, cast, wakers, paused, calls) = Default::default();
        Self { sentences, cast, wakers, paused, calls, timeline: Timeline::new() }
    }

    pub(super) fn restart_clock(&mut self) {
        self.timeline.restart_clock();
    }

    pub(super) fn introduce(&mut self, host: &Actor) {
        self.cast.add(host);
    }

    /// Adds a sentence about a departure between two turns.
    pub(super) fn tell(&mut self, sentence: String) {
        self.sentences.push(sentence);
        self.timeline.mark_next_turn();
    }

    /// The actor with this key has called `choose`, which gave the option with this index.
    pub(super) fn note_value(&mut self, key: u32, line: Line, index: u64, count: usize) {
        let calls = self.calls.entry(line).or_default();
        *calls += 1;
        if index > 0 {
            let (call, story) = (*calls, ChoiceKind::Value.row().story);
            let by = self.by(key);
            self.sentences.push(format!(
                "call {call} of `choose` at {line}{by} {story} number {index}, counting from 0"
            ));
            let deed = format!("chooses option {index} of {count}, at line {}", line.line());
            self.timeline.add_departure(self.cast.actor(key), deed);
        }
    }

    /// A read or a write of the actor with this key has met a `fate`, on the connection from `line`.
    pub(super) fn note_transfer(&mut self, key: u32, line: Line, call: &str, fate: &str) {
        let by = self.by(key);
        self.sentences.push(format!("{call}{by}, on the connection from {line}, {fate}"));
        self.timeline.add_departure(self.cast.actor(key), format!("{call} {fate}"));
    }

    /// The actor's turn with this number is preempted or cancelled at the await with this index.
    pub(super) fn note_cut(&mut self, actor: &Actor, kind: ChoiceKind, index: u32, turn: u32) {
        let turn = match self.timeline.ended_inside() {
            Some(inner) => format!("the turn in which {} has ended", inner.place),
            None => format!("its turn {turn}"),
        };
        let what = format!("{} at await {}", kind.row().story, index + 1);
        let mut sentence =
            format!("{} {what} of {turn}", self.cast.name(actor.key).unwrap_or_default());
        if kind == ChoiceKind::Preemption {
            let sentence = self.sentences.len();
            self.paused.push(Pause { key: actor.key, sentence, overtakers: Vec::new() });
        } else if let Some(waker) = self.waker_of(actor.key) {
            sentence += &format!(", after {waker} has woken it");
        }
        self.sentences.push(sentence);
        self.timeline.cut_turn(actor, what, kind == ChoiceKind::Cancel);
    }

    /// The actor is cancelled between two turns, after it has had so many.
    pub(super) fn note_cancellation(&mut self, actor: &Actor, turns: u32, is_woken: bool) {
        let when = match (turns, is_woken) {
            (0, _) => "before its first turn".to_owned(),
            (_, false) => format!("while it waits, after its turn {turns}"),
            (_, true) => {
                let by = self.waker_of(actor.key).map(|it| format!(" by {it}")).unwrap_or_default();
                format!("after its turn {turns}, when it has been woken{by} and has not run again")
            }
        };
        self.tell(format!("{} {} {when}", actor.place, ChoiceKind::Cancel.row().story));
    }

    /// The code of the actor with the key `by` has woken this one.
    pub(super) fn note_wake(&mut self, actor: &Actor, by: u32) {
        // A cancelled future is dropped by the code around it, which would get the credit.
        if by == actor.key || self.timeline.is_at_cancellation() {
            self.wakers.remove(&actor.key);
        } else {
            self.wakers.insert(actor.key, by);
        }
    }

    pub(super) fn note_turn(&mut self, actor: &Actor, number: u32) {
        self.cast.add(actor);
        let waker = self.wakers.get(&actor.key).and_then(|key| self.cast.short_name(*key));
        self.timeline.begin_turn(actor, number, waker);
        self.end_pauses(|pause| pause.key == actor.key);
        for Pause { overtakers, .. } in &mut self.paused {
            if overtakers.len() < MOST_NAMED && !overtakers.contains(&actor.key) {
                overtakers.push(actor.key);
            }
        }
    }

    pub(super) fn note_turn_end(&mut self, actor: &Actor, end: TurnEnd) {
        self.timeline.end_turn(actor, end);
    }

    pub(super) fn finish(mut self) -> (Vec<String>, Trace) {
        self.end_pauses(|_| true);
        (self.sentences, self.timeline.finish())
    }

    /// Has the sentences about these preemptions say who ran meanwhile.
    fn end_pauses(&mut self, has_ended: impl Fn(&Pause) -> bool) {
        for Pause { sentence, overtakers, .. } in self.paused.extract_if(.., |it| has_ended(it)) {
            let names: Vec<_> = overtakers.iter().filter_map(|key| self.cast.name(*key)).collect();
            self.sentences[sentence] += &match names.is_empty() {
                true => ", so that tasks which are not tracked can run".to_owned(),
                false => format!(", and is overtaken by {}", names.join(" and ")),
            };
        }
    }

    fn waker_of(&self, key: u32) -> Option<&str> {
        self.cast.name(*self.wakers.get(&key)?)
    }

    /// " by future 2 (pool.rs:12)", or nothing for code that takes no turns.
    fn by(&self, key: u32) -> String {
        self.cast.name(key).map(|name| format!(" by {name}")).unwrap_or_default()
    }
}
