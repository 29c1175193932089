//! A spec laid out flat, so that a position is an index.
//!
//! A part that the spec uses many times has its own positions for each use, but its instructions
//! are kept once. So an instruction holds distances, never positions, and whatever depends on the
//! specs around it is looked up by position.

use std::ops::Range;
use std::sync::OnceLock;
use std::time::Duration;

use super::batches::Batches;
use super::port_index::PortIndex;
use super::scopes::Scopes;
use crate::base::Line;
use crate::spec::{Action, Block, Constraint, Exchange, Filter, Node, Step};

pub(super) enum Op<'s> {
    Expect(&'s Step),
    Unordered(Vec<&'s Step>),
    Exchange(&'s Exchange),
    Act(&'s Action),
    /// Goes on in each branch as a reading of its own, the first with the highest priority.
    Fork(Box<Branching>),
    /// Ends a branch of a `Fork`.
    Jump,
    /// Goes on in all branches, as one reading.
    Interleave(Box<Branching>),
    /// Ends a branch of an `Interleave`.
    Join,
    /// The two ends of the block with this number.
    Enter(usize),
    Leave(usize),
    Accept,
}

/// The branches that follow a `Fork` or an `Interleave`.
pub(super) struct Branching {
    /// The distance to each branch, and last to what comes after them all.
    offsets: Vec<u32>,
    /// Whether a reading can get past it with no step.
    pub(super) can_be_empty: bool,
    /// The branches of an `Interleave` that have a `.within` inside, in order.
    timed: Box<[u32]>,
    ports: OnceLock<Box<PortIndex>>,
}

impl Branching {
    pub(super) fn new(offsets: Vec<u32>, can_be_empty: bool, timed: Vec<u32>) -> Self {
        Self { offsets, can_be_empty, timed: timed.into(), ports: OnceLock::new() }
    }

    pub(super) fn is_timed(&self, index: usize) -> bool {
        self.timed.binary_search(&(index as u32)).is_ok()
    }

    /// How many branches end at or before the position `at`.
    pub(super) fn count_before(&self, position: usize, at: usize) -> usize {
        self.offsets[1..].partition_point(|end| position + *end as usize <= at)
    }

    pub(super) fn count(&self) -> usize {
        self.offsets.len() - 1
    }

    pub(super) fn branch(&self, position: usize, index: usize) -> Range<usize> {
        position + self.offsets[index] as usize..position + self.offsets[index + 1] as usize
    }

    pub(super) fn starts(&self, position: usize) -> impl DoubleEndedIterator<Item = usize> {
        self.offsets[..self.count()].iter().map(move |offset| position + *offset as usize)
    }

    pub(super) fn end(&self, position: usize) -> usize {
        position + self.offsets[self.count()] as usize
    }
}

pub(super) struct Instruction<'s> {
    pub(super) op: Op<'s>,
    pub(super) node: &'s Node,
}

/// What a position holds: an instruction's number, or a `Jump` or `Join` with its distance.
#[derive(Clone, Copy)]
pub(super) struct Word(u32);

impl Word {
    const JUMP: u32 = 1 << 30;
    const JOIN: u32 = 1 << 31;
    /// Every number and distance is below this.
    pub(super) const RANGE: usize = 1 << 30;

    pub(super) fn instruction(number: usize) -> Self {
        Self(number as u32)
    }

    pub(super) fn jump(distance: usize) -> Self {
        Self(Self::JUMP | distance as u32)
    }

    pub(super) fn join(distance: usize) -> Self {
        Self(Self::JOIN | distance as u32)
    }
}

pub(super) struct Loop<'s> {
    pub(super) block: &'s Block,
    pub(super) expectations: Vec<&'s Step>,
    /// The distance from its `Enter` to its `Leave`.
    pub(super) length: usize,
    pub(super) has_answer: bool,
}

#[derive(Default)]
pub(crate) struct Program<'s> {
    pub(super) code: Vec<Word>,
    pub(super) instructions: Vec<Instruction<'s>>,
    pub(super) blocks: Vec<Loop<'s>>,
    pub(super) scopes: Scopes<'s>,
    pub(super) batches: Batches,
    /// The constraints that hold until the verdict, in the order in which they are tried.
    pub(super) lasting: Vec<&'s Constraint>,
    pub(super) has_interleave: bool,
    pub(super) has_hooks: bool,
    pub(super) has_within: bool,
    pub(super) has_windows: bool,
    steps_end: OnceLock<usize>,
}

impl<'s> Program<'s> {
    /// From this position on, no reading comes to a step that takes an event.
    pub(super) fn steps_end(&self) -> usize {
        let extend = |end, position| match self.op(position) {
            Op::Expect(_) | Op::Unordered(_) | Op::Exchange(_) => position + 1,
            Op::Leave(block) => {
                let Loop { block, expectations, length, .. } = &self.blocks[*block];
                let repeats_step = block.times.most != Some(1) && end > position - length;
                if repeats_step || !expectations.is_empty() { position + 1 } else { end }
            }
            _ => end,
        };
        *self.steps_end.get_or_init(|| (0..self.code.len()).fold(0, extend))
    }

    /// `None` for a `Jump` or a `Join`.
    #[inline]
    fn instruction(&self, position: usize) -> Option<&Instruction<'s>> {
        self.instructions.get(self.code[position].0 as usize)
    }

    #[inline]
    pub(super) fn op(&self, position: usize) -> &Op<'s> {
        match self.instruction(position) {
            Some(instruction) => &instruction.op,
            None if self.code[position].0 & Word::JOIN == 0 => &Op::Jump,
            None => &Op::Join,
        }
    }

    /// Where the `Jump` or `Join` at this position leads.
    pub(super) fn target(&self, position: usize) -> usize {
        position + self.code[position].0 as usize % Word::RANGE
    }

    /// The end of a branch has the line of the statement before it.
    pub(super) fn line(&self, position: usize) -> Line {
        let instruction = (0..=position).rev().find_map(|at| self.instruction(at));
        instruction.expect("a branch comes after its fork").node.line
    }

    /// The block that begins or ends at this position.
    pub(super) fn block_at(&self, position: usize) -> &Loop<'s> {
        match self.op(position) {
            Op::Enter(block) | Op::Leave(block) => &self.blocks[*block],
            _ => unreachable!("a frame points at its block"),
        }
    }

    pub(super) fn branching_at(&self, position: usize) -> &Branching {
        match self.op(position) {
            Op::Fork(branching) | Op::Interleave(branching) => branching,
            _ => unreachable!("a reading with branches stands at their `Interleave`"),
        }
    }

    /// The index of the `Interleave` at this position.
    pub(super) fn ports_at(&self, position: usize) -> &PortIndex {
        let branching = self.branching_at(position);
        branching.ports.get_or_init(|| {
            let mut index = Box::<PortIndex>::default();
            for branch in 0..branching.count() {
                for op in branching.branch(position, branch).map(|at| self.op(at)) {
                    let steps = self.steps_of(op).iter().map(|step| &step.filter);
                    steps.chain(exchange_filters(op)).for_each(|it| index.add(branch, it));
                }
            }
            index
        })
    }

    /// The node of a single statement. `scopes` has only the nodes that contain others.
    fn statement_at(&self, position: usize) -> Option<&'s Node> {
        let Instruction { op, node } = self.instruction(position)?;
        matches!(op, Op::Expect(_) | Op::Unordered(_) | Op::Exchange(_) | Op::Act(_))
            .then_some(*node)
    }

    /// The innermost `within` around this position.
    #[inline]
    pub(super) fn within(&self, position: usize) -> Option<Duration> {
        if !self.has_within {
            return None;
        }
        self.timing_node(position)?.within
    }

    /// The same, if it is inside a branch of the `Interleave` at `outer`, and not around that.
    pub(super) fn within_in_branch(&self, position: usize, outer: usize) -> Option<Duration> {
        let node = self.timing_node(position)?;
        node.within.filter(|_| !self.timing_node(outer).is_some_and(|it| std::ptr::eq(it, node)))
    }

    fn timing_node(&self, position: usize) -> Option<&'s Node> {
        let own = self.statement_at(position).filter(|node| node.within.is_some());
        own.or_else(|| self.scopes.timing_node(position))
    }

    /// The names around this position, outermost first.
    pub(super) fn names(&self, position: usize) -> Vec<&'s str> {
        let nodes = self.scopes.around(position).into_iter().chain(self.statement_at(position));
        nodes.flat_map(|node| node.names.iter().rev().map(String::as_str)).collect()
    }

    /// The steps that take an event at this position.
    pub(super) fn steps_at(&self, position: usize) -> &[&'s Step] {
        self.steps_of(self.op(position))
    }

    fn steps_of<'p>(&'p self, op: &'p Op<'s>) -> &'p [&'s Step] {
        match op {
            Op::Expect(step) => std::slice::from_ref(step),
            Op::Unordered(members) => members,
            Op::Leave(block) => &self.blocks[*block].expectations,
            _ => &[],
        }
    }

    /// Every step. One that the spec uses many times may be given only once.
    pub(crate) fn steps(&self) -> impl Iterator<Item = &'s Step> {
        self.instructions.iter().flat_map(|it| self.steps_of(&it.op).iter().copied())
    }

    /// Every action. One that the spec uses many times may be given only once.
    pub(crate) fn actions(&self) -> impl Iterator<Item = &'s Action> {
        self.instructions.iter().filter_map(|instruction| match instruction.op {
            Op::Act(action) => Some(action),
            _ => None,
        })
    }

    /// Every pattern, wherever it is used.
    pub(crate) fn filters(&self) -> impl Iterator<Item = &'s Filter> {
        let exchanges = self.instructions.iter().flat_map(|it| exchange_filters(&it.op));
        let headers = self.blocks.iter().flat_map(|it| &it.block.constraints);
        let constraints = headers.chain(self.lasting.iter().copied()).map(|it| &it.filter);
        self.steps().map(|step| &step.filter).chain(exchanges).chain(constraints)
    }
}

fn exchange_filters<'s>(op: &Op<'s>) -> impl Iterator<Item = &'s Filter> + use<'s> {
    let filters = match op {
        Op::Exchange(exchange) => Some([&exchange.requests, &exchange.responses]),
        _ => None,
    };
    filters.into_iter().flatten()
}
