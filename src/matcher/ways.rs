//! The ways in which one reading could take one event. Looking for them changes nothing.

use std::sync::{Arc, Mutex};

use fixedbitset::FixedBitSet;

use super::pairing::{Pairing, Path, Row};
use super::program::{Op, Program};
use super::progress::Progress;
use super::reading::Reading;
use crate::base::{Line, Payload, lock};
use crate::spec::{Captures, Comparators, Effect, Exchange, Kept, Observed, Panic, Step};

/// The heap memory of a pairing with one event.
const PAIRING_BYTES: usize = 300;

/// A strand that can take the event.
#[derive(Clone, Copy)]
pub(super) struct Taker {
    /// The index of its outermost reading.
    pub(super) root: usize,
    /// Its number among the strands that may take an event at this port.
    pub(super) number: usize,
    pub(super) position: usize,
}

pub(super) struct Way<'s> {
    pub(super) line: Line,
    /// The step, if it is an `answer` or a `consume`, and an answer's response.
    pub(super) final_step: Option<(&'s Step, Option<Payload>)>,
    captured: Vec<Kept>,
    change: WayChange,
}

enum WayChange {
    Advance,
    /// A member takes it: of the reading's group with this index, or else of its statement.
    Pair {
        group: Option<usize>,
        members: usize,
        row: Box<Row>,
        path: Path,
    },
    Request {
        serial: u64,
        copy: Payload,
        members: usize,
    },
}

impl Way<'_> {
    /// What the reading's slots hold once it has gone this way, for a `consume`'s closure.
    pub(super) fn captures_after(&self, before: &Captures) -> Captures {
        let mut captures = before.clone();
        captures.keep(&self.captured);
        if let WayChange::Pair { row, .. } = &self.change
            && let Some((_, values)) = row.captured.last()
        {
            captures.keep(values);
        }
        captures
    }

    /// About how much memory a reading gains by following it.
    #[inline]
    pub(super) fn added_bytes(&self) -> usize {
        match &self.change {
            WayChange::Advance => 0,
            WayChange::Request { .. } => PAIRING_BYTES,
            WayChange::Pair { row, .. } => row.bytes(),
        }
    }

    /// About how much more it takes if the reading, which has these captures, is copied first.
    pub(super) fn copied_bytes(&self, captures: &Captures) -> usize {
        let (pairing, row_captures) = match &self.change {
            WayChange::Advance | WayChange::Request { .. } => (0, false),
            WayChange::Pair { group, members, row, .. } => {
                let groups = size_of::<Reading>() * group.unwrap_or(0);
                (PAIRING_BYTES + 5 * members + groups, !row.captured.is_empty())
            }
        };
        let is_capturing = row_captures || !self.captured.is_empty();
        let captures = if is_capturing { captures.bytes() } else { 0 };
        size_of::<Self>() + size_of::<Reading>() + pairing + captures
    }

    /// Inside how many of the reading's blocks the event would be taken.
    pub(super) fn depth(&self, reading: &Reading) -> usize {
        let group = match self.change {
            WayChange::Pair { group: Some(index), .. } => reading.groups.iter().nth(index),
            _ => None,
        };
        group.map_or(reading.frames.len(), |group| group.depth)
    }

    /// Makes the reading take the event. Returns how many of its blocks the step was inside.
    pub(super) fn follow(self, reading: &mut Reading) -> usize {
        reading.captures.keep(&self.captured);
        match self.change {
            WayChange::Advance => reading.progress = Progress::Complete,
            WayChange::Request { serial, copy, members } => {
                reading.progress.grow(members, |taken| {
                    taken.requests.push((serial, Arc::new(Mutex::new(copy))))
                });
            }
            WayChange::Pair { group, members, row, path } => {
                let Reading { progress, groups, captures, optional_until, .. } = reading;
                let grow = |progress: &mut Progress| {
                    progress.grow(members, |taken| taken.pairing.add(*row, &path, captures));
                };
                if let Some(index) = group {
                    let mut depth = 0;
                    groups.replace(index, |mut group| {
                        depth = group.depth;
                        if group.leave < *optional_until as usize {
                            *optional_until = 0;
                        }
                        grow(&mut group.progress);
                        (!group.progress.is_complete()).then_some(group)
                    });
                    return depth;
                }
                grow(progress);
            }
        }
        reading.optional_until = 0;
        if reading.progress.is_complete() {
            reading.move_to(reading.position + 1);
        }
        reading.frames.len()
    }
}

/// One event, and what is needed to hold patterns against it.
#[derive(Clone, Copy)]
pub(super) struct Trial<'a> {
    pub(super) event: Observed<'a>,
    pub(super) comparators: &'a Comparators,
    /// What the patterns see in slots.
    pub(super) seen: &'a Captures,
    /// The bytes that a way may take for what a group captures. 0 if no way will be followed.
    pub(super) room: usize,
}

/// What a matching step captures, and its response if it is an `answer`.
type Fit = (Vec<Kept>, Option<Payload>);

impl Trial<'_> {
    /// Reports each way to `found`: by the current statement, then by blocks from the inside out.
    pub(super) fn ways<'s>(
        self,
        program: &Program<'s>,
        reading: &Reading,
        mut found: impl FnMut(Way<'s>),
    ) -> Result<(), Panic> {
        match program.op(reading.position) {
            _ if reading.must_release() => {}
            Op::Expect(step) => {
                if let Some((captured, response)) = self.fit(step)? {
                    let final_step = step.is_final().then_some((*step, response));
                    found(Way {
                        line: step.line,
                        final_step,
                        captured,
                        change: WayChange::Advance,
                    });
                }
            }
            Op::Unordered(members) => {
                self.by_group(members, &reading.progress, None)?.into_iter().for_each(&mut found)
            }
            Op::Exchange(exchange) => {
                self.as_request(exchange, reading)?.into_iter().for_each(&mut found);
                self.as_response(exchange, reading)?.into_iter().for_each(&mut found);
            }
            _ => {}
        }
        for (index, group) in reading.groups.iter().enumerate() {
            let members = program.steps_at(group.leave);
            self.by_group(members, &group.progress, Some(index))?.into_iter().for_each(&mut found);
        }
        Ok(())
    }

    pub(super) fn fit(self, step: &Step) -> Result<Option<Fit>, Panic> {
        let seen = self.seen;
        let Some(captured) = step.filter.apply(self.event, self.comparators, seen)? else {
            return Ok(None);
        };
        let Effect::Answer { respond, .. } = &step.effect else {
            return Ok(Some((captured, None)));
        };
        let response = seen.call("an answer", step.line, || respond(self.event.value))?;
        Ok(response.map(|response| (captured, Some(response))))
    }

    fn by_group<'s>(
        self,
        members: &[&'s Step],
        progress: &Progress,
        group: Option<usize>,
    ) -> Result<Option<Way<'s>>, Panic> {
        let untouched = Pairing::default();
        let pairing = progress.taken().map_or(&untouched, |taken| &taken.pairing);
        let mut row = Row { fits: FixedBitSet::with_capacity(members.len()), captured: Vec::new() };
        let mut final_step = None;
        let mut has_free_fit = false;
        for (member, step) in members.iter().enumerate() {
            // An answer cannot be moved to another member later, so the first free fit decides.
            if step.is_final() && (has_free_fit || !pairing.is_free(member)) {
                continue;
            }
            let Some((captured, response)) = self.fit(step)? else {
                continue;
            };
            if step.is_final() {
                row.fits.clear();
                row.captured.clear();
                final_step = Some((*step, response));
            }
            has_free_fit |= pairing.is_free(member);
            row.fits.insert(member);
            // A row that outgrows its room is never added, so it need not be whole.
            if !captured.is_empty() && row.bytes() <= self.room {
                row.captured.push((member, captured));
            }
            if final_step.is_some() {
                break;
            }
        }
        Ok(pairing.path_for(&row.fits).map(|path| Way {
            line: members[path[0]].line,
            final_step,
            captured: Vec::new(),
            change: WayChange::Pair { group, members: members.len(), row: Box::new(row), path },
        }))
    }

    fn as_request<'s>(
        self,
        exchange: &Exchange,
        reading: &Reading,
    ) -> Result<Option<Way<'s>>, Panic> {
        if reading.progress.taken().is_some_and(|taken| taken.requests.len() == exchange.count) {
            return Ok(None);
        }
        let Some(captured) = exchange.requests.apply(self.event, self.comparators, self.seen)?
        else {
            return Ok(None);
        };
        let copy =
            self.seen.call("`Clone`", exchange.line, || (exchange.remember)(self.event.value))?;
        let change =
            WayChange::Request { serial: self.event.serial, copy, members: exchange.count };
        Ok(Some(Way { line: exchange.line, final_step: None, captured, change }))
    }

    fn as_response<'s>(
        self,
        exchange: &Exchange,
        reading: &Reading,
    ) -> Result<Option<Way<'s>>, Panic> {
        let seen = self.seen;
        let Some(taken) = reading.progress.taken() else {
            return Ok(None);
        };
        let Some(captured) = exchange.responses.apply(self.event, self.comparators, seen)? else {
            return Ok(None);
        };
        let mut fits = FixedBitSet::with_capacity(taken.requests.len());
        for (member, (_, request)) in taken.requests.iter().enumerate() {
            let pairs = || (exchange.pairs)(&**lock(request), self.event.value);
            fits.set(member, seen.call("an exchange's pairing", exchange.line, pairs)?);
        }
        Ok(taken.pairing.path_for(&fits).map(|path| {
            let row = Box::new(Row { fits, captured: Vec::new() });
            let change = WayChange::Pair { group: None, members: exchange.count, row, path };
            Way { line: exchange.line, final_step: None, captured, change }
        }))
    }
}
