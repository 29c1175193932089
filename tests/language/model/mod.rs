//! A naive model of the rules: plain counters, no merging of readings, groups by trying every
//! assignment, and a reading for each combination of an `interleave`'s branches.

mod reading;
mod text;

use std::collections::{BTreeSet, VecDeque};

use self::reading::{At, Reading, Readings, constraint, settle};
use self::text::{has_interleave, is_ambiguous, triggers};
use crate::letters::{Block, Outcome, Rule, Statement};

/// The model gives up on an `interleave` when one step passes more readings than this.
const MAX_COMBINATIONS: usize = 150;
const TOO_MANY: &str = "too many readings";

struct Run<'s> {
    outermost: &'s Block,
    readings: Readings<'s>,
    max_readings: usize,
    queue: VecDeque<char>,
    delivered: String,
    triggered: Vec<String>,
}

/// The error is the verdict.
type Step = Result<(), &'static str>;

fn interleave_of<'s>(reading: &Reading<'s>) -> Option<At<'s, Statement>> {
    reading.statement().filter(|_| !reading.branches.is_empty()).map(At)
}

impl<'s> Run<'s> {
    fn step(&mut self) -> Step {
        if self.due(self.readings.iter().collect()).is_some() {
            return self.act("");
        }
        match self.queue.front() {
            Some(event) => self.offer(*event),
            None if self.readings.iter().any(Reading::has_ended) => Err("pass"),
            None => self.act("missing"),
        }
    }

    fn settle(
        &self,
        readings: impl Iterator<Item = Reading<'s>>,
    ) -> Result<Readings<'s>, &'static str> {
        settle(readings.collect(), self.max_readings).ok_or(TOO_MANY)
    }

    /// Of the actions at which the readings stand, the one that is written first.
    fn first(&self, readings: &[&Reading<'s>]) -> Option<At<'s, String>> {
        let actions: BTreeSet<_> = readings.iter().flat_map(|it| it.actions()).collect();
        triggers(&self.outermost.body).into_iter().map(At).find(|it| actions.contains(it))
    }

    /// The action to perform at once.
    fn due(&self, readings: Vec<&Reading<'s>>) -> Option<At<'s, String>> {
        let first = readings.first()?;
        if readings.iter().any(|reading| reading.actions().is_empty()) {
            return None;
        }
        if readings
            .iter()
            .any(|it| it.branches.is_empty() || interleave_of(it) != interleave_of(first))
        {
            return self.first(&readings);
        }
        (0..first.branches.len())
            .find_map(|index| self.due(readings.iter().map(|it| &it.branches[index]).collect()))
    }

    fn act(&mut self, verdict_if_none_can: &'static str) -> Step {
        let able: Vec<_> = self.readings.iter().filter(|it| !it.actions().is_empty()).collect();
        let action = self.due(able.clone()).or_else(|| self.first(&able));
        let action = action.ok_or(verdict_if_none_can)?;
        let all: BTreeSet<_> = able.iter().flat_map(|it| it.actions()).collect();
        let kept = able.iter().map(|it| it.actions()).filter(|actions| actions.contains(&action));
        if kept.flatten().collect::<BTreeSet<_>>() != all {
            return Err("ambiguous");
        }
        self.readings = self.settle(able.iter().flat_map(|it| it.perform(&action)))?;
        self.queue.extend(action.0.chars());
        self.triggered.push(action.0.clone());
        Ok(())
    }

    fn fallback(
        &self,
        reading: &Reading<'s>,
        event: char,
        takers: &[&Reading<'s>],
    ) -> Option<Rule> {
        let is_overruled =
            |block: &At<'s, Block>| takers.iter().flat_map(|it| it.blocks()).any(|it| it == *block);
        if takers.iter().all(|taker| interleave_of(taker) != interleave_of(reading))
            && let Some(rule) = reading.constraint_of_branches(event)
        {
            return Some(rule);
        }
        let blocks: Vec<_> = reading.blocks().skip(1).filter(|it| !is_overruled(it)).collect();
        let outermost = takers.is_empty().then_some(self.outermost);
        blocks.iter().rev().map(|it| it.0).chain(outermost).find_map(|it| constraint(it, event))
    }

    fn offer(&mut self, event: char) -> Step {
        let (takers, others): (Vec<_>, Vec<_>) =
            self.readings.iter().partition(|it| !it.take(event).is_empty());
        let mut next = self.settle(takers.iter().flat_map(|reading| reading.take(event)))?;
        let rules: Vec<_> =
            others.iter().map(|it| ((*it).clone(), self.fallback(it, event, &takers))).collect();
        let applies = |rule| rules.iter().any(|(_, applied)| *applied == Some(rule));
        if !takers.is_empty() || applies(Rule::Allow) {
            self.delivered.push(event);
        }
        if self.due(next.iter().collect()).is_none() {
            let tolerating =
                rules.iter().filter(|(_, rule)| matches!(rule, Some(Rule::Allow | Rule::Drop)));
            next.extend(self.settle(tolerating.flat_map(|(reading, _)| reading.tolerate()))?);
        }
        if next.is_empty() {
            self.readings =
                rules.iter().filter(|(_, rule)| rule.is_none()).map(|(it, _)| it.clone()).collect();
            return self.act(if applies(Rule::Disallow) { "disallowed" } else { "unexpected" });
        }
        self.readings = next;
        self.queue.pop_front();
        Ok(())
    }
}

/// What checking `spec` should give. `None` if it goes on for very long, as a spec can that
/// triggers what it expects, or if its `interleave`s have too many combinations.
pub fn predict(spec: &Block, start: &str) -> Option<Outcome> {
    let max_readings = if has_interleave(&spec.body) { MAX_COMBINATIONS } else { usize::MAX };
    let mut run = Run {
        outermost: spec,
        readings: settle(Reading::default().after_iterations(spec, 0), max_readings)?,
        max_readings,
        queue: start.chars().collect(),
        delivered: String::new(),
        triggered: Vec::new(),
    };
    let verdict =
        if is_ambiguous(spec) { "ambiguous" } else { (0..200).find_map(|_| run.step().err())? };
    (verdict != TOO_MANY).then(|| Outcome {
        verdict: verdict.to_owned(),
        delivered: run.delivered,
        triggered: run.triggered,
    })
}
