//! The state of one explored or replayed run: it asks the policy, and keeps the log.

use std::sync::Arc;
use std::time::Duration;

use super::allowed::Limits;
use super::channels::Channels;
use super::log::{Log, StepRecord};
use super::policy::{Mismatch, Offer, Pick, Plan, Point, Site};
use crate::base::{FastMap, Footprint, PortInfo};
use crate::component::Crossing;
use crate::matcher::Outlook;
use crate::report::{Choice, Departure, MessageId, PointId};
use crate::scheduler::Activity;

/// Where a strict run stands with the plain tasks that are runnable.
#[derive(Default)]
pub(crate) struct Turns {
    /// How often in a row the same task has been first in line, and has been passed over.
    pub(crate) passed_over: u32,
    /// Whether they are out of the run queue, so that an event can go first.
    pub(crate) are_aside: bool,
    /// Whether an incoming event has been offered to the spec, and they have not settled since.
    pub(crate) has_delivered: bool,
    /// Whether one of them goes before the next event.
    pub(crate) is_turn_due: bool,
}

pub(crate) struct Chooser<'s> {
    pub(crate) plan: Plan,
    pub(crate) log: Log,
    pub(crate) outlook: Outlook<'s>,
    pub(crate) channels: Channels,
    /// What the bounds leave for further restarts and partitions.
    pub(crate) limits_left: Limits,
    pub(crate) is_timed: bool,
    /// What could come next.
    pub(crate) offers: Vec<Offer>,
    /// The delivery that has been picked, and that an `inspect` may yet put off.
    pub(crate) picked: Option<StepRecord>,
    /// Why the last choice could not be made. An `inspect` then goes ahead, and may bring the event.
    pub(crate) stalled: Option<Mismatch>,
    /// The copies whose originals have not been delivered.
    pub(crate) copies: FastMap<MessageId, Crossing>,
    /// When each delay ends at the latest, and how long it is.
    pub(crate) delays: Vec<(Duration, Duration)>,
    /// How often time has passed, or a timer or a timed wake has had its turn.
    pub(crate) wakes: u32,
    /// Whether anything has happened since a restart or a late message was last passed up.
    pub(crate) has_news: bool,
    /// For a replay, a sentence about each departure, and the message that it is about.
    pub(crate) story: Vec<(Option<MessageId>, String)>,
    pub(crate) turns: Turns,
    has_chosen: bool,
    /// The number of the component that has just had a step, if it is one that may restart.
    pub(crate) last_to_run: Option<u32>,
    has_changed_view: bool,
    next_point: PointId,
    deliveries: u32,
    /// The first channel that has delivered at this instant, and whether another has.
    delivered_now: Option<(u32, bool)>,
    /// The epoch of whatever arrives next.
    pub(crate) cause: u32,
    /// The latest epoch that the spec's position depends on.
    progress: u32,
    /// Whether the check has acted or waited with nothing in flight since the last step.
    is_after_barrier: bool,
    /// Whether the last step has gone into a plain channel.
    pub(crate) has_piped: bool,
    /// Whether a message has been delivered that a timer could have overtaken.
    pub(crate) has_undelayed: bool,
    /// Whether a plain task has waited in a way that may have had a timeout.
    has_timeouts: bool,
    /// Whether the spec has started a call, and nothing has had a turn since.
    pub(crate) has_started_call: bool,
    /// Whether the spec has emitted an event, and the tasks have not settled since.
    pub(crate) has_emitted: bool,
    /// Whether a component has had a continuation that no choice could hold back.
    pub(crate) has_had_continuation: bool,
    /// The port that the last event has left, if it could have been delayed there.
    pub(crate) delayable_sender: Option<Arc<PortInfo>>,
}

impl Chooser<'_> {
    pub(crate) fn new(plan: Plan, limits: Limits, is_timed: bool, log: Log) -> Self {
        let is_unbounded = plan.replays.is_some();
        Self {
            limits_left: if is_unbounded { Limits([usize::MAX; Limits::KINDS]) } else { limits },
            plan,
            log: Log { limits, ..log },
            outlook: Outlook::default(),
            channels: Channels::default(),
            is_timed,
            offers: Vec::new(),
            picked: None,
            stalled: None,
            copies: FastMap::default(),
            delays: Vec::new(),
            wakes: 0,
            has_news: true,
            story: Vec::new(),
            turns: Turns::default(),
            has_chosen: false,
            last_to_run: None,
            has_changed_view: false,
            next_point: PointId::default(),
            deliveries: 0,
            delivered_now: None,
            cause: 0,
            progress: 0,
            is_after_barrier: true,
            has_piped: false,
            has_undelayed: false,
            has_timeouts: false,
            has_started_call: false,
            has_emitted: false,
            has_had_continuation: false,
            delayable_sender: None,
        }
    }

    pub(crate) fn steps(&self) -> u32 {
        self.log.steps.len() as u32
    }

    /// Has the policy pick one of `self.offers`.
    pub(crate) fn ask(&mut self, site: Site, has_outgoing: bool) -> Pick {
        if self.outlook.is_in_plain_order {
            self.offers.truncate(1);
            return Pick::Take(0);
        }
        if self.offers.len() > 1 || has_outgoing {
            self.has_chosen = true;
            if matches!(site, Site::Step(_)) {
                self.end_opening();
            }
        }
        let last = self.log.steps.last().filter(|_| !self.is_after_barrier);
        self.plan.policy.pick(&Point {
            site,
            id: self.next_point,
            steps: self.log.steps.len() as u32,
            deliveries: self.deliveries,
            offers: &self.offers,
            has_outgoing,
            is_sensitive: self.outlook.is_sensitive,
            last_touched: last.map_or(Footprint::EVERYTHING, |step| step.touched),
            last_to_run: self.last_to_run,
            has_changed_view: self.has_changed_view,
            limits: self.log.limits,
        })
    }

    /// Messages that were sent together with the first one that had a choice belong to it too.
    pub(crate) fn end_opening(&mut self) {
        if self.has_chosen {
            self.log.arrivals_before_choice.get_or_insert(self.log.arrivals.len());
        }
    }

    /// The step that takes the offer with this index.
    pub(crate) fn step_for(&mut self, index: usize) -> StepRecord {
        let (taken, outlook) = (self.offers[index], &self.outlook);
        let is_ordinary =
            taken.due_message().is_some() && !outlook.is_sensitive && !outlook.is_in_plain_order;
        self.log.was_sensitive |= outlook.is_sensitive;
        StepRecord {
            id: self.next_point,
            taken,
            epoch: 0,
            touched: if is_ordinary { Footprint::default() } else { Footprint::EVERYTHING },
            follows_all: self.is_after_barrier
                || matches!(taken.choice, Choice::Proceed | Choice::Turn(_)),
            is_fixed: outlook.is_in_plain_order,
            offers: self.log.add_offers(&self.offers),
        }
    }

    pub(crate) fn take_step(&mut self, step: StepRecord) {
        if let Choice::Deliver(MessageId { channel, .. }) = step.taken.choice {
            self.deliveries += 1;
            let (first, has_others) = self.delivered_now.get_or_insert((channel, false));
            *has_others |= *first != channel;
            self.log.unfinished = None;
        }
        self.limits_left.spend(step.taken.choice);
        self.has_news = step.taken.choice != Choice::Proceed;
        self.log.has_changed_view |= std::mem::take(&mut self.has_changed_view) && self.steps() > 0;
        self.next_point.point += 1;
        let changes_network = matches!(
            step.taken.choice,
            Choice::Restart(_) | Choice::Partition { .. } | Choice::Heal(_)
        );
        self.log.steps.push(step);
        (self.cause, self.is_after_barrier) = (self.steps(), false);
        // What the spec emits next may get another number for it, or be cut off.
        if changes_network {
            self.progress = self.cause;
        }
    }

    /// Notes that outgoing events go early at the current point.
    pub(crate) fn let_out(&mut self, purpose: Option<Departure>) {
        self.log.has_let_out = true;
        self.log.has_let_out_visibly |= self.outlook.is_sensitive;
        if let Some((earlier, _)) =
            self.log.unfinished.take().filter(|(it, _)| it.end as usize == self.log.offers.len())
        {
            self.log.offers.truncate(earlier.start as usize);
        }
        self.log.unfinished = Some((self.log.add_offers(&self.offers), purpose));
    }

    pub(crate) fn touch(&mut self, touched: Footprint) {
        if let Some(step) = self.log.steps.last_mut().filter(|_| !self.is_after_barrier) {
            step.touched |= touched;
        }
    }

    /// Takes in what the tasks have done while they settled.
    pub(crate) fn note_settled(&mut self, seen: Activity, own_tasks: usize) {
        self.has_changed_view |= seen.touched.conflicts_with(Footprint::SPEC);
        // If nobody read it, whose it is cannot be told.
        let is_opaque = std::mem::take(&mut self.has_piped) && !seen.touched.has_plain_turn();
        self.touch(if is_opaque || own_tasks > 0 { Footprint::EVERYTHING } else { seen.touched });
        let sighted = &mut self.log.sighted;
        sighted.own_tasks |= own_tasks > 0 || seen.has_outside_wake;
        sighted.rival_tasks |= seen.has_rival_tasks;
        self.has_timeouts |= seen.may_time_out;
        sighted.timers |= self.has_timeouts && self.has_undelayed;
    }

    /// Takes in how many continuations have gone straight to their components in one settling.
    pub(crate) fn note_continuations(&mut self, count: u32) {
        self.has_had_continuation |= count > 0;
        self.log.sighted.continuations |= count > 1 && !self.outlook.is_in_plain_order;
    }

    /// An untracked task has sent on this channel when it happened to run, or a paced output has been
    /// read when nothing else was queued. Either may have been late.
    pub(crate) fn note_outside_arrival(&mut self, channel: u32) {
        self.log.has_gaps |=
            self.delivered_now.is_some_and(|(first, others)| others || first != channel);
    }

    pub(crate) fn note_time(&mut self, time: Duration) {
        self.delivered_now = None;
        if self.is_timed {
            self.next_point = PointId { time, point: 0 };
            self.wakes += 1;
        }
    }

    /// The spec acts only after the step that comes next.
    pub(crate) fn note_fixed_point(&mut self) {
        self.progress = self.steps() + 1;
    }

    /// A statement has taken the event that was delivered last.
    pub(crate) fn note_progress(&mut self) {
        self.progress = self.progress.max(self.cause);
    }

    /// The spec has withheld an event, or made one.
    pub(crate) fn note_intervention(&mut self) {
        self.log.has_spec_intervened |=
            self.deliveries > 0 || self.picked.is_some() || self.log.unfinished.is_some();
        self.has_news = true;
    }

    /// The test is about to act or wait, which no later choice can move to an earlier point.
    pub(crate) fn note_own_step(&mut self, is_queue_empty: bool, forced_by: Option<u32>) {
        if is_queue_empty {
            self.is_after_barrier = true;
        } else {
            self.note_intervention();
        }
        // Outgoing events were let through early to produce the chosen reply, so this step depends
        // on that choice.
        self.progress = self.steps() + u32::from(self.log.unfinished.is_some());
        self.date_action(forced_by);
    }

    pub(crate) fn note_emit(&mut self, forced_by: Option<u32>) {
        self.has_emitted = true;
        self.date_action(forced_by);
    }

    /// An action needs only the events that led the spec to it, and the one with the epoch
    /// `forced_by` that the spec takes only after it.
    fn date_action(&mut self, forced_by: Option<u32>) {
        self.touch(Footprint::EVERYTHING);
        self.progress = self.progress.max(forced_by.unwrap_or(0));
        self.cause = self.progress;
    }

    pub(crate) fn tell(&mut self, about: Option<MessageId>, words: impl FnOnce() -> String) {
        if self.plan.replays.is_some() {
            self.story.push((about, words()));
        }
    }
}
