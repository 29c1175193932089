//! The losses, copies, delays, restarts and partitions that one sampled run is still to have.

use std::sync::Arc;

use super::rng::Rng;
use crate::driver::Limits;
use crate::report::{Choice, MessageId, PointId};

/// A place in a run.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    /// How many steps come before it.
    pub(super) step: u32,
    /// Its time, if that is known. Other faults change it less than they do the count of steps.
    pub(super) point: Option<PointId>,
}

impl Moment {
    fn has_reached(self, other: Self) -> bool {
        self.point.zip(other.point).map_or(self.step >= other.step, |(now, then)| now >= then)
    }
}

/// What makes a fault due.
#[derive(Clone, Copy)]
pub(super) enum Cue {
    At(Moment),
    Sending(MessageId),
    Delivery(MessageId),
    /// A change of a view from this moment on, after skipping so many.
    Change(Moment, usize),
    Now,
}

pub(super) struct Fault {
    pub(super) kind: usize,
    pub(super) cue: Cue,
    /// Whether a restart is for the component that has just had a step, if that may restart.
    pub(super) is_aimed: bool,
}

/// Where a run stands as it chooses.
#[derive(Clone, Copy)]
pub(super) struct Situation {
    pub(super) now: Moment,
    /// The message whose fate is being chosen, unless the choice is of a step.
    pub(super) sent: Option<MessageId>,
    /// The number of the component that has just had a step, among those that may restart.
    pub(super) last_to_run: Option<u32>,
}

pub(super) struct Faults {
    waiting: Vec<Fault>,
    /// When the partition heals, if it does before the end.
    heal: Option<Moment>,
    heals: Arc<[Moment]>,
    rng: Rng,
}

impl Faults {
    pub(super) fn new(waiting: Vec<Fault>, heals: Arc<[Moment]>, rng: Rng) -> Self {
        Self { waiting, heal: None, heals, rng }
    }

    fn due(&self, at: Situation) -> impl Iterator<Item = (usize, &Fault)> {
        self.waiting.iter().enumerate().filter(move |(_, fault)| match fault.cue {
            Cue::At(moment) => at.now.has_reached(moment),
            Cue::Sending(message) => at.sent == Some(message),
            Cue::Delivery(_) | Cue::Change(..) => false,
            Cue::Now => true,
        })
    }

    fn find(&self, choice: Choice, at: Situation) -> Option<(usize, &Fault)> {
        let kind = Limits::kind_of(choice)?;
        self.due(at).find(|(_, fault)| fault.kind == kind)
    }

    pub(super) fn is_any_due(&self, at: Situation) -> bool {
        self.due(at).next().is_some()
    }

    pub(super) fn wants(&self, choice: Choice, at: Situation) -> bool {
        if let Choice::Heal(_) = choice {
            return self.heal.is_some_and(|heal| at.now.has_reached(heal));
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
            self.heal = self.draw_heal(at.now);
        }
        for restart in self.waiting.iter_mut().filter(|it| it.kind == Limits::RESTARTS) {
            match restart.cue {
                Cue::Sending(message) if at.sent == Some(message) => restart.cue = Cue::Now,
                Cue::Delivery(message) if choice == Choice::Deliver(message) => {
                    restart.cue = Cue::Now;
                }
                _ => {}
            }
        }
    }

    /// A component that may restart has just changed its view.
    pub(super) fn note_change(&mut self, now: Moment) {
        for fault in &mut self.waiting {
            if let Cue::Change(from, skip) = fault.cue
                && now.has_reached(from)
            {
                fault.cue = skip.checked_sub(1).map_or(Cue::Now, |skip| Cue::Change(from, skip));
            }
        }
    }

    fn draw_heal(&mut self, now: Moment) -> Option<Moment> {
        let later = &self.heals[self.heals.partition_point(|it| now.has_reached(*it))..];
        let length = match self.rng.below(4) {
            0 => return None,
            1 => self.rng.of_any_scale(later.len()),
            _ => self.rng.below(later.len()),
        };
        // Past the end of the runs that are known, only steps can be counted.
        let step = now.step + 1 + self.rng.of_any_scale(now.step as usize) as u32;
        Some(later.get(length).copied().unwrap_or(Moment { step, point: None }))
    }
}
