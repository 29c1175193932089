//! What the readings are waiting for, as facts for a report.

use std::collections::BTreeMap;
use std::time::Duration;

use super::program::{Op, Program};
use super::progress::Progress;
use super::reading::{Frame, Reading};
use crate::base::{BRIEF_TEXT, FastMap, Line, debug_text, lock, plural};
use crate::spec::{Exchange, Filter, Step, Times, Window};

/// Once the prospects have this many members, names, iterations and branches between them, further
/// ones get none. A wide and deep spec would otherwise need gigabytes for its report.
const MAX_DETAILS: usize = 50_000;

/// The list ends after this many prospects, with one that says so.
const MAX_PROSPECTS: usize = 20_000;

/// A name counts as a further detail for each this many of its bytes.
const BYTES_PER_DETAIL: usize = 100;

/// A step that is still to be matched.
pub(crate) struct Statement<'s> {
    pub(crate) text: String,
    pub(crate) line: Line,
    pub(crate) filter: Option<&'s Filter>,
}

impl<'s> Statement<'s> {
    fn of(step: &'s Step) -> Self {
        Self { text: step.to_string(), line: step.line, filter: Some(&step.filter) }
    }
}

/// One thing that could come next.
pub(crate) struct Prospect<'s> {
    pub(crate) statement: Statement<'s>,
    /// The pending members, if the statement is a group.
    pub(crate) members: Vec<Statement<'s>>,
    /// The enclosing names, outermost first.
    pub(crate) names: Vec<&'s str>,
    /// The iteration of each enclosing loop, outermost first.
    pub(crate) iterations: Vec<(usize, Times)>,
    /// For each enclosing `interleave`, outermost first: the branch's number from 1, and how many
    /// branches there are.
    pub(crate) branches: Vec<(usize, usize)>,
    pub(crate) within: Option<Duration>,
    /// When `.after` says that it is due.
    pub(crate) window: Option<Window>,
    /// Whether it is no statement, but the end of the spec or of some branches.
    pub(crate) is_end: bool,
    /// Whether the spec could go on past the statement without an event: it would begin an
    /// optional iteration, or a choice that has an empty branch.
    pub(crate) is_optional: bool,
}

/// A strand, and the `interleave` that it is in.
struct Place<'r> {
    reading: &'r Reading,
    /// The index of the place around it, and the index of its branch there.
    outer: Option<(usize, usize)>,
    /// Whether that `interleave` may be skipped.
    is_in_optional: bool,
}

/// A position at which a strand waits: its own, or the end of a block with pending `block_expect`s.
#[derive(Clone, Copy)]
struct Wait<'r> {
    place: usize,
    position: usize,
    progress: &'r Progress,
    /// How many of the strand's frames are around the position.
    depth: usize,
}

struct ProspectList<'r, 's> {
    program: &'r Program<'s>,
    places: Vec<Place<'r>>,
    prospects: Vec<Prospect<'s>>,
    index_of_position: FastMap<usize, usize>,
    details: usize,
}

/// Each statement and each `block_expect` group once, as the best reading there sees it. Last come
/// the branches that have ended.
pub(super) fn prospects<'s>(program: &Program<'s>, readings: &[Reading]) -> Vec<Prospect<'s>> {
    let mut listing = ProspectList {
        program,
        places: Vec::new(),
        prospects: Vec::new(),
        index_of_position: FastMap::default(),
        details: 0,
    };
    readings.iter().for_each(|reading| listing.add_reading(reading));
    listing.add_ended_branches();
    listing.prospects
}

impl<'r, 's> ProspectList<'r, 's> {
    fn add_reading(&mut self, reading: &'r Reading) {
        // Each place with whether the strands in its branches are already above it.
        let mut pending = vec![(self.places.len(), false)];
        self.places.push(Place { reading, outer: None, is_in_optional: false });
        while let Some((place, is_expanded)) = pending.pop() {
            let reading = self.places[place].reading;
            if is_expanded || reading.interleaving.is_none() || reading.must_release() {
                self.add_strand(place);
                continue;
            }
            pending.push((place, true));
            let is_in_optional = self.is_optional(own_wait(place, reading));
            for (index, branch) in reading.branches().enumerate().rev() {
                for reading in branch.readings.iter().rev().filter(|it| !self.program.is_at_end(it))
                {
                    pending.push((self.places.len(), false));
                    self.places.push(Place {
                        reading,
                        outer: Some((place, index)),
                        is_in_optional,
                    });
                }
            }
        }
    }

    fn add_strand(&mut self, place: usize) {
        let reading = self.places[place].reading;
        let has_statement =
            !matches!(self.program.op(reading.position), Op::Leave(_) | Op::Interleave(_));
        if has_statement || reading.must_release() {
            self.add(own_wait(place, reading));
        }
        for it in reading.groups.iter() {
            self.add(Wait { place, position: it.leave, progress: &it.progress, depth: it.depth });
        }
    }

    fn add(&mut self, wait: Wait<'_>) {
        let is_optional = self.is_optional(wait);
        if let Some(known) = self.index_of_position.get(&wait.position) {
            self.prospects[*known].is_optional &= is_optional;
            return;
        }
        if self.prospects.len() >= MAX_PROSPECTS {
            return self.end_list(wait);
        }
        self.index_of_position.insert(wait.position, self.prospects.len());
        let (statement, members) = self.describe(wait);
        let reading = self.places[wait.place].reading;
        let is_end = wait.position == reading.position && self.program.is_at_end(reading);
        let prospect = self.locate(statement, wait);
        self.details += members.len();
        self.prospects.push(Prospect { members, is_end, is_optional, ..prospect });
    }

    fn end_list(&mut self, wait: Wait<'_>) {
        if self.prospects.len() == MAX_PROSPECTS {
            let text = "further statements, which are too many to list".to_owned();
            let statement =
                Statement { text, line: self.program.line(wait.position), filter: None };
            let prospect = self.locate(statement, wait);
            self.prospects.push(prospect);
        }
    }

    /// One entry for each `interleave` that has branches which have ended in every reading.
    fn add_ended_branches(&mut self) {
        let mut interleaves: BTreeMap<usize, (usize, Vec<bool>)> = BTreeMap::new();
        for (place, Place { reading, .. }) in self.places.iter().enumerate() {
            if reading.interleaving.is_some() {
                let all = || (place, vec![true; reading.branches().len()]);
                let (_, have_ended) = interleaves.entry(reading.position).or_insert_with(all);
                let branches = have_ended.iter_mut().zip(reading.branches());
                branches.for_each(|(has_ended, branch)| *has_ended &= branch.has_ended());
            }
        }
        for (position, (place, have_ended)) in interleaves {
            let ended = (1..).zip(&have_ended).filter(|(_, has_ended)| **has_ended);
            let numbers: Vec<String> =
                ended.map(|(number, _): (usize, _)| number.to_string()).collect();
            let noun = match numbers.len() {
                0 => continue,
                1 => "branch",
                _ => "branches",
            };
            let text =
                format!("nothing more in {noun} {} of {}", numbers.join(", "), have_ended.len());
            let statement = Statement { text, line: self.program.line(position), filter: None };
            let prospect = self.locate(statement, own_wait(place, self.places[place].reading));
            self.prospects.push(Prospect { within: None, window: None, is_end: true, ..prospect });
        }
    }

    fn is_optional(&self, wait: Wait<'_>) -> bool {
        let Place { reading, is_in_optional, .. } = self.places[wait.place];
        let mut uncommitted = reading.uncommitted().skip(reading.frames.len() - wait.depth);
        is_in_optional
            || wait.position < reading.optional_until as usize
            || uncommitted.any(|frame| frame.done.may_leave(self.times(frame)))
    }

    fn times(&self, frame: &Frame) -> Times {
        self.program.block_at(frame.enter).block.times
    }

    /// A prospect that has the statement and its surroundings.
    fn locate(&mut self, statement: Statement<'s>, wait: Wait<'_>) -> Prospect<'s> {
        let (mut names, mut iterations, mut branches) = (Vec::new(), Vec::new(), Vec::new());
        if self.details < MAX_DETAILS {
            names = self.program.names(wait.position);
            let mut next = Some((&self.places[wait.place], wait.depth));
            while let Some((Place { reading, outer, .. }, depth)) = next {
                let frames = reading.frames.iter().skip(reading.frames.len() - depth);
                let loops = frames.map(|frame| (frame.iteration, self.times(frame)));
                iterations.extend(loops.filter(|(_, times)| *times != Times::ONCE));
                next = outer.map(|(place, branch)| {
                    let place = &self.places[place];
                    branches.push((branch + 1, place.reading.branches().len()));
                    (place, place.reading.frames.len())
                });
            }
            iterations.reverse();
            branches.reverse();
            let name_bytes: usize = names.iter().map(|name| name.len()).sum();
            self.details +=
                names.len() + name_bytes / BYTES_PER_DETAIL + iterations.len() + branches.len();
        }
        let (members, window) = (Vec::new(), self.window(wait));
        let within = self.program.within(wait.position).filter(|_| window.is_none());
        let (is_end, is_optional) = (false, false);
        Prospect {
            statement,
            members,
            names,
            iterations,
            branches,
            within,
            window,
            is_end,
            is_optional,
        }
    }

    fn window(&self, wait: Wait<'_>) -> Option<Window> {
        let (mut place, mut depth) = (&self.places[wait.place], wait.depth);
        let is_action = wait.position == place.reading.position
            && self.program.task_of(place.reading).is_some();
        if !self.program.has_windows || is_action {
            return None;
        }
        // Only an outermost reading can be in a block with a window.
        while let Some((outer, _)) = place.outer {
            place = &self.places[outer];
            depth = place.reading.frames.len();
        }
        self.program.window_at(place.reading, depth)
    }

    /// The statement, and its pending members if it is a group.
    fn describe(&self, wait: Wait<'_>) -> (Statement<'s>, Vec<Statement<'s>>) {
        let Wait { place, position, progress, .. } = wait;
        let (program, reading) = (self.program, self.places[place].reading);
        let has_room = self.details < MAX_DETAILS;
        let headed = |text: String| Statement { text, line: program.line(position), filter: None };
        let group = |name: &str| {
            let steps = program.steps_at(position);
            let pending = steps.len() - progress.taken().map_or(0, |taken| taken.pairing.len());
            let members = steps.iter().enumerate().take_while(|_| has_room);
            let members = members.filter(|(member, _)| is_free(progress, *member));
            (
                headed(format!("{name}, with {pending} of {} pending", steps.len())),
                members.take(MAX_DETAILS).map(|(_, step)| Statement::of(step)).collect(),
            )
        };
        let task = program.task_of(reading).filter(|_| position == reading.position);
        match (program.op(position), task) {
            (_, Some(task)) => (headed(format!("the test's own step: {task}")), Vec::new()),
            (Op::Expect(step), _) => (Statement::of(step), Vec::new()),
            (Op::Unordered(_), _) => group("unordered"),
            (Op::Leave(_), _) => group("block_expect"),
            (Op::Exchange(exchange), _) => (
                headed(format!("exchange of {}", plural(exchange.count, "request"))),
                if has_room { pending_in_exchange(exchange, progress) } else { Vec::new() },
            ),
            _ => (headed("the end of the spec".to_owned()), Vec::new()),
        }
    }
}

fn own_wait(place: usize, reading: &Reading) -> Wait<'_> {
    let Reading { position, progress, frames, .. } = reading;
    Wait { place, position: *position, progress, depth: frames.len() }
}

fn is_free(progress: &Progress, member: usize) -> bool {
    progress.taken().is_none_or(|taken| taken.pairing.is_free(member))
}

fn pending_in_exchange<'s>(exchange: &'s Exchange, progress: &Progress) -> Vec<Statement<'s>> {
    let requests = progress.taken().map_or(&[][..], |taken| &taken.requests);
    let member = |text: String, filter: &'s Filter| Statement {
        text,
        line: filter.line,
        filter: Some(filter),
    };
    let mut members = Vec::new();
    if requests.len() < exchange.count {
        let left = plural(exchange.count - requests.len(), "more request");
        members.push(member(format!("{left}: {}", exchange.requests), &exchange.requests));
    }
    for (_, (_, request)) in
        requests.iter().enumerate().filter(|(index, _)| is_free(progress, *index))
    {
        let request = debug_text(format_args!("{:?}", lock(request)), BRIEF_TEXT);
        members.push(member(
            format!("the response to {request}: {}", exchange.responses),
            &exchange.responses,
        ));
    }
    members
}

#[cfg(test)]
mod tests;
