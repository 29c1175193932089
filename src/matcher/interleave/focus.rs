//! Leaving out the branches that cannot matter, so that a step does not cost a look at each.

use crate::base::PortInfo;
use crate::matcher::program::Program;
use crate::matcher::reading::Reading;

/// An `interleave` with no more branches than this is not worth an index of ports.
const FEW_BRANCHES: usize = 8;

/// The branches that a walk has to enter. It may enter others too.
#[derive(Clone, Copy)]
pub(in crate::matcher) enum Focus<'p> {
    All,
    /// Those with a step for an event at this port.
    Port(&'p PortInfo),
    /// Those with a strand at an action, and with a position in `start..end`.
    Tasks {
        start: usize,
        end: usize,
    },
    /// Those with a strand inside a block.
    Blocks,
}

impl Focus<'_> {
    pub(in crate::matcher) const ALL_TASKS: Self = Self::Tasks { start: 0, end: usize::MAX };

    /// The first such branch of this reading, from the index `first` on.
    pub(super) fn find(
        self,
        program: &Program<'_>,
        outer: &Reading,
        first: usize,
    ) -> Option<usize> {
        let (branches, position) = (outer.interleaving.as_ref()?, outer.position);
        match self {
            Self::Port(port) if branches.len() > FEW_BRANCHES => {
                program.ports_at(position).find(first, port)
            }
            Self::All | Self::Port(_) => Some(first).filter(|it| *it < branches.len()),
            Self::Tasks { start, end } => {
                let branching = program.branching_at(position);
                let first = first.max(branching.count_before(position, start));
                let found = branches.find(first, |it| it.has_task);
                found.filter(|it| branching.branch(position, *it).start < end)
            }
            Self::Blocks => branches.find(first, |it| it.has_block),
        }
    }
}
