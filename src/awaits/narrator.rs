//! What a report says about the choices that were made inside polls.

use std::sync::Arc;

use tokio::time::Instant;

use super::turnstile::Actor;
use crate::base::PortInfo;
use crate::report::{Direction, Fate, Happening, Moment, Trace};

/// How many turns and choices a timeline keeps.
const TIMELINE: usize = 256;

/// How many futures a sentence names as having run during a preemption.
const MOST_NAMED: usize = 3;

pub(super) struct Narrator {
    sentences: Vec<String>,
    /// The preempted futures that have not gone on yet.
    paused: Vec<Pause>,
    timeline: Trace,
    began: Instant,
}

struct Pause {
    key: u32,
    /// The index of the sentence about it.
    sentence: usize,
    overtakers: Vec<String>,
}

impl Narrator {
    pub(super) fn new() -> Self {
        Self {
            sentences: Vec::new(),
            paused: Vec::new(),
            timeline: Trace::new(TIMELINE),
            began: Instant::now(),
        }
    }

    pub(super) fn restart_clock(&mut self) {
        self.began = Instant::now();
    }

    /// Adds a sentence about a departure from the plain order.
    pub(super) fn tell(&mut self, sentence: String) {
        self.sentences.push(sentence);
    }

    /// Adds a line to the timeline.
    pub(super) fn show(&mut self, place: Option<&Arc<PortInfo>>, text: &str) {
        let now = Moment { time: self.began.elapsed(), next_serial: 0 };
        let happening =
            Happening { place, direction: Direction::Step, fate: Fate::Performed, line: None };
        self.timeline.record(now.time, now, happening, &format_args!("{text}"));
    }

    /// The last sentence is about this actor's preemption, and will say who ran meanwhile.
    pub(super) fn note_pause(&mut self, key: u32) {
        self.paused.push(Pause { key, sentence: self.sentences.len() - 1, overtakers: Vec::new() });
    }

    pub(super) fn note_turn(&mut self, actor: &Actor) {
        self.end_pauses(|pause| pause.key == actor.key);
        for Pause { overtakers, .. } in
            self.paused.iter_mut().filter(|it| it.overtakers.len() < MOST_NAMED)
        {
            let name = actor.place.to_string();
            if !overtakers.contains(&name) {
                overtakers.push(name);
            }
        }
    }

    fn end_pauses(&mut self, has_ended: impl Fn(&Pause) -> bool) {
        for Pause { sentence, overtakers, .. } in self.paused.extract_if(.., |it| has_ended(it)) {
            self.sentences[sentence] += &match overtakers.is_empty() {
                true => ", so that tasks which are not tracked can run".to_owned(),
                false => format!(", and is overtaken by {}", overtakers.join(" and ")),
            };
        }
    }

    pub(super) fn finish(mut self) -> (Vec<String>, Trace) {
        self.end_pauses(|_| true);
        (self.sentences, self.timeline)
    }
}
