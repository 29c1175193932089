//! Every order of a program, worked out with no futures and nothing of the library's.

use crate::program::{Op, Outcome, Program};

#[derive(Clone)]
struct State<'p> {
    program: &'p Program,
    outcome: Outcome,
    /// For each actor that has not ended: its next op, and the time from which it can run.
    actors: Vec<Option<(usize, u64)>>,
    now: u64,
    preemptions_left: usize,
}

/// The outcome of each order.
pub fn enumerate(program: &Program) -> Vec<Outcome> {
    let start = State {
        program,
        outcome: Outcome::default(),
        actors: vec![Some((0, 0)); program.actors.len()],
        now: 0,
        preemptions_left: program.preemptions,
    };
    let mut outcomes = Vec::new();
    start.between_turns(&mut outcomes);
    outcomes
}

impl State<'_> {
    fn between_turns(mut self, outcomes: &mut Vec<Outcome>) {
        let Some(earliest) = self.actors.iter().flatten().map(|(_, time)| *time).min() else {
            return outcomes.push(self.outcome);
        };
        if self.program.cancels && self.actors[0].is_some() {
            self.clone().end(0, outcomes);
        }
        self.now = self.now.max(earliest);
        for (actor, place) in self.actors.iter().enumerate() {
            if let Some((next, _)) = place.filter(|(_, time)| *time <= self.now) {
                self.clone().run(actor, next, outcomes);
            }
        }
    }

    fn run(mut self, actor: usize, first: usize, outcomes: &mut Vec<Outcome>) {
        for (index, op) in self.program.actors[actor].iter().enumerate().skip(first) {
            match *op {
                Op::Read => self.outcome.read(actor),
                Op::Write => self.outcome.write(actor),
                Op::Yield => return self.pause(actor, index + 1, 0, outcomes),
                Op::Sleep(time) => return self.pause(actor, index + 1, time, outcomes),
                Op::Choose => {
                    let mut other = self.clone();
                    other.outcome.note(actor, 1);
                    other.run(actor, index + 1, outcomes);
                    self.outcome.note(actor, 0);
                }
                Op::ReadyAwait => {
                    if self.program.is_cancellable(actor) {
                        self.clone().end(actor, outcomes);
                    }
                    if let Some(preemptions_left) = self.preemptions_left.checked_sub(1) {
                        let preempted = Self { preemptions_left, ..self.clone() };
                        preempted.pause(actor, index + 1, 0, outcomes);
                    }
                }
            }
        }
        self.end(actor, outcomes);
    }

    fn pause(mut self, actor: usize, next: usize, time: u64, outcomes: &mut Vec<Outcome>) {
        self.actors[actor] = Some((next, self.now + time));
        self.between_turns(outcomes);
    }

    fn end(mut self, actor: usize, outcomes: &mut Vec<Outcome>) {
        if self.program.is_cancellable(actor) {
            self.outcome.write(actor);
        }
        self.actors[actor] = None;
        self.between_turns(outcomes);
    }
}
