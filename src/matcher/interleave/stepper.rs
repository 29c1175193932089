//! Building branches within the budget, which every operation on them needs.

use std::sync::Arc;

use crate::matcher::Halt;
use crate::matcher::closure::Closure;
use crate::matcher::program::Program;
use crate::matcher::reading::{Branch, Interleaving, Reading};

/// What is needed to move readings on.
pub(in crate::matcher) struct Stepper<'m, 's> {
    pub(in crate::matcher) program: &'m Program<'s>,
    pub(in crate::matcher) closure: &'m mut Closure,
}

impl Stepper<'_, '_> {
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
