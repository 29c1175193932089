//! What the order of the next events can change, going by the statements that lie ahead.
//!
//! It looks no further than a `quiet`, which no event overtakes. Every answer errs on the side of
//! "the order matters".

use std::ops::Range;
use std::sync::atomic::Ordering;

use super::program::{Loop, Op, Program};
use super::reading::Reading;
use super::readings::Matcher;
use super::standing::DueAction;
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
    pub(crate) plain_order: InPlainOrder,
    /// Whether an action may yet bring events about.
    pub(crate) acts_later: bool,
    pub(crate) next_actions: NextActions,
    /// Whether the body ends with a spec in the plain order, once that has been worked out.
    ends_plainly: Option<bool>,
    /// The patterns that can tell events apart by their order.
    filters: Vec<&'s Filter>,
}

/// How many of the readings are inside a spec in the plain order.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum InPlainOrder {
    #[default]
    None,
    /// The check may yet take another way, as at the end of a loop before that spec.
    Some,
    All,
}

/// What all the actions that could come next have in common.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum NextActions {
    /// Each lets events through, as `quiet` and `inspect` do, or there is none.
    Waits,
    Emits,
    #[default]
    Other,
}

/// How a walk came to a statement.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Approach {
    /// An event decides when this statement is reached.
    follows_event: bool,
    follows_inspect: bool,
}

#[derive(Default)]
struct Walk<'s> {
    open: Vec<(usize, Approach)>,
    is_sensitive: bool,
    steps: Vec<&'s Filter>,
    constraints: Vec<&'s Filter>,
    has_inspect: bool,
    has_drop: bool,
    awaits_state: bool,
}

impl<'s> Outlook<'s> {
    /// Brings it up to date with where the readings stand.
    pub(crate) fn update(&mut self, matcher: &Matcher<'s>) {
        let with = |hash: StableHash, at: usize| hash.with(at as u64);
        let key = matcher.strands().map(|it| it.reading.position).fold(StableHash::new(), with);
        let key = Some(key.finish());
        if self.key == key {
            return;
        }
        let Walk {
            is_sensitive, mut steps, constraints, has_inspect, has_drop, awaits_state, ..
        } = Walk::of(matcher);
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
        let mut ends_plainly = self.ends_plainly;
        let is_plain = |reading: &Reading| {
            let program = &matcher.program;
            let is_after_plain = matches!(program.op(reading.position), Op::Accept)
                && program.is_at_end(reading)
                && *ends_plainly.get_or_insert_with(|| ends_in_plain_order(program));
            is_after_plain
                || reading
                    .frames
                    .iter()
                    .any(|it| program.block_at(it.enter).block.is_in_plain_order)
        };
        let plain_order = count_plain(matcher, is_plain);
        *self = Self {
            key,
            is_sensitive,
            plain_order,
            acts_later: acts_later(matcher),
            next_actions: next_actions(matcher),
            ends_plainly,
            filters: steps,
        };
    }

    /// Whether a statement ahead could match the event. A panic counts as yes.
    pub(crate) fn could_match(&self, matcher: &Matcher<'s>, event: Observed<'_>) -> bool {
        let seen = matcher.captures();
        // With slots, what a predicate says now is not what it would say later.
        let fits = |filter: &Filter| {
            !seen.is_empty() || !matches!(filter.apply(event, matcher.comparators, seen), Ok(None))
        };
        // The walk of a sensitive outlook has stopped early, so it does not know all patterns.
        self.is_sensitive
            || self.filters.iter().any(|it| it.subject.covers(event.port, event.kind) && fits(it))
    }
}

fn next_actions(matcher: &Matcher<'_>) -> NextActions {
    let mut all =
        matcher.strands().filter_map(|it| it.task(&matcher.program)).map(|task| match task {
            DueAction::Perform(action) => match action.deed {
                Deed::Quiet(_) | Deed::Inspect { .. } | Deed::Holds(_) | Deed::Eventually(_) => {
                    NextActions::Waits
                }
                Deed::Emit(_) => NextActions::Emits,
                _ => NextActions::Other,
            },
            DueAction::Release => NextActions::Other,
        });
    let first = all.next().unwrap_or(NextActions::Waits);
    if all.all(|it| it == first) { first } else { NextActions::Other }
}

/// A reading in an `interleave` counts if all the readings of one of its branches do.
fn count_plain(matcher: &Matcher<'_>, mut is_plain: impl FnMut(&Reading) -> bool) -> InPlainOrder {
    // For each depth: the branches so far of the reading around it, and whether each is all plain.
    let mut open: Vec<Vec<(usize, bool)>> = Vec::new();
    let mut has_any = false;
    // The strands in a reading's branches come before that reading.
    for strand in matcher.strands() {
        open.resize_with(open.len().max(strand.depth + 2), Vec::new);
        let has_plain_branch = open[strand.depth + 1].drain(..).any(|(_, is_plain)| is_plain);
        let is_plain = is_plain(strand.reading) || has_plain_branch;
        has_any |= is_plain;
        match open[strand.depth].last_mut() {
            Some((branch, are_all)) if *branch == strand.branch => *are_all &= is_plain,
            _ => open[strand.depth].push((strand.branch, is_plain)),
        }
    }
    match has_any {
        false => InPlainOrder::None,
        true if open[0].iter().all(|(_, is_plain)| *is_plain) => InPlainOrder::All,
        true => InPlainOrder::Some,
    }
}

fn acts_later(matcher: &Matcher<'_>) -> bool {
    let program = &matcher.program;
    let starts = matcher.strands().flat_map(|strand| {
        let frames = strand.reading.frames.iter().map(|frame| frame.enter);
        let loops = frames.filter(|enter| program.block_at(*enter).block.times.most != Some(1));
        loops.chain([strand.reading.position])
    });
    let ahead = starts.min().unwrap_or(0)..program.code.len();
    let acts = |position| match program.op(position) {
        Op::Act(it) => {
            matches!(it.deed, Deed::Trigger(_) | Deed::Emit(_) | Deed::Command(_) | Deed::Run(_))
        }
        _ => false,
    };
    ahead.len() > MOST_STATEMENTS || ahead.into_iter().any(acts)
}

/// Whether the last statement is in the plain order, in every branch.
fn ends_in_plain_order(program: &Program<'_>) -> bool {
    let mut open = Vec::from_iter(std::iter::once(0..program.code.len()));
    while let Some(range) = open.pop() {
        let Some(last) = last_statement(program, range) else { return false };
        match program.op(last) {
            Op::Enter(block) if program.blocks[*block].block.is_in_plain_order => {}
            Op::Enter(block) => open.push(last + 1..last + program.blocks[*block].length),
            Op::Fork(it) | Op::Interleave(it) => {
                open.extend((0..it.count()).map(|index| it.branch(last, index)));
            }
            _ => return false,
        }
    }
    true
}

fn last_statement(program: &Program<'_>, range: Range<usize>) -> Option<usize> {
    let next = |position: &usize| match program.op(*position) {
        Op::Enter(block) => position + program.blocks[*block].length + 1,
        Op::Fork(it) | Op::Interleave(it) => it.end(*position),
        _ => position + 1,
    };
    let within = |position: usize| Some(position).filter(|it| range.contains(it));
    let starts = std::iter::successors(within(range.start), |it| within(next(it)));
    starts.filter(|it| !matches!(program.op(*it), Op::Jump | Op::Join | Op::Accept)).last()
}

impl<'s> Walk<'s> {
    fn of(matcher: &Matcher<'s>) -> Self {
        let (program, mut walk) = (&matcher.program, Walk::default());
        let mut start =
            Approach { follows_event: matcher.is_interleaving(), follows_inspect: false };
        for frame in matcher.strands().flat_map(|strand| strand.reading.frames.iter()) {
            walk.enter(program, program.block_at(frame.enter), &mut start);
        }
        walk.open.extend(matcher.strands().map(|strand| (strand.reading.position, start)));
        let mut visited = FastSet::default();
        while let Some((position, way)) = walk.open.pop() {
            if visited.insert((position, way)) {
                walk.visit(program, position, way);
            }
            if walk.is_sensitive || visited.len() > MOST_STATEMENTS {
                return Walk { is_sensitive: true, ..walk };
            }
        }
        walk
    }

    fn visit(&mut self, program: &Program<'s>, position: usize, mut way: Approach) {
        match program.op(position) {
            Op::Expect(_) | Op::Unordered(_) => {
                let steps = program.steps_at(position);
                self.is_sensitive |= steps.iter().any(|step| step.is_final());
                self.take(steps.iter().map(|step| &step.filter), &mut way);
            }
            Op::Exchange(it) => self.take([&it.requests, &it.responses], &mut way),
            Op::Act(action) => match action.deed {
                Deed::Quiet(_) => return,
                // It lets every tolerated event through first.
                Deed::Inspect { .. } | Deed::Holds(_) => {
                    self.has_inspect = true;
                    way = Approach { follows_event: false, follows_inspect: true };
                }
                Deed::Eventually(_) => {
                    self.awaits_state = true;
                    self.take([], &mut way);
                }
                _ => self.is_sensitive |= way.follows_event,
            },
            Op::Fork(it) => return self.open.extend(it.starts(position).map(|at| (at, way))),
            Op::Interleave(it) => {
                way.follows_event = true;
                let next = it.starts(position).chain([it.end(position)]);
                return self.open.extend(next.map(|at| (at, way)));
            }
            Op::Jump | Op::Join => return self.open.push((program.target(position), way)),
            Op::Enter(block) => {
                let it = &program.blocks[*block];
                self.open
                    .extend((it.block.times.least == 0).then_some((position + it.length + 1, way)));
                self.enter(program, it, &mut way);
                self.is_sensitive |= it.block.is_in_plain_order && way.follows_event;
            }
            Op::Leave(block) => {
                let it = &program.blocks[*block];
                way.follows_event |= !it.expectations.is_empty();
                self.open.extend(
                    (it.block.times.most != Some(1)).then_some((position - it.length + 1, way)),
                );
            }
            Op::Accept => return,
        }
        self.open.push((position + 1, way));
    }

    fn enter(&mut self, program: &Program<'s>, it: &Loop<'s>, way: &mut Approach) {
        let is_lasting = |own| program.lasting.iter().any(|it| std::ptr::eq(*it, own));
        for constraint in it.block.constraints.iter().filter(|own| !is_lasting(*own)) {
            self.constraints.push(&constraint.filter);
            self.has_drop |= constraint.rule == Rule::Drop;
        }
        self.is_sensitive |= !it.block.hooks.is_empty();
        if !it.expectations.is_empty() {
            self.take(it.expectations.iter().map(|step| &step.filter), way);
        }
    }

    fn take(&mut self, filters: impl IntoIterator<Item = &'s Filter>, way: &mut Approach) {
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
