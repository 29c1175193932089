//! The ways in which one reading could take one event. Looking for them changes nothing.

use std::sync::{Arc, Mutex};

use fixedbitset::FixedBitSet;

use super::pairing::{Pairing, Path, Row};
use super::program::{Op, Program};
use super::reading::{Progress, Reading};
use crate::base::{Line, Payload, lock};
use crate::spec::{Captures, Comparators, Effect, Exchange, Kept, Observed, Panic, Step};

pub(super) struct Way<'s> {
    pub(super) line: Line,
    /// The step, if it is an `answer` or a `consume`, and an answer's response.
    pub(super) final_step: Option<(&'s Step, Option<Payload>)>,
    captured: Vec<Kept>,
    change: Change,
}

enum Change {
    Advance,
    /// A member takes it: of the `block_expect`s at this depth, or else of the current statement.
    Pair {
        depth: Option<usize>,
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
    pub(super) fn captures_after(&self, reading: &Reading) -> Captures {
        let mut captures = reading.captures.clone();
        captures.keep(&self.captured);
        if let Change::Pair { row, .. } = &self.change
            && let Some((_, values)) = row.captured.last()
        {
            captures.keep(values);
        }
        captures
    }

    /// Makes the reading take the event. Returns how many of its blocks the step was inside.
    pub(super) fn follow(self, reading: &mut Reading) -> usize {
        reading.captures.keep(&self.captured);
        match self.change {
            Change::Advance => reading.progress = Progress::Complete,
            Change::Request { serial, copy, members } => {
                reading.progress.grow(members, |taken| {
                    taken.requests.push((serial, Arc::new(Mutex::new(copy))))
                });
            }
            Change::Pair { depth, members, row, path } => {
                let group = match depth {
                    Some(depth) => &mut reading.frames[depth].expectations,
                    None => &mut reading.progress,
                };
                group.grow(members, |taken| taken.pairing.add(*row, &path, &mut reading.captures));
                if let Some(depth) = depth {
                    return depth + 1;
                }
            }
        }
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
        match &program.code[reading.position].op {
            _ if reading.must_release() => {}
            Op::Expect(step) => {
                if let Some((captured, response)) = self.fit(step, &reading.captures)? {
                    let final_step = step.is_final().then_some((*step, response));
                    found(Way { line: step.line, final_step, captured, change: Change::Advance });
                }
            }
            Op::Unordered(members) => {
                self.by_group(members, reading, None)?.into_iter().for_each(&mut found)
            }
            Op::Exchange(exchange) => {
                self.as_request(exchange, reading)?.into_iter().for_each(&mut found);
                self.as_response(exchange, reading)?.into_iter().for_each(&mut found);
            }
            _ => {}
        }
        for (depth, frame) in reading.frames.iter().enumerate().rev() {
            if !frame.expectations.is_complete() {
                let members = &program.blocks[frame.block].expectations;
                self.by_group(members, reading, Some(depth))?.into_iter().for_each(&mut found);
            }
        }
        Ok(())
    }

    pub(super) fn fit(self, step: &Step, seen: &Captures) -> Result<Option<Fit>, Panic> {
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
        reading: &Reading,
        depth: Option<usize>,
    ) -> Result<Option<Way<'s>>, Panic> {
        let progress = depth.map_or(&reading.progress, |depth| &reading.frames[depth].expectations);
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
            let Some((captured, response)) = self.fit(step, &reading.captures)? else {
                continue;
            };
            if step.is_final() {
                row.fits.clear();
                row.captured.clear();
                final_step = Some((*step, response));
            }
            has_free_fit |= pairing.is_free(member);
            row.fits.insert(member);
            if !captured.is_empty() {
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
            change: Change::Pair { depth, members: members.len(), row: Box::new(row), path },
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
        let Some(captured) =
            exchange.requests.apply(self.event, self.comparators, &reading.captures)?
        else {
            return Ok(None);
        };
        let copy = reading
            .captures
            .call("`Clone`", exchange.line, || (exchange.remember)(self.event.value))?;
        let change = Change::Request { serial: self.event.serial, copy, members: exchange.count };
        Ok(Some(Way { line: exchange.line, final_step: None, captured, change }))
    }

    fn as_response<'s>(
        self,
        exchange: &Exchange,
        reading: &Reading,
    ) -> Result<Option<Way<'s>>, Panic> {
        let seen = &reading.captures;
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
            let change = Change::Pair { depth: None, members: exchange.count, row, path };
            Way { line: exchange.line, final_step: None, captured, change }
        }))
    }
}
