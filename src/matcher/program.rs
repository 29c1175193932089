//! A spec laid out flat, so that a position is an index.

use std::time::Duration;

use crate::base::Line;
use crate::spec::{Action, Block, Constraint, Exchange, Filter, Step};

pub(super) enum Op<'s> {
    Expect(&'s Step),
    Unordered(Vec<&'s Step>),
    Exchange(&'s Exchange),
    Act(&'s Action),
    /// Goes on at each of these positions, the first with the highest priority.
    Fork(Vec<usize>),
    Jump(usize),
    /// The two ends of the block with this number.
    Enter(usize),
    Leave(usize),
    Accept,
}

pub(super) struct Instruction<'s> {
    pub(super) op: Op<'s>,
    pub(super) line: Line,
    pub(super) scope: Scope,
}

/// What a statement inherits from the specs around it.
#[derive(Clone, Copy, Default)]
pub(super) struct Scope {
    pub(super) within: Option<Duration>,
    /// The innermost name, as an index into `Program::labels`.
    pub(super) label: Option<usize>,
    /// The first position of the outermost `batched`, while one of its answers can still come.
    pub(super) batch: Option<usize>,
}

pub(super) struct Label<'s> {
    pub(super) name: &'s str,
    pub(super) outer: Option<usize>,
}

pub(super) struct Loop<'s> {
    pub(super) block: &'s Block,
    pub(super) expectations: Vec<&'s Step>,
    /// The positions of its `Enter` and its `Leave`.
    pub(super) enter: usize,
    pub(super) leave: usize,
}

#[derive(Default)]
pub(crate) struct Program<'s> {
    pub(super) code: Vec<Instruction<'s>>,
    pub(super) blocks: Vec<Loop<'s>>,
    pub(super) labels: Vec<Label<'s>>,
    /// The constraints that hold until the verdict, in the order in which they are tried.
    pub(super) lasting: Vec<&'s Constraint>,
}

impl<'s> Program<'s> {
    /// The steps that take an event at this position.
    pub(super) fn steps_at(&self, position: usize) -> &[&'s Step] {
        match &self.code[position].op {
            Op::Expect(step) => std::slice::from_ref(step),
            Op::Unordered(members) => members,
            Op::Leave(block) => &self.blocks[*block].expectations,
            _ => &[],
        }
    }

    pub(crate) fn steps(&self) -> impl Iterator<Item = &'s Step> {
        (0..self.code.len()).flat_map(|position| self.steps_at(position).iter().copied())
    }

    pub(crate) fn actions(&self) -> impl Iterator<Item = &'s Action> {
        self.code.iter().filter_map(|instruction| match instruction.op {
            Op::Act(action) => Some(action),
            _ => None,
        })
    }

    /// Every pattern, wherever it is used.
    pub(crate) fn filters(&self) -> impl Iterator<Item = &'s Filter> {
        let exchanges = self.code.iter().filter_map(|instruction| match instruction.op {
            Op::Exchange(exchange) => Some([&exchange.requests, &exchange.responses]),
            _ => None,
        });
        let headers = self.blocks.iter().flat_map(|it| &it.block.constraints);
        let constraints = headers.chain(self.lasting.iter().copied()).map(|it| &it.filter);
        self.steps().map(|step| &step.filter).chain(exchanges.flatten()).chain(constraints)
    }
}
