//! The outputs whose reading the spec has steps for, which reading ahead would defeat.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::matcher::Program;
use crate::spec::{Action, Deed, Purpose};
use crate::world::{Part, World};

/// For as long as this lives, they are read only through it.
pub(super) struct PacedOutputs(Vec<Arc<dyn Part>>);

impl PacedOutputs {
    pub(super) fn of(world: &World, program: &Program<'_>) -> Self {
        let paced_place = |action: &Action| match &action.deed {
            Deed::Command(it) if it.purpose == Purpose::PacesOutput => {
                it.place.as_ref().map(Arc::as_ptr)
            }
            _ => None,
        };
        let places: BTreeSet<_> = program.actions().filter_map(paced_place).collect();
        let outputs = world.parts.iter().filter(|part| places.contains(&Arc::as_ptr(part.place())));
        let outputs: Vec<_> = outputs.cloned().collect();
        for output in &outputs {
            Arc::clone(output).set_on_demand(true);
        }
        Self(outputs)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Arc<dyn Part>> {
        self.0.iter()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Drop for PacedOutputs {
    fn drop(&mut self) {
        for output in self.0.drain(..) {
            output.set_on_demand(false);
        }
    }
}
