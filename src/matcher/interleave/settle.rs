//! Building branches, and bringing readings that have branches to rest.

use std::collections::btree_map::{BTreeMap, Entry};
use std::sync::Arc;

use crate::matcher::Halt;
use crate::matcher::closure::Closure;
use crate::matcher::program::Program;
use crate::matcher::reading::{Batch, Branch, Interleaving, Reading};
use crate::spec::Captures;

/// What is needed to move readings on.
pub(in crate::matcher) struct Stepper<'m, 's> {
    pub(in crate::matcher) program: &'m Program<'s>,
    pub(in crate::matcher) closure: &'m mut Closure,
}

/// The branches with which the `interleave` at each position begins. `None` if all end at once.
type Beginnings = BTreeMap<usize, Option<Arc<Interleaving>>>;

impl Stepper<'_, '_> {
    /// Ends a step: brings the outermost readings to rest, and renews the budget.
    pub(in crate::matcher) fn finish(&mut self, readings: &mut Vec<Reading>) -> Result<(), Halt> {
        self.settle(readings)?;
        self.closure.budget.renew();
        Ok(())
    }

    /// Brings readings of one branch, or outermost ones, to rest. Those inside them already are.
    pub(in crate::matcher) fn settle(&mut self, readings: &mut Vec<Reading>) -> Result<(), Halt> {
        self.closure.settle(self.program, readings)?;
        if !self.program.has_interleave {
            return Ok(());
        }
        let has_opened = self.open(readings)?;
        if self.close_batches(readings)? || has_opened {
            self.closure.settle(self.program, readings)?;
        }
        self.merge(readings)?;
        self.closure.budget.check_strands(readings.iter().map(Reading::strands).sum())
    }

    /// Gives their branches to the readings that have reached an `interleave`. False if none has.
    fn open(&mut self, readings: &mut Vec<Reading>) -> Result<bool, Halt> {
        let program = self.program;
        let mut wanted: Vec<usize> = unopened(program, readings).collect();
        if wanted.is_empty() {
            return Ok(false);
        }
        let mut found: BTreeMap<usize, Vec<Vec<Reading>>> = BTreeMap::new();
        while let Some(position) = wanted.pop() {
            if let Entry::Vacant(entry) = found.entry(position) {
                let branches = self.first_readings(position, &readings[0].captures)?;
                wanted.extend(branches.iter().flat_map(|it| unopened(program, it)));
                entry.insert(branches);
            }
        }
        // An inner `interleave` has a later position than the one around it.
        let mut beginnings = Beginnings::default();
        for (position, branches) in found.into_iter().rev() {
            let build = |mut readings| {
                fill_in(program, &mut readings, &beginnings);
                self.branch(readings)
            };
            let branches = branches.into_iter().map(build).collect::<Result<_, _>>()?;
            beginnings.insert(position, self.interleaving(branches)?);
        }
        fill_in(program, readings, &beginnings);
        Ok(true)
    }

    fn first_readings(
        &mut self,
        position: usize,
        captures: &Captures,
    ) -> Result<Vec<Vec<Reading>>, Halt> {
        let mut branches = Vec::new();
        for start in self.program.branching_at(position).starts(position) {
            let captures = captures.clone();
            let mut readings = vec![Reading { position: start, captures, ..Reading::default() }];
            self.closure.settle(self.program, &mut readings)?;
            readings.shrink_to_fit();
            self.closure
                .budget
                .spend_bytes(size_of::<Branch>() + size_of_val(readings.as_slice()))?;
            branches.push(readings);
        }
        Ok(branches)
    }

    /// A batch around an `interleave` is due in the combinations in which no branch can answer any
    /// more. False if there are none.
    fn close_batches(&mut self, readings: &mut Vec<Reading>) -> Result<bool, Halt> {
        let is_holding =
            |it: &Reading| it.interleaving.is_some() && matches!(it.batch, Batch::Open(_));
        if !readings.iter().any(is_holding) {
            return Ok(false);
        }
        let (batches, mut has_closed) = (&self.program.batches, false);
        for reading in std::mem::take(readings) {
            if !is_holding(&reading) {
                readings.push(reading);
                continue;
            }
            // Where an answer follows the `interleave`, every branch that has not ended leads to it.
            let parts = self.split(&reading, |strand| {
                let it = strand.reading;
                Ok((it.interleaving.is_none() && batches.is_open(it.position)).then_some(()))
            })?;
            for (can_answer, mut part) in parts {
                if can_answer.is_none() {
                    (part.batch, has_closed) = (Batch::Due, true);
                }
                readings.push(part);
            }
        }
        Ok(has_closed)
    }

    /// The readings have to be at rest.
    pub(super) fn branch(&mut self, mut readings: Vec<Reading>) -> Result<Arc<Branch>, Halt> {
        readings.shrink_to_fit();
        self.closure.budget.spend_bytes(size_of::<Branch>() + size_of_val(readings.as_slice()))?;
        let program = self.program;
        let ended = readings.iter().filter(|it| program.is_at_end(it)).count();
        Ok(Arc::new(Branch {
            hash: readings.iter().map(Reading::full_hash).fold(0, u64::wrapping_add),
            strands: readings.iter().map(|it| 1 + it.strands()).sum(),
            can_end: ended > 0,
            has_ended: ended == readings.len(),
            always_acts: readings.iter().all(|it| program.is_at_end(it) || program.always_acts(it)),
            readings,
        }))
    }

    /// `None` if all branches have ended.
    pub(super) fn interleaving(
        &mut self,
        branches: Vec<Arc<Branch>>,
    ) -> Result<Option<Arc<Interleaving>>, Halt> {
        let budget = &mut self.closure.budget;
        budget.spend_bytes(size_of::<Interleaving>() + size_of_val(branches.as_slice()))?;
        let strands = branches.iter().map(|it| it.strands).sum();
        budget.check_strands(strands)?;
        if branches.iter().all(|it| it.has_ended) {
            return Ok(None);
        }
        Ok(Some(Arc::new(Interleaving {
            hash: branches.iter().map(|it| it.hash).fold(0, u64::wrapping_add),
            strands,
            always_acts: branches.iter().any(|it| it.always_acts && !it.can_end)
                || branches.iter().all(|it| it.always_acts),
            branches,
        })))
    }

    /// The reading with other branches. `None` if those have all ended.
    pub(super) fn with_branches(
        &mut self,
        reading: &Reading,
        branches: Vec<Arc<Branch>>,
    ) -> Result<Option<Reading>, Halt> {
        self.closure.budget.spend_bytes(size_of::<Reading>())?;
        let interleaving = self.interleaving(branches)?;
        Ok(interleaving.map(|it| Reading { interleaving: Some(it), ..reading.clone() }))
    }

    /// The reading after it has left its `interleave`.
    pub(super) fn after_interleave(&self, mut reading: Reading) -> Reading {
        reading.move_to(self.program.branching_at(reading.position).end(reading.position));
        reading
    }
}

fn unopened(program: &Program<'_>, readings: &[Reading]) -> impl Iterator<Item = usize> {
    readings.iter().filter(|it| program.must_open(it)).map(|it| it.position)
}

/// A reading whose branches all end at once is dropped: its fork has already gone on.
fn fill_in(program: &Program<'_>, readings: &mut Vec<Reading>, beginnings: &Beginnings) {
    readings.retain_mut(|reading| {
        if !program.must_open(reading) {
            return true;
        }
        reading.interleaving.clone_from(&beginnings[&reading.position]);
        reading.interleaving.is_some()
    });
}
