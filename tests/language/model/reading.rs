//! One reading of the model, and how it moves.

use std::collections::BTreeSet;
use std::ptr;

use crate::letters::{Block, Rule, Statement};

/// Compares by address, so that two statements which look alike stay two.
pub struct At<'s, T>(pub &'s T);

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
pub struct Reading<'s> {
    frames: Vec<Frame<'s>>,
    /// The events that the current `unordered` has taken.
    taken: Vec<char>,
    /// One for each branch of the current `interleave`.
    pub branches: Vec<Self>,
}

pub type Readings<'s> = BTreeSet<Reading<'s>>;

pub fn expectations(block: &Block) -> Vec<String> {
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

pub fn constraint(block: &Block, event: char) -> Option<Rule> {
    let mut headers = block.headers.iter().rev();
    headers
        .find(|(rule, letters)| *rule != Rule::BlockExpect && letters.contains(event))
        .map(|(rule, _)| *rule)
}

impl<'s> Reading<'s> {
    pub fn statement(&self) -> Option<&'s Statement> {
        Some(self.frames.last()?.rest.last()?.0)
    }

    pub fn has_ended(&self) -> bool {
        self.frames.is_empty()
    }

    /// The blocks that it is in, outermost first, without those of its branches.
    pub fn blocks(&self) -> impl DoubleEndedIterator<Item = At<'s, Block>> {
        self.frames.iter().map(|frame| frame.block.clone())
    }

    /// The actions at which it or its branches stand.
    pub fn actions(&self) -> Vec<At<'s, String>> {
        match self.statement() {
            Some(Statement::Trigger(word)) => vec![At(word)],
            _ => self.branches.iter().flat_map(Self::actions).collect(),
        }
    }

    pub fn perform(&self, action: &At<'s, String>) -> Vec<Self> {
        match self.statement() {
            Some(Statement::Trigger(word)) if At(word) == *action => {
                vec![self.clone().stepped(self.frames.len()).then(&[])]
            }
            _ => self.step_in_one_branch(|branch| branch.perform(action)),
        }
    }

    fn with_branch(&self, index: usize, branch: Self) -> Self {
        let mut reading = self.clone();
        reading.branches[index] = branch;
        reading
    }

    fn step_in_one_branch(&self, step: impl Fn(&Self) -> Vec<Self>) -> Vec<Self> {
        let steps = self.branches.iter().enumerate().flat_map(|(index, branch)| {
            step(branch).into_iter().map(move |next| self.with_branch(index, next))
        });
        steps.map(|reading| reading.stepped(self.frames.len())).collect()
    }

    /// The constraint of the leftmost branch that has one for the event.
    pub fn constraint_of_branches(&self, event: char) -> Option<Rule> {
        self.branches.iter().find_map(|branch| {
            let own = || branch.blocks().rev().find_map(|block| constraint(block.0, event));
            branch.constraint_of_branches(event).or_else(own)
        })
    }

    /// Goes on with `statements` in place of the current one.
    fn then(mut self, statements: &'s [Statement]) -> Self {
        let rest = &mut self.frames.last_mut().unwrap().rest;
        rest.pop();
        rest.extend(statements.iter().rev().map(At));
        self.taken.clear();
        self.branches.clear();
        self
    }

    fn stepped(mut self, depth: usize) -> Self {
        self.frames[..depth].iter_mut().for_each(|frame| frame.has_stepped = true);
        self
    }

    pub fn after_iterations(self, block: &'s Block, done: usize) -> Vec<Self> {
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
            Some(Statement::Interleave(branches)) if self.branches.is_empty() => {
                let begin = |branch| Self::default().after_iterations(branch, 0);
                Some(vec![Self { branches: branches.iter().flat_map(begin).collect(), ..this }])
            }
            Some(Statement::Interleave(_)) if self.branches.iter().all(Self::has_ended) => {
                Some(vec![this.then(&[])])
            }
            Some(Statement::Interleave(_)) => {
                self.branches.iter().enumerate().find_map(|(index, branch)| {
                    let moves = branch.free_moves()?.into_iter();
                    Some(moves.map(|next| self.with_branch(index, next)).collect())
                })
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
        self.branches.clear();
        self
    }

    pub fn take(&self, event: char) -> Vec<Self> {
        let mut next = self.step_in_one_branch(|branch| branch.take(event));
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

    pub fn tolerate(&self) -> Vec<Self> {
        let is_optional =
            |frame: &Frame<'_>| !frame.has_stepped && frame.done >= frame.block.0.least;
        let optional = (0..self.frames.len()).filter(|depth| is_optional(&self.frames[*depth]));
        let mut staying = vec![self.clone()];
        for (index, branch) in self.branches.iter().enumerate() {
            let options = branch.tolerate();
            let with = |it: &Self| -> Vec<_> {
                options.iter().map(|option| it.with_branch(index, option.clone())).collect()
            };
            staying = staying.iter().flat_map(with).collect();
        }
        optional.map(|depth| self.clone().leave(depth)).chain(staying).collect()
    }
}

/// `None` if it passes more than `most` readings on the way.
pub fn settle<'s>(mut pending: Vec<Reading<'s>>, most: usize) -> Option<Readings<'s>> {
    let (mut seen, mut standing) = (Readings::new(), Readings::new());
    while let Some(reading) = pending.pop() {
        if seen.len() > most {
            return None;
        }
        if seen.insert(reading.clone()) {
            match reading.free_moves() {
                Some(moves) => pending.extend(moves),
                None => drop(standing.insert(reading)),
            }
        }
    }
    Some(standing)
}
