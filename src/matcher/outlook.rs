//! What the order of the next events can change, going by the statements that lie ahead.
//!
//! It looks no further than a `quiet`, which no event overtakes. Every answer errs on the side of
//! "the order matters".

use std::ops::Range;
use std::sync::atomic::Ordering;

use super::program::{Loop, Op, Program};
use super::readings::Matcher;
use super::standing::Task;
use crate::base::{FastSet, StableHash};
use crate::component::Kind;
use crate::spec::{Deed, Filter, Observed, Rule, Subject};

/// Beyond this many statements it assumes the worst.
const MOST_STATEMENTS: usize = 300;

#[derive(Default)]
pub(crate) struct Outlook<'s> {
    /// Of the positions that it was made for.
    key: Option<u64>,
    /// Whether it can matter how outgoing events fall between incoming ones, or which events are
    /// in flight when the spec acts.
    pub(crate) is_sensitive: bool,
    pub(crate) is_in_plain_order: bool,
    /// Whether an action may yet bring events about.
    pub(crate) acts_later: bool,
    /// Whether every action that could come next is an `emit`.
    pub(crate) only_emits: bool,
    /// Whether each of them lets events through, as `quiet` and `inspect` do.
    pub(crate) only_waits: bool,
    /// Whether the body ends with a spec in the plain order, once that has been worked out.
    ends_plainly: Option<bool>,
    /// The patterns that can tell events apart by their order.
    filters: Vec<&'s Filter>,
}

/// How a walk came to a statement.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Way {
    /// An event decides when this statement is reached.
    follows_event: bool,
    follows_inspect: bool,
}

#[derive(Default)]
struct Walk<'s> {
    open: Vec<(usize, Way)>,
    is_sensitive: bool,
    steps: Vec<&'s Filter>,
    constraints: Vec<&'s Filter>,
    has_inspect: bool,
    has_drop: bool,
    awaits_state: bool,
}

impl<'s> Matcher<'s> {
    /// Brings `outlook` up to date with where the readings stand.
    pub(crate) fn look_ahead(&self, outlook: &mut Outlook<'s>) {
        let with = |hash: StableHash, at: usize| hash.with(at as u64);
        let key = self.strands().map(|it| it.reading.position).fold(StableHash::new(), with);
        let key = Some(key.finish());
        if outlook.key == key {
            return;
        }
        let Walk {
            is_sensitive, mut steps, constraints, has_inspect, has_drop, awaits_state, ..
        } = self.walk();
        let is_moved_by_events = !steps.is_empty() || awaits_state;
        if is_moved_by_events {
            steps.extend(&constraints);
        }
        let sees =
            |is_incoming: bool| steps.iter().any(|it| can_be_incoming(it) != Some(!is_incoming));
        let is_sensitive = is_sensitive
            || (has_inspect && !constraints.is_empty())
            || (is_moved_by_events && has_drop)
            || ((awaits_state || sees(true)) && sees(false));
        let mut ends_plainly = outlook.ends_plainly;
        let is_in_plain_order = self.is_inside_plain_order()
            || (self.accepted().is_some()
                && *ends_plainly.get_or_insert_with(|| self.program.ends_in_plain_order()));
        *outlook = Outlook {
            key,
            is_sensitive,
            is_in_plain_order,
            acts_later: self.acts_later(),
            only_emits: self.each_next_action(|deed| matches!(deed, Deed::Emit(_))),
            only_waits: self.each_next_action(|deed| {
                matches!(
                    deed,
                    Deed::Quiet(_) | Deed::Inspect { .. } | Deed::Holds(_) | Deed::Eventually(_)
                )
            }),
            ends_plainly,
            filters: steps,
        };
    }

    /// Whether a statement ahead could match the event. A panic counts as yes.
    pub(crate) fn could_match(&self, outlook: &Outlook<'s>, event: Observed<'_>) -> bool {
        let seen = self.captures();
        // With slots, what a predicate says now is not what it would say later.
        let fits = |filter: &Filter| {
            !seen.is_empty() || !matches!(filter.apply(event, self.comparators, seen), Ok(None))
        };
        // The walk of a sensitive outlook has stopped early, so it does not know all patterns.
        outlook.is_sensitive
            || outlook
                .filters
                .iter()
                .any(|it| it.subject.covers(event.port, event.kind) && fits(it))
    }

    fn walk(&self) -> Walk<'s> {
        let (program, mut walk) = (&self.program, Walk::default());
        let mut start = Way { follows_event: self.is_interleaving(), follows_inspect: false };
        for frame in self.strands().flat_map(|strand| strand.reading.frames.iter()) {
            self.enter(program.block_at(frame.enter), &mut start, &mut walk);
        }
        walk.open.extend(self.strands().map(|strand| (strand.reading.position, start)));
        let mut visited = FastSet::default();
        while let Some((position, way)) = walk.open.pop() {
            if visited.insert((position, way)) {
                self.visit(position, way, &mut walk);
            }
            if walk.is_sensitive || visited.len() > MOST_STATEMENTS {
                return Walk { is_sensitive: true, ..walk };
            }
        }
        walk
    }

    fn visit(&self, position: usize, mut way: Way, walk: &mut Walk<'s>) {
        let program = &self.program;
        match program.op(position) {
            Op::Expect(_) | Op::Unordered(_) => {
                let steps = program.steps_at(position);
                walk.is_sensitive |= steps.iter().any(|step| step.is_final());
                walk.take(steps.iter().map(|step| &step.filter), &mut way);
            }
            Op::Exchange(it) => walk.take([&it.requests, &it.responses], &mut way),
            Op::Act(action) => match action.deed {
                Deed::Quiet(_) => return,
                // It lets every tolerated event through first.
                Deed::Inspect { .. } | Deed::Holds(_) => {
                    walk.has_inspect = true;
                    way = Way { follows_event: false, follows_inspect: true };
                }
                Deed::Eventually(_) => {
                    walk.awaits_state = true;
                    walk.take([], &mut way);
                }
                _ => walk.is_sensitive |= way.follows_event,
            },
            Op::Fork(it) => return walk.open.extend(it.starts(position).map(|at| (at, way))),
            Op::Interleave(it) => {
                way.follows_event = true;
                let next = it.starts(position).chain([it.end(position)]);
                return walk.open.extend(next.map(|at| (at, way)));
            }
            Op::Jump | Op::Join => return walk.open.push((program.target(position), way)),
            Op::Enter(block) => {
                let it = &program.blocks[*block];
                walk.open
                    .extend((it.block.times.least == 0).then_some((position + it.length + 1, way)));
                self.enter(it, &mut way, walk);
                walk.is_sensitive |= it.block.is_in_plain_order && way.follows_event;
            }
            Op::Leave(block) => {
                let it = &program.blocks[*block];
                way.follows_event |= !it.expectations.is_empty();
                walk.open.extend(
                    (it.block.times.most != Some(1)).then_some((position - it.length + 1, way)),
                );
            }
            Op::Accept => return,
        }
        walk.open.push((position + 1, way));
    }

    fn enter(&self, it: &Loop<'s>, way: &mut Way, walk: &mut Walk<'s>) {
        let is_lasting = |own| self.program.lasting.iter().any(|it| std::ptr::eq(*it, own));
        for constraint in it.block.constraints.iter().filter(|own| !is_lasting(*own)) {
            walk.constraints.push(&constraint.filter);
            walk.has_drop |= constraint.rule == Rule::Drop;
        }
        walk.is_sensitive |= !it.block.hooks.is_empty();
        if !it.expectations.is_empty() {
            walk.take(it.expectations.iter().map(|step| &step.filter), way);
        }
    }

    fn each_next_action(&self, is_wanted: fn(&Deed) -> bool) -> bool {
        let mut tasks = self.strands().filter_map(|it| it.task(&self.program));
        tasks.all(|task| matches!(task, Task::Perform(action) if is_wanted(&action.deed)))
    }

    fn is_inside_plain_order(&self) -> bool {
        let mut frames = self.strands().flat_map(|strand| strand.reading.frames.iter());
        frames.any(|frame| self.program.block_at(frame.enter).block.is_in_plain_order)
    }

    fn acts_later(&self) -> bool {
        let program = &self.program;
        let starts = self.strands().flat_map(|strand| {
            let frames = strand.reading.frames.iter().map(|frame| frame.enter);
            let loops = frames.filter(|enter| program.block_at(*enter).block.times.most != Some(1));
            loops.chain([strand.reading.position])
        });
        let ahead = starts.min().unwrap_or(0)..program.code.len();
        let acts = |position| match program.op(position) {
            Op::Act(it) => matches!(
                it.deed,
                Deed::Trigger(_) | Deed::Emit(_) | Deed::Command(_) | Deed::Run(_)
            ),
            _ => false,
        };
        ahead.len() > MOST_STATEMENTS || ahead.into_iter().any(acts)
    }
}

impl Program<'_> {
    /// Whether the last statement is in the plain order, in every branch.
    fn ends_in_plain_order(&self) -> bool {
        let mut open = Vec::from_iter(std::iter::once(0..self.code.len()));
        while let Some(range) = open.pop() {
            let Some(last) = self.last_statement(range) else { return false };
            match self.op(last) {
                Op::Enter(block) if self.blocks[*block].block.is_in_plain_order => {}
                Op::Enter(block) => open.push(last + 1..last + self.blocks[*block].length),
                Op::Fork(it) | Op::Interleave(it) => {
                    open.extend((0..it.count()).map(|index| it.branch(last, index)));
                }
                _ => return false,
            }
        }
        true
    }

    fn last_statement(&self, range: Range<usize>) -> Option<usize> {
        let next = |position: &usize| match self.op(*position) {
            Op::Enter(block) => position + self.blocks[*block].length + 1,
            Op::Fork(it) | Op::Interleave(it) => it.end(*position),
            _ => position + 1,
        };
        let within = |position: usize| Some(position).filter(|it| range.contains(it));
        let starts = std::iter::successors(within(range.start), |it| within(next(it)));
        starts.filter(|it| !matches!(self.op(*it), Op::Jump | Op::Join | Op::Accept)).last()
    }
}

impl<'s> Walk<'s> {
    fn take(&mut self, filters: impl IntoIterator<Item = &'s Filter>, way: &mut Way) {
        self.steps.extend(filters);
        self.is_sensitive |= way.follows_inspect;
        way.follows_event = true;
    }
}

/// `None` if the pattern matches both incoming and outgoing events.
fn can_be_incoming(filter: &Filter) -> Option<bool> {
    match &filter.subject {
        Subject::Port(_, Kind::Received) | Subject::Network(_) => Some(true),
        Subject::Port(port, _) => {
            Some(port.owner.is_plain() && port.has_channel.load(Ordering::Acquire))
        }
        Subject::Anything | Subject::Item(..) | Subject::EndOfStream => None,
    }
}
