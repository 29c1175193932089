//! A naive model of the rules: plain counters, no merging of readings, and groups by trying every
//! assignment.

use std::collections::{BTreeSet, VecDeque};
use std::ptr;

use crate::letters::{Block, Outcome, Rule, Statement};

/// Compares by address, so that two statements which look alike stay two.
struct At<'s, T>(&'s T);

impl<T> Clone for At<'_, T> {
    fn clone(&self) -> Self {
        Self(self.0)
    }
}

impl<T> Ord for At<'_, T> {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        ptr::from_ref(self.0).cmp(&ptr::from_ref(other.0))
    }
}

impl<T> PartialOrd for At<'_, T> {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for At<'_, T> {
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self.0, other.0)
    }
}

impl<T> Eq for At<'_, T> {}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Frame<'s> {
    block: At<'s, Block>,
    done: usize,
    has_stepped: bool,
    /// The events that its `block_expect`s have taken.
    taken: Vec<char>,
    /// The rest of this iteration, last statement first.
    rest: Vec<At<'s, Statement>>,
}

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Reading<'s> {
    frames: Vec<Frame<'s>>,
    /// The events that the current `unordered` has taken.
    taken: Vec<char>,
}

type Readings<'s> = BTreeSet<Reading<'s>>;

fn expectations(block: &Block) -> Vec<String> {
    let headers = block.headers.iter().filter(|(rule, _)| *rule == Rule::BlockExpect);
    headers.map(|(_, letters)| letters.clone()).collect()
}

fn can_pair(events: &[char], members: &[String]) -> bool {
    let Some((first, others)) = events.split_first() else { return true };
    (0..members.len()).any(|i| {
        members[i].contains(*first)
            && can_pair(others, &[&members[..i], &members[i + 1..]].concat())
    })
}

/// `taken` with one more event, if the group can take that.
fn grown(taken: &[char], event: char, members: &[String]) -> Option<Vec<char>> {
    let mut events = [taken, &[event]].concat();
    events.sort_unstable();
    can_pair(&events, members).then_some(events)
}

fn constraint(block: &Block, event: char) -> Option<Rule> {
    let mut headers = block.headers.iter().rev();
    headers
        .find(|(rule, letters)| *rule != Rule::BlockExpect && letters.contains(event))
        .map(|(rule, _)| *rule)
}

impl<'s> Reading<'s> {
    fn statement(&self) -> Option<&'s Statement> {
        Some(self.frames.last()?.rest.last()?.0)
    }

    fn action(&self) -> Option<At<'s, String>> {
        match self.statement()? {
            Statement::Trigger(word) => Some(At(word)),
            _ => None,
        }
    }

    /// Goes on with `statements` in place of the current one.
    fn then(mut self, statements: &'s [Statement]) -> Self {
        let rest = &mut self.frames.last_mut().unwrap().rest;
        rest.pop();
        rest.extend(statements.iter().rev().map(At));
        self.taken.clear();
        self
    }

    fn stepped(mut self, depth: usize) -> Self {
        self.frames[..depth].iter_mut().for_each(|frame| frame.has_stepped = true);
        self
    }

    fn after_iterations(self, block: &'s Block, done: usize) -> Vec<Self> {
        let mut next = Vec::new();
        if block.most.is_none_or(|most| done < most) {
            let done = if block.most.is_none() { done.min(block.least) } else { done };
            let rest = block.body.iter().rev().map(At).collect();
            let mut inside = self.clone();
            inside.frames.push(Frame {
                block: At(block),
                done,
                has_stepped: false,
                taken: Vec::new(),
                rest,
            });
            next.push(inside);
        }
        next.extend((done >= block.least).then_some(self));
        next
    }

    /// Where it gets with no event and no action. `None` if it has to stand still.
    fn free_moves(&self) -> Option<Vec<Self>> {
        let frame = self.frames.last()?;
        let this = self.clone();
        match self.statement() {
            Some(Statement::Either(first, second)) => {
                Some(vec![this.clone().then(first), this.then(second)])
            }
            Some(Statement::Block(block)) => Some(this.then(&[]).after_iterations(block, 0)),
            Some(Statement::Unordered(members)) if members.len() == self.taken.len() => {
                Some(vec![this.then(&[])])
            }
            None if frame.taken.len() == expectations(frame.block.0).len() => Some(
                this.leave(self.frames.len() - 1).after_iterations(frame.block.0, frame.done + 1),
            ),
            _ => None,
        }
    }

    fn leave(mut self, depth: usize) -> Self {
        self.frames.truncate(depth);
        self.taken.clear();
        self
    }

    fn take(&self, event: char) -> Vec<Self> {
        let mut next = Vec::new();
        let stepped = self.clone().stepped(self.frames.len());
        match self.statement() {
            Some(Statement::Expect(letters)) if letters.contains(event) => {
                next.push(stepped.then(&[]))
            }
            Some(Statement::Unordered(members)) => {
                next.extend(
                    grown(&self.taken, event, members).map(|taken| Self { taken, ..stepped }),
                );
            }
            _ => {}
        }
        for (depth, frame) in self.frames.iter().enumerate() {
            if let Some(taken) = grown(&frame.taken, event, &expectations(frame.block.0)) {
                let mut reading = self.clone().stepped(depth + 1);
                reading.frames[depth].taken = taken;
                next.push(reading);
            }
        }
        next
    }

    fn tolerate(&self) -> Vec<Self> {
        let is_optional =
            |frame: &Frame<'_>| !frame.has_stepped && frame.done >= frame.block.0.least;
        let optional = (0..self.frames.len()).filter(|depth| is_optional(&self.frames[*depth]));
        optional.map(|depth| self.clone().leave(depth)).chain([self.clone()]).collect()
    }
}

fn settle<'s>(mut pending: Vec<Reading<'s>>) -> Readings<'s> {
    let (mut seen, mut standing) = (Readings::new(), Readings::new());
    while let Some(reading) = pending.pop() {
        if seen.insert(reading.clone()) {
            match reading.free_moves() {
                Some(moves) => pending.extend(moves),
                None => drop(standing.insert(reading)),
            }
        }
    }
    standing
}

fn can_be_empty(statement: &Statement) -> bool {
    match statement {
        Statement::Expect(_) | Statement::Trigger(_) => false,
        Statement::Unordered(members) => members.is_empty(),
        Statement::Either(first, second) => {
            [first, second].iter().any(|it| it.iter().all(can_be_empty))
        }
        Statement::Block(block) => {
            block.least == 0
                || (expectations(block).is_empty() && block.body.iter().all(can_be_empty))
        }
    }
}

fn can_begin_with_action(statements: &[Statement]) -> bool {
    let Some((first, others)) = statements.split_first() else { return false };
    let begins = match first {
        Statement::Trigger(_) => true,
        Statement::Either(first, second) => {
            can_begin_with_action(first) || can_begin_with_action(second)
        }
        Statement::Block(block) => block.most != Some(0) && can_begin_with_action(&block.body),
        Statement::Expect(_) | Statement::Unordered(_) => false,
    };
    begins || (can_be_empty(first) && can_begin_with_action(others))
}

fn is_ambiguous(block: &Block) -> bool {
    fn inside(statements: &[Statement]) -> bool {
        statements.iter().any(|statement| match statement {
            Statement::Either(first, second) => inside(first) || inside(second),
            Statement::Block(block) => is_ambiguous(block),
            _ => false,
        })
    }
    (block.most != Some(block.least) && can_begin_with_action(&block.body)) || inside(&block.body)
}

struct Run<'s> {
    outermost: &'s Block,
    readings: Readings<'s>,
    queue: VecDeque<char>,
    delivered: String,
    triggered: Vec<String>,
}

/// The error is the verdict.
type Step = Result<(), &'static str>;

impl<'s> Run<'s> {
    fn step(&mut self) -> Step {
        if self.readings.iter().all(|reading| reading.action().is_some()) {
            return self.act("");
        }
        match self.queue.front() {
            Some(event) => self.offer(*event),
            None if self.readings.iter().any(|reading| reading.frames.is_empty()) => Err("pass"),
            None => self.act("missing"),
        }
    }

    fn act(&mut self, verdict_if_none_can: &'static str) -> Step {
        self.readings.retain(|reading| reading.action().is_some());
        let actions: BTreeSet<_> = self.readings.iter().filter_map(Reading::action).collect();
        let At(word) = actions.first().ok_or(verdict_if_none_can)?;
        if actions.len() > 1 {
            return Err("ambiguous");
        }
        self.queue.extend(word.chars());
        self.triggered.push((*word).clone());
        self.readings = settle(
            self.readings.iter().map(|it| it.clone().stepped(it.frames.len()).then(&[])).collect(),
        );
        Ok(())
    }

    fn fallback(
        &self,
        reading: &Reading<'s>,
        event: char,
        takers: &[&Reading<'s>],
    ) -> Option<Rule> {
        let is_overruled = |block: &At<'s, Block>| {
            takers.iter().flat_map(|it| &it.frames).any(|frame| frame.block == *block)
        };
        let blocks = reading
            .frames
            .iter()
            .skip(1)
            .rev()
            .map(|frame| &frame.block)
            .filter(|it| !is_overruled(it));
        let outermost = takers.is_empty().then_some(self.outermost);
        blocks.map(|block| block.0).chain(outermost).find_map(|block| constraint(block, event))
    }

    fn offer(&mut self, event: char) -> Step {
        let (takers, others): (Vec<_>, Vec<_>) =
            self.readings.iter().partition(|it| !it.take(event).is_empty());
        let mut next = settle(takers.iter().flat_map(|reading| reading.take(event)).collect());
        let rules: Vec<_> =
            others.iter().map(|it| ((*it).clone(), self.fallback(it, event, &takers))).collect();
        let applies = |rule| rules.iter().any(|(_, applied)| *applied == Some(rule));
        if !takers.is_empty() || applies(Rule::Allow) {
            self.delivered.push(event);
        }
        if next.is_empty() || next.iter().any(|reading| reading.action().is_none()) {
            let tolerating =
                rules.iter().filter(|(_, rule)| matches!(rule, Some(Rule::Allow | Rule::Drop)));
            next.extend(settle(tolerating.flat_map(|(reading, _)| reading.tolerate()).collect()));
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
/// triggers what it expects.
pub fn predict(spec: &Block, start: &str) -> Option<Outcome> {
    let mut run = Run {
        outermost: spec,
        readings: settle(Reading::default().after_iterations(spec, 0)),
        queue: start.chars().collect(),
        delivered: String::new(),
        triggered: Vec::new(),
    };
    let verdict =
        if is_ambiguous(spec) { "ambiguous" } else { (0..200).find_map(|_| run.step().err())? };
    Some(Outcome {
        verdict: verdict.to_owned(),
        delivered: run.delivered,
        triggered: run.triggered,
    })
}
