//! Noticing what a run contained that no choice varies.

use std::collections::BTreeSet;

use crate::choice::{BlindSpot, ChannelKey, Log};
use crate::scheduler::Scheduler;

#[derive(Default)]
pub(super) struct Coverage {
    blind_spots: BTreeSet<BlindSpot>,
    has_gaps: bool,
    /// Whether the spec could have gone on at this instant while a task was runnable.
    could_lead: bool,
    /// Whether a message has been delivered that a timer could have overtaken.
    has_undelayed: bool,
    /// Whether a plain task has waited in a way that may have had a timeout.
    has_timeouts: bool,
    /// How many continuations have gone straight to their components, with no choice to hold them.
    continuations: u32,
    /// The first channel that has delivered at this instant, and whether another has.
    delivered_now: Option<(ChannelKey, bool)>,
}

impl Coverage {
    pub(super) fn note_if(&mut self, is_seen: bool, spot: BlindSpot) {
        if is_seen {
            self.blind_spots.insert(spot);
        }
    }

    /// There are orders that the run cannot offer.
    pub(super) fn note_gap_if(&mut self, is_gap: bool) {
        self.has_gaps |= is_gap;
    }

    pub(super) fn note_runnable(&mut self, could_lead: bool) {
        self.could_lead |= could_lead;
    }

    /// The spec starts a call, after all tasks have come to rest.
    pub(super) fn note_call(&mut self) {
        self.note_if(self.could_lead, BlindSpot::ReadyAwaits);
    }

    pub(super) fn note_waiting(&mut self, may_time_out: bool) {
        self.has_timeouts |= may_time_out;
        self.note_if(self.has_timeouts && self.has_undelayed, BlindSpot::Timers);
    }

    /// This many continuations went straight to their components in one settling.
    pub(super) fn note_continuations(&mut self, count: u32, is_in_plain_order: bool) {
        self.continuations = self.continuations.saturating_add(count);
        self.note_if(count > 1 && !is_in_plain_order, BlindSpot::Continuations);
    }

    pub(super) fn note_delivery(&mut self, channel: ChannelKey) {
        let (first, has_others) = self.delivered_now.get_or_insert((channel, false));
        *has_others |= *first != channel;
    }

    /// A message comes on time. `could_be_late` says that the run tries a delay too.
    pub(super) fn note_prompt_delivery(&mut self, could_be_late: bool, scheduler: &Scheduler) {
        self.has_undelayed |= !could_be_late;
        self.note_if(!could_be_late && scheduler.has_timers(), BlindSpot::Timers);
        self.note_if(self.continuations > 0, BlindSpot::Continuations);
    }

    /// An untracked task has sent on this channel when it happened to run, or a paced output has
    /// been read when nothing else was queued. Either could have come before other deliveries.
    pub(super) fn note_outside_arrival(&mut self, channel: ChannelKey) {
        self.has_gaps |=
            self.delivered_now.is_some_and(|(first, others)| others || first != channel);
    }

    pub(super) fn note_time_passed(&mut self, scheduler: &Scheduler) {
        (self.delivered_now, self.could_lead) = (None, false);
        self.note_if(self.has_undelayed && scheduler.has_runnable(), BlindSpot::Timers);
    }

    pub(super) fn write_into(&mut self, log: &mut Log) {
        log.blind_spots.append(&mut self.blind_spots);
        log.has_gaps |= self.has_gaps;
    }
}
