//! Building branches within the budget, which every operation on them needs.

use std::sync::Arc;
use std::time::Duration;

use crate::matcher::Halt;
use crate::matcher::closure::Closure;
use crate::matcher::program::Program;
use crate::matcher::reading::{Branch, Interleaving, Reading};
use crate::matcher::totals::{Deadlines, Totals};

/// What is needed to move readings on.
pub(in crate::matcher) struct Stepper<'m, 's> {
    pub(in crate::matcher) program: &'m Program<'s>,
    pub(in crate::matcher) closure: &'m mut Closure,
    /// The matcher's clock at the step that is being taken, or else at the last.
    pub(in crate::matcher) now: Duration,
}

impl Stepper<'_, '_> {
    /// A branch of the `interleave` at `outer`. The readings have to be at rest.
    pub(super) fn branch(
        &mut self,
        outer: usize,
        mut readings: Vec<Reading>,
    ) -> Result<Arc<Branch>, Halt> {
        readings.shrink_to_fit();
        self.closure.budget.spend_bytes(size_of::<Branch>() + size_of_val(readings.as_slice()))?;
        Ok(Arc::new(Branch { totals: totals(self.program, outer, &readings), readings }))
    }

    /// `None` if all branches have ended.
    pub(super) fn interleaving(
        &mut self,
        branches: &[Arc<Branch>],
    ) -> Result<Option<Arc<Interleaving>>, Halt> {
        let budget = &mut self.closure.budget;
        budget.spend_bytes(size_of::<Interleaving>() + 2 * size_of_val(branches))?;
        let interleaving = Interleaving::new(branches);
        budget.check_strands(interleaving.sum().strands)?;
        Ok((interleaving.sum().running > 0).then(|| Arc::new(interleaving)))
    }

    /// A copy of a reading, whose branches are about to be changed.
    pub(super) fn copy(&mut self, reading: &Reading) -> Result<Reading, Halt> {
        self.closure.budget.spend_bytes(size_of::<Reading>())?;
        self.closure.budget.spend_branches(reading.inside().len())?;
        Ok(reading.clone())
    }

    /// Puts other readings in one branch. They have to be at rest.
    pub(super) fn replace_branch(
        &mut self,
        outer: &mut Reading,
        index: usize,
        readings: Vec<Reading>,
    ) -> Result<(), Halt> {
        let changed = outer.inside().with(index, self.branch(outer.position, readings)?);
        self.closure.budget.spend_bytes(changed.bytes_of_a_copy())?;
        self.closure.budget.check_strands(changed.sum().strands)?;
        outer.interleaving = Some(Arc::new(changed));
        Ok(())
    }

    /// The reading after it has left its `interleave`.
    pub(super) fn after_interleave(&self, mut reading: Reading) -> Reading {
        reading.move_to(self.program.branching_at(reading.position).end(reading.position));
        reading
    }
}

/// Of the readings in one branch of the `interleave` at `outer`.
fn totals(program: &Program<'_>, outer: usize, readings: &[Reading]) -> Totals {
    let running = || readings.iter().filter(|it| !program.is_at_end(it));
    let count = running().count();
    let is_acting = count > 0 && running().all(|it| program.always_acts(it));
    let inner = || readings.iter().filter_map(|it| Some(it.interleaving.as_ref()?.sum()));
    let deadlines = readings.iter().map(|it| deadlines(program, outer, it)).reduce(Deadlines::or);
    Totals {
        hash: readings.iter().map(Reading::full_hash).fold(0, u64::wrapping_add),
        strands: readings.iter().map(|it| 1 + it.strands()).sum(),
        running: u32::from(count > 0),
        required: u32::from(count == readings.len()),
        acting: u32::from(is_acting),
        bound_to_act: u32::from(is_acting && count == readings.len()),
        has_task: running().any(|it| program.task_of(it).is_some())
            || inner().any(|it| it.has_task),
        has_block: readings.iter().any(|it| it.frames.len() > 0) || inner().any(|it| it.has_block),
        deadlines: deadlines.unwrap_or_default(),
    }
}

fn deadlines(program: &Program<'_>, outer: usize, reading: &Reading) -> Deadlines {
    let inner = reading.interleaving.as_ref().map(|it| it.sum().deadlines).unwrap_or_default();
    if !inner.has_untimed && !program.waits_itself(reading) {
        return inner;
    }
    let limit = || program.within_in_branch(reading.position, outer);
    let own = reading.last_step.and_then(|last_step| Some(last_step.after(limit()?)));
    // An action is never late, and a step in an inner branch would move the deadline.
    let expires = reading.interleaving.is_none() && program.task_of(reading).is_none();
    Deadlines {
        latest: inner.latest.max(own),
        has_untimed: own.is_none(),
        expiry: if expires { own } else { inner.expiry },
    }
}
