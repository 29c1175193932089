//! Offering one event to every reading.

use std::sync::Arc;
use std::time::Duration;

use fixedbitset::FixedBitSet;

use super::program::Op;
use super::reading::{Batch, Frame, Reading};
use super::ways::{Trial, Way};
use super::{Halt, Matcher};
use crate::base::{Line, Payload};
use crate::component::Endpoint;
use crate::spec::{Captures, Constraint, Deed, Effect, Kept, Observed, Panic, Rule, Step};

pub(crate) enum Outcome<'s> {
    Taken(Line, Taking<'s>),
    /// By this `allow` or `drop`. An `allow` wins where readings differ.
    Tolerated(&'s Constraint),
    /// No reading takes or tolerates it. `act_first` says that some stand at an action and do not
    /// disallow it: those are kept. Otherwise the readings are as they were.
    Refused {
        disallowed_by: Option<&'s Constraint>,
        act_first: bool,
    },
}

/// What has to be done with an event that a step took.
pub(crate) enum Taking<'s> {
    Deliver,
    Answer { response: Response<'s>, batched: bool },
    Consume(&'s (dyn Fn(Payload) + Send + Sync), Captures),
}

pub(crate) struct Response<'s> {
    pub(crate) to: &'s Arc<dyn Endpoint>,
    pub(crate) payload: Payload,
    pub(crate) line: Line,
}

/// The constraint that a reading, given by its index, applies to the event.
struct Fallback<'s> {
    reading: usize,
    constraint: &'s Constraint,
    captured: Vec<Kept>,
}

impl Fallback<'_> {
    fn tolerates(&self) -> bool {
        self.constraint.rule != Rule::Disallow
    }
}

impl<'s> Matcher<'s> {
    /// `waited` is the time since the last step, which `within` limits.
    pub(crate) fn offer(
        &mut self,
        event: Observed<'_>,
        waited: Duration,
    ) -> Result<Outcome<'s>, Halt> {
        let trial = Trial { event, comparators: self.comparators };
        self.find_ways(trial, waited)?;
        let Some((_, first)) = self.ways.first() else {
            return self.fall_back(trial);
        };
        let line = first.line;
        let taking = self.decide_taking()?;
        let tolerating = match taking {
            Taking::Deliver if self.readings.len() > 1 => self.fallbacks(trial)?,
            _ => Vec::new(),
        };
        self.advance(tolerating, matches!(taking, Taking::Answer { batched: true, .. }))?;
        Ok(Outcome::Taken(line, taking))
    }

    fn find_ways(&mut self, trial: Trial<'_>, waited: Duration) -> Result<(), Panic> {
        self.ways.clear();
        for (index, reading) in self.readings.iter().enumerate() {
            if self.program.within_of(reading).is_none_or(|limit| waited <= limit) {
                trial.ways(&self.program, reading, |way| self.ways.push((index, way)))?;
            }
        }
        Ok(())
    }

    /// An `answer` or `consume` cannot be undone, so every way must be by that same step.
    fn decide_taking(&mut self) -> Result<Taking<'s>, Halt> {
        let step_of = |way: &Way<'s>| way.final_step.as_ref().map(|(step, _)| *step);
        let Some(step) = self.ways.iter().find_map(|(_, way)| step_of(way)) else {
            return Ok(Taking::Deliver);
        };
        let is_other =
            |way: &Way<'s>| step_of(way).is_none_or(|other| !std::ptr::eq::<Step>(other, step));
        if let Some((_, rival)) = self.ways.iter().find(|(_, way)| is_other(way)) {
            return Err(Halt::Ambiguous {
                reason: "two statements fit this event, and an `answer` or \
                         `consume` cannot be undone",
                involved: vec![
                    (step.to_string(), step.line),
                    ("this statement fits it too".to_owned(), rival.line),
                ],
            });
        }
        let (index, way) = &mut self.ways[0];
        let reading = &self.readings[*index];
        Ok(match (&step.effect, way.final_step.take()) {
            (Effect::Answer { to, .. }, Some((_, Some(payload)))) => Taking::Answer {
                response: Response { to, payload, line: step.line },
                batched: self.program.code[reading.position].scope.batch.is_some(),
            },
            (Effect::Consume(take), _) => Taking::Consume(&**take, way.captures_after(reading)),
            _ => unreachable!("a final step is a consume, or an answer with its response"),
        })
    }

    /// The first constraint that fits, for each reading that cannot take the event.
    fn fallbacks(&self, trial: Trial<'_>) -> Result<Vec<Fallback<'s>>, Panic> {
        // A constraint is its block's fallback: it is off if any reading inside takes the event.
        let mut takers = FixedBitSet::new();
        let mut overruled = FixedBitSet::new();
        for (index, _) in &self.ways {
            takers.grow_and_insert(*index);
            self.readings[*index]
                .frames
                .iter()
                .for_each(|frame| overruled.grow_and_insert(frame.block));
        }
        let lasting = if self.ways.is_empty() { self.program.lasting.as_slice() } else { &[] };
        let mut fallbacks = Vec::new();
        for (index, reading) in
            self.readings.iter().enumerate().filter(|(index, _)| !takers.contains(*index))
        {
            let blocks = reading.frames.iter().rev().map(|frame| frame.block);
            let blocks = blocks.take_while(|block| !overruled.contains(*block));
            let own =
                blocks.flat_map(|block| self.program.blocks[block].block.constraints.iter().rev());
            for constraint in own.chain(lasting.iter().copied()) {
                if let Some(captured) =
                    constraint.filter.apply(trial.event, self.comparators, &reading.captures)?
                {
                    fallbacks.push(Fallback { reading: index, constraint, captured });
                    break;
                }
            }
        }
        Ok(fallbacks)
    }

    fn fall_back(&mut self, trial: Trial<'_>) -> Result<Outcome<'s>, Halt> {
        let fallbacks = self.fallbacks(trial)?;
        let by = |rule| {
            fallbacks.iter().map(|it| it.constraint).find(|constraint| constraint.rule == rule)
        };
        if let Some(constraint) = by(Rule::Allow).or_else(|| by(Rule::Drop)) {
            self.advance(fallbacks, false)?;
            return Ok(Outcome::Tolerated(constraint));
        }
        let mut can_act: Vec<bool> =
            self.readings.iter().map(|it| self.program.task_of(it).is_some()).collect();
        fallbacks.iter().for_each(|disallowing| can_act[disallowing.reading] = false);
        let act_first = can_act.contains(&true);
        if act_first {
            let mut can_act = can_act.into_iter();
            self.readings.retain(|_| can_act.next() == Some(true));
        }
        Ok(Outcome::Refused { disallowed_by: by(Rule::Disallow), act_first })
    }

    /// Replaces the readings by those that follow `self.ways`, and those that tolerate the event.
    fn advance(&mut self, mut tolerating: Vec<Fallback<'s>>, batched: bool) -> Result<(), Halt> {
        let mut ways = std::mem::take(&mut self.ways);
        let mut old = std::mem::take(&mut self.readings);
        if old.len() == 1 && ways.len() == 1 {
            // The common case is done in place.
            ways.drain(..).for_each(|(_, way)| self.take(&mut old[0], way, batched));
            (self.ways, self.readings) = (ways, old);
            return self.closure.settle(&self.program, &mut self.readings);
        }
        let mut next: Vec<(usize, Reading)> = Vec::with_capacity(ways.len() + tolerating.len());
        let mut pending = ways.drain(..).peekable();
        while let Some((index, way)) = pending.next() {
            let is_needed_again = pending.peek().is_some_and(|(other, _)| *other == index);
            let mut reading =
                if is_needed_again { old[index].clone() } else { std::mem::take(&mut old[index]) };
            self.take(&mut reading, way, batched);
            next.push((index, reading));
        }
        drop(pending);
        self.ways = ways;

        tolerating.retain(Fallback::tolerates);
        if !tolerating.is_empty() && !self.all_reach_actions(&next)? {
            for Fallback { reading: index, captured, .. } in tolerating {
                let mut reading = std::mem::take(&mut old[index]);
                reading.captures.keep(&captured);
                let leavers = self.leavers(&reading);
                next.extend(
                    std::iter::once(reading).chain(leavers).map(|reading| (index, reading)),
                );
            }
            next.sort_by_key(|(index, _)| *index);
        }
        old.clear();
        old.extend(next.into_iter().map(|(_, reading)| reading));
        self.readings = old;
        self.closure.settle(&self.program, &mut self.readings)
    }

    fn take(&mut self, reading: &mut Reading, way: Way<'s>, batched: bool) {
        if batched {
            // With no batch of its own, it shares the step with a reading that has one.
            let own = self.program.code[reading.position].scope.batch;
            reading.batch = own.map_or(Batch::Due, Batch::Open);
        }
        let depth = way.follow(reading);
        self.commit(reading, depth);
    }

    /// When there are takers and all arrive at actions, the readings that only tolerate are
    /// dropped.
    fn all_reach_actions(&mut self, takers: &[(usize, Reading)]) -> Result<bool, Halt> {
        let mut takers: Vec<Reading> = takers.iter().map(|(_, reading)| reading.clone()).collect();
        self.closure.settle(&self.program, &mut takers)?;
        Ok(!takers.is_empty()
            && takers.iter().all(|reading| self.program.task_of(reading).is_some()))
    }

    /// Tolerating does not commit a reading to an optional iteration: it may still leave the block.
    fn leavers(&self, reading: &Reading) -> Vec<Reading> {
        let uncommitted =
            reading.frames.iter().enumerate().rev().take_while(|(_, frame)| !frame.stepped);
        let optional = uncommitted.filter(|(_, frame)| {
            frame.done.may_leave(self.program.blocks[frame.block].block.times)
        });
        let leave = |(depth, frame): (usize, &Frame)| {
            let mut leaver = reading.clone();
            leaver.frames.truncate(depth);
            leaver.move_to(self.program.blocks[frame.block].leave + 1);
            leaver
        };
        optional.map(leave).collect()
    }

    /// During an `inspect`: whether the event would only be tolerated, and the step after the
    /// `inspect` could not take it.
    pub(crate) fn is_stale(&mut self, event: Observed<'_>) -> Result<bool, Halt> {
        let trial = Trial { event, comparators: self.comparators };
        self.find_ways(trial, Duration::ZERO)?;
        if !self.ways.is_empty() || !self.fallbacks(trial)?.iter().any(Fallback::tolerates) {
            return Ok(false);
        }
        let mut ahead = self.readings.clone();
        // Further inspects take nothing, so it is the step after those that counts.
        for _ in 0..MAX_INSPECTS_AHEAD {
            for reading in &mut ahead {
                reading.frames.iter_mut().for_each(|frame| frame.stepped = true);
                reading.pass_task();
            }
            self.closure.settle(&self.program, &mut ahead)?;
            let mut could_take = false;
            for reading in &ahead {
                trial.ways(&self.program, reading, |_| could_take = true)?;
            }
            if could_take {
                return Ok(false);
            }
            ahead.retain(|reading| match self.program.code[reading.position].op {
                Op::Act(action) => matches!(action.deed, Deed::Inspect { .. }),
                _ => false,
            });
            if ahead.is_empty() {
                break;
            }
        }
        Ok(true)
    }
}

/// `repeat(1_000_000, inspect(..))` must not be walked to its end for each event.
const MAX_INSPECTS_AHEAD: usize = 64;
