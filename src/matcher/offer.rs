//! Offering one event to every reading.

use std::sync::Arc;

use super::blocks::Leavers;
use super::fallback::{Fallback, find_fallbacks};
use super::interleave::{self, Focus, StepKind, Stepper, Strand, strands_in};
use super::reading::{Batch, Reading};
use super::ways::{Taker, Trial, Way};
use super::windows::Timing;
use super::{Halt, Matcher};
use crate::base::{Line, Payload};
use crate::component::Endpoint;
use crate::spec::{Captures, Constraint, Effect, Observed, Rule, Step};

/// Room for more ways than this is freed after each event.
const KEPT_WAYS: usize = 4096;

pub(crate) enum Verdict<'s> {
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
    /// The first position of each branch whose batch holds it. Empty outside an `interleave`.
    pub(super) holders: Vec<usize>,
}

impl<'s> Matcher<'s> {
    pub(crate) fn offer(
        &mut self,
        event: Observed<'_>,
        timing: Timing,
    ) -> Result<Verdict<'s>, Halt> {
        self.find_ways(event, timing)?;
        let Some((_, first)) = self.ways.first() else {
            return self.fall_back(event);
        };
        let (line, focus) = (first.line, Focus::Port(event.port));
        self.clock = self.clock.saturating_add(timing.waited);
        let mut taking = self.decide_taking()?;
        let fallbacks = match taking {
            Taking::Deliver if self.readings.len() > 1 => self.fallbacks(event)?,
            _ => Vec::new(),
        };
        match &mut taking {
            Taking::Answer { response, batched: true } => {
                response.holders = self.advance(fallbacks, focus, StepKind::Batched)?;
            }
            _ => drop(self.advance(fallbacks, focus, StepKind::Plain)?),
        }
        Ok(Verdict::Taken(line, taking))
    }

    pub(super) fn find_ways(&mut self, event: Observed<'_>, timing: Timing) -> Result<(), Halt> {
        self.ways.clear();
        let is_interleaving = self.is_interleaving();
        let Self { program, comparators, readings, closure, ways, is_in_task, clock, .. } = self;
        let mut try_strand = |(number, strand): (usize, Strand<'_>)| {
            let Strand { root, reading, .. } = strand;
            let is_late = |limit| timing.wait_of(&strand, *clock) > limit;
            // `within` does not limit what comes during a task, and `after` replaces it.
            if program.within(reading.position).is_some_and(is_late)
                && !*is_in_task
                && !readings[root].is_timed()
            {
                return Ok(());
            }
            let (taker, known) = (Taker { root, number, position: reading.position }, ways.len());
            let seen = &readings[root].captures;
            let trial = Trial { event, comparators, seen, room: closure.budget.bytes_for_a_step() };
            trial.ways(program, reading, |way| ways.push((taker, way)))?;
            for (index, (_, way)) in (known..).zip(&ways[known..]) {
                // The first way needs no copy of its reading.
                let copied = if index == 0 { 0 } else { way.copied_bytes(seen) };
                closure.budget.spend_bytes(way.added_bytes() + copied)?;
            }
            Ok::<_, Halt>(())
        };
        if is_interleaving {
            let strands = strands_in(program, readings, Focus::Port(event.port)).enumerate();
            strands.filter(|(_, it)| !it.is_blocked).try_for_each(try_strand)?;
        } else {
            for (root, reading) in readings.iter().enumerate() {
                try_strand((root, Strand::outermost(root, reading)))?;
            }
        }
        if self.program.has_windows {
            self.mistimed.set_aside(
                &mut self.ways,
                &self.program,
                &self.readings,
                event,
                timing.since_step,
            );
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
        let (taker, way) = &mut self.ways[0];
        let captures = &self.readings[taker.root].captures;
        Ok(match (&step.effect, way.final_step.take()) {
            (Effect::Answer { to, .. }, Some((_, Some(payload)))) => Taking::Answer {
                response: Response { to, payload, line: step.line, holders: Vec::new() },
                batched: self.program.batches.is_open(taker.position),
            },
            (Effect::Consume(take), _) => Taking::Consume(&**take, way.captures_after(captures)),
            _ => unreachable!("a final step is a consume, or an answer with its response"),
        })
    }

    pub(super) fn fallbacks(&mut self, event: Observed<'_>) -> Result<Vec<Fallback<'s>>, Halt> {
        let Self { program, comparators, readings, closure, ways, mistimed, .. } = self;
        let stepper = &mut Stepper { program, closure, now: self.clock };
        find_fallbacks(stepper, readings, ways, mistimed, comparators, event)
    }

    fn fall_back(&mut self, event: Observed<'_>) -> Result<Verdict<'s>, Halt> {
        let fallbacks = self.fallbacks(event)?;
        let by = |rule| fallbacks.iter().find_map(|fallback| fallback.by(rule));
        if let Some(constraint) = by(Rule::Allow).or_else(|| by(Rule::Drop)) {
            if self.is_unmoved_by(&fallbacks) {
                self.closure.budget.renew();
            } else {
                self.advance(fallbacks, Focus::Port(event.port), StepKind::Plain)?;
            }
            return Ok(Verdict::Tolerated(constraint));
        }
        let (program, disallowed_by) = (&self.program, by(Rule::Disallow));
        let able: Vec<Reading> = (fallbacks.iter().filter(|it| it.applied.is_none()))
            .map(|it| it.part.as_deref().unwrap_or(&self.readings[it.root]))
            .filter(|reading| {
                strands_in(program, std::slice::from_ref(reading), Focus::ALL_TASKS)
                    .any(|it| it.task(program).is_some())
            })
            .cloned()
            .collect();
        let act_first = !able.is_empty();
        if act_first {
            self.readings = able;
        }
        self.closure.budget.renew();
        Ok(Verdict::Refused { disallowed_by, act_first })
    }

    /// The common case of tolerating: the only reading captures nothing, and can leave no block.
    fn is_unmoved_by(&self, fallbacks: &[Fallback<'s>]) -> bool {
        let ([reading], [only]) = (self.readings.as_slice(), fallbacks) else { return false };
        let times = |enter| self.program.block_at(enter).block.times;
        !self.program.has_interleave
            && only.applied.as_ref().is_some_and(|it| it.captured.is_empty())
            && reading.uncommitted().all(|frame| !frame.done.may_leave(times(frame.enter)))
    }

    /// Replaces the readings by those that follow `self.ways`, and those that tolerate the event.
    /// Gives the branches that hold a batched response.
    fn advance(
        &mut self,
        mut fallbacks: Vec<Fallback<'s>>,
        focus: Focus<'_>,
        kind: StepKind,
    ) -> Result<Vec<usize>, Halt> {
        let is_interleaving = self.is_interleaving();
        let mut ways = std::mem::take(&mut self.ways);
        let mut old = std::mem::take(&mut self.readings);
        if old.len() == 1 && ways.len() == 1 && !is_interleaving {
            // The common case is done in place.
            ways.drain(..).for_each(|(_, way)| self.take(&mut old[0], way, kind));
            (self.ways, self.readings) = (ways, old);
            return self.settle().map(|()| Vec::new());
        }
        let (mut next, holders) = if is_interleaving {
            let moves = ways.drain(..).map(|(taker, way)| (taker.number, way));
            let Self { program, closure, entered, .. } = self;
            let stepper = &mut Stepper { program, closure, now: self.clock };
            let stepped =
                interleave::step(stepper, &old, focus, moves, Way::follow, kind, entered)?;
            (stepped.readings, stepped.holders)
        } else {
            (self.take_each(&mut old, &mut ways, kind), Vec::new())
        };
        ways.shrink_to(KEPT_WAYS);
        self.ways = ways;

        fallbacks.retain(Fallback::tolerates);
        if !fallbacks.is_empty() && !self.all_reach_actions(&next)? {
            self.tolerate(&mut old, fallbacks, &mut next)?;
            next.sort_by_key(|(root, _)| *root);
        }
        old.clear();
        old.extend(next.into_iter().map(|(_, reading)| reading));
        self.readings = old;
        self.settle().map(|()| holders)
    }

    /// Follows each way, outside any `interleave`. The takers are moved out of `old`.
    fn take_each(
        &mut self,
        old: &mut [Reading],
        ways: &mut Vec<(Taker, Way<'s>)>,
        kind: StepKind,
    ) -> Vec<(usize, Reading)> {
        let mut next = Vec::with_capacity(ways.len());
        let mut pending = ways.drain(..).peekable();
        while let Some((Taker { root, .. }, way)) = pending.next() {
            let is_needed_again = pending.peek().is_some_and(|(other, _)| other.root == root);
            let mut reading =
                if is_needed_again { old[root].clone() } else { std::mem::take(&mut old[root]) };
            self.take(&mut reading, way, kind);
            next.push((root, reading));
        }
        next
    }

    fn take(&mut self, reading: &mut Reading, way: Way<'s>, kind: StepKind) {
        if kind == StepKind::Batched {
            // With no batch of its own, it shares the step with a reading that has one.
            let own = self.program.batches.at(reading.position);
            reading.batch = own.map_or(Batch::Due, Batch::Open);
        }
        let depth = way.follow(reading);
        self.entered.commit(&self.program, reading, depth);
        self.program.meet_windows(reading, depth);
    }

    /// When there are takers and all arrive at actions, the readings that only tolerate are
    /// dropped.
    fn all_reach_actions(&mut self, takers: &[(usize, Reading)]) -> Result<bool, Halt> {
        if takers.is_empty() {
            return Ok(false);
        }
        let mut takers: Vec<Reading> = takers.iter().map(|(_, reading)| reading.clone()).collect();
        interleave::finish(&mut self.stepper(), &mut takers)?;
        Ok(!takers.is_empty() && self.would_act_at_once(&takers))
    }

    /// Adds to `next` what the tolerating readings become. They are moved out of `old`.
    fn tolerate(
        &mut self,
        old: &mut [Reading],
        tolerating: Vec<Fallback<'s>>,
        next: &mut Vec<(usize, Reading)>,
    ) -> Result<(), Halt> {
        let mut leavers = Leavers::default();
        for Fallback { root, part, applied } in tolerating {
            let mut reading = part.map_or_else(|| std::mem::take(&mut old[root]), |part| *part);
            if let Some(applied) = applied.filter(|it| !it.captured.is_empty()) {
                self.closure.budget.spend_bytes(reading.captures.bytes())?;
                reading.captures.keep(&applied.captured);
            }
            let further = if reading.interleaving.is_some() {
                interleave::tolerate(&mut self.stepper(), &reading)?
            } else {
                let leavers = leavers.of(&self.program, &reading);
                next.push((root, reading));
                leavers
            };
            self.closure.budget.spend_bytes(size_of_val(further.as_slice()))?;
            next.extend(further.into_iter().map(|reading| (root, reading)));
        }
        Ok(())
    }
}
