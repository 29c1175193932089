//! How often each kind of choice may be made in one run.

use super::kind::ChoiceKind;
use super::names::Choice;

#[derive(Clone, Copy)]
pub(crate) struct Budget([u32; ChoiceKind::ALL.len()]);

impl Budget {
    pub(crate) const UNLIMITED: Self = Self([u32::MAX; ChoiceKind::ALL.len()]);

    pub(crate) fn of(&self, kind: ChoiceKind) -> usize {
        self.0[kind as usize] as usize
    }

    pub(crate) fn set(&mut self, kind: ChoiceKind, count: usize) {
        self.0[kind as usize] = count.try_into().unwrap_or(u32::MAX);
    }

    pub(crate) fn allows(&self, choice: Choice) -> bool {
        self.of(choice.kind()) > 0
    }

    /// What is left, after as many choices as `spent` lacks of being unlimited.
    pub(crate) fn less(mut self, spent: &Self) -> Self {
        for (left, unspent) in self.0.iter_mut().zip(spent.0) {
            *left = left.saturating_sub(u32::MAX - unspent);
        }
        self
    }

    pub(crate) fn spend(&mut self, choice: Choice) {
        let left = &mut self.0[choice.kind() as usize];
        *left = left.saturating_sub(1);
    }
}

impl Default for Budget {
    fn default() -> Self {
        Self(ChoiceKind::ALL.map(|kind| kind.row().bound))
    }
}
