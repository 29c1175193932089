//! The losses, copies, delays, restarts and partitions that one sampled run is still to have.

use crate::choice::{Choice, ChoiceKind, MessageId, PointId, Sampling, Stretch, Surroundings};

/// A place in a run.
#[derive(Clone, Copy)]
pub(super) struct RunPosition {
    /// How many steps come before it.
    pub(super) step: u32,
    /// Its time, if that is known. Other faults change it less than they do the count of steps, so
    /// a bug that needs several faults is found sooner by it.
    pub(super) point: Option<PointId>,
}

impl RunPosition {
    fn has_reached(self, other: Self) -> bool {
        self.point.zip(other.point).map_or(self.step >= other.step, |(now, then)| now >= then)
    }
}

/// What makes a fault due.
#[derive(Clone, Copy)]
pub(super) enum Cue {
    At(RunPosition),
    Sending(MessageId),
    /// This choice inside a poll, or the next of its chooser, as other orders have other turns.
    From(MessageId),
    /// A step that leaves a node with something to forget, when so many others have gone by.
    After(Exposure, u32),
    Now,
}

/// What a node could forget, if it restarted right after its step.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Exposure {
    ChangedView,
    UnsyncedWrites,
}

impl Exposure {
    pub(super) const ALL: [Self; 2] = [Self::ChangedView, Self::UnsyncedWrites];

    pub(super) fn is_in(self, around: Surroundings) -> bool {
        around.last_to_run.is_some_and(|node| match self {
            Self::ChangedView => around.has_changed_view,
            Self::UnsyncedWrites => node.has_unsynced_writes,
        })
    }
}

pub(super) struct PlannedFault {
    pub(super) kind: ChoiceKind,
    pub(super) cue: Cue,
    /// Whether a restart is for the component that has just had a step, if that may restart.
    /// Only that one can forget what the step has done.
    pub(super) is_aimed: bool,
}

/// Where a run stands as it chooses.
#[derive(Clone, Copy)]
pub(super) struct Situation {
    pub(super) now: RunPosition,
    /// The message whose fate is being chosen, unless the choice is of a step.
    pub(super) sent: Option<MessageId>,
    /// The number of the component that has just had a step, among those that may restart.
    pub(super) last_to_run: Option<u32>,
}

pub(super) struct Faults {
    waiting: Vec<PlannedFault>,
    /// How many steps a partition lasts.
    partition_steps: u32,
    /// The step at which the latest partition heals.
    heal_at: u32,
}

impl Faults {
    pub(super) fn new(waiting: Vec<PlannedFault>, partition_steps: u32) -> Self {
        Self { waiting, partition_steps, heal_at: u32::MAX }
    }

    fn due(&self, at: Situation) -> impl Iterator<Item = (usize, &PlannedFault)> {
        self.waiting.iter().enumerate().filter(move |(_, fault)| match fault.cue {
            Cue::At(moment) => at.now.has_reached(moment),
            Cue::Sending(message) => at.sent == Some(message),
            Cue::From(name) => {
                at.sent.is_some_and(|it| it.channel == name.channel && it.number >= name.number)
            }
            Cue::After(..) => false,
            Cue::Now => true,
        })
    }

    fn find(&self, choice: Choice, at: Situation) -> Option<(usize, &PlannedFault)> {
        let kind = choice.kind();
        self.due(at).find(|(_, fault)| fault.kind == kind)
    }

    /// The number of the first of these choices for which a fault is due.
    pub(super) fn foresee(&self, stretch: &Stretch) -> Option<u32> {
        stretch.first_of(self.waiting.iter().filter_map(|fault| match fault.cue {
            Cue::From(name) => {
                Some(MessageId { number: name.number.max(stretch.numbers.start), ..name })
            }
            _ => None,
        }))
    }

    pub(super) fn is_any_due(&self, at: Situation) -> bool {
        self.due(at).next().is_some()
    }

    pub(super) fn wants(&self, choice: Choice, at: Situation) -> bool {
        if choice.kind().row().sampling == Sampling::Recovery {
            return at.now.step >= self.heal_at;
        }
        self.find(choice, at).is_some_and(|(_, fault)| match choice {
            Choice::Restart(node) if fault.is_aimed => at.last_to_run.is_none_or(|it| it == node),
            _ => true,
        })
    }

    pub(super) fn note_taken(&mut self, choice: Choice, at: Situation) {
        if let Some((index, _)) = self.find(choice, at) {
            self.waiting.swap_remove(index);
        }
        if let Choice::Partition { .. } = choice {
            self.heal_at = at.now.step + self.partition_steps;
        }
    }

    /// For each step.
    pub(super) fn note_exposures(&mut self, around: Surroundings) {
        for fault in &mut self.waiting {
            if let Cue::After(exposure, others) = fault.cue
                && exposure.is_in(around)
            {
                fault.cue = others.checked_sub(1).map_or(Cue::Now, |it| Cue::After(exposure, it));
            }
        }
    }
}
