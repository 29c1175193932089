//! Picking the next event from the proxy's queue, as a plan says.

use std::collections::VecDeque;

use super::channels::{self, Channel};
use super::{Checkpoint, Delivery, Log, Losable, Misfit, Plan};
use crate::base::StableHash;
use crate::component::Kind;
use crate::driver::proxy::Held;
use crate::report::{ChannelKey, Departure, Schedule};

pub(crate) enum Choice {
    /// The event at this index of the queue comes next.
    At(usize),
    /// The plan loses this event, which has been taken out of the queue.
    Lost(Held),
    Empty,
    Misfit(Misfit),
}

/// A delivery point that has been reached and not yet passed.
#[derive(Clone, Copy)]
struct Point {
    plain: ChannelKey,
    target: ChannelKey,
    fingerprint: u64,
    /// Whether outgoing events have gone ahead, to bring the target's event about.
    is_hurried: bool,
}

pub(crate) struct Chooser {
    plan: Plan,
    max_losses: usize,
    channels: Vec<Channel>,
    point: Option<Point>,
    /// Why the last choice could not be made. An `inspect` then goes ahead, and may bring the
    /// event.
    pub(crate) stalled: Option<Misfit>,
    /// A hash of the arrivals and deliveries so far.
    history: StableHash,
    /// The epoch of whatever arrives next.
    cause: u32,
    /// The latest epoch that the spec's position depends on.
    progress: u32,
    /// The planned departures that have been reached, and those that changed anything.
    reached: Vec<Departure>,
    made: Vec<Departure>,
    /// For a replay, a sentence about each departure.
    pub(crate) story: Vec<String>,
    log: Log,
}

impl Chooser {
    pub(crate) fn new(plan: Plan, max_losses: usize) -> Self {
        Self {
            plan,
            max_losses,
            channels: Vec::new(),
            point: None,
            stalled: None,
            history: StableHash::new(),
            cause: 0,
            progress: 0,
            reached: Vec::new(),
            made: Vec::new(),
            story: Vec::new(),
            log: Log::default(),
        }
    }

    fn delivered(&self) -> u32 {
        self.log.deliveries.len() as u32
    }

    /// Changes nothing but for losses, so the same choice can be asked for again.
    pub(crate) fn choose<E>(
        &mut self,
        queue: &mut VecDeque<Held>,
        mut is_losable: impl FnMut(&Held) -> Result<bool, E>,
    ) -> Result<Choice, E> {
        self.stalled = None;
        self.stamp(queue);
        let new = queue.iter().rev().take_while(|held| held.mark.channel.is_none()).count();
        for index in queue.len() - new..queue.len() {
            let followers = (queue.len() - index - 1) as u32;
            let held = &mut queue[index];
            let may_be_lost =
                matches!(held.crossing.kind, Kind::Sent | Kind::Received) && is_losable(held)?;
            if self.count_arrival(held, may_be_lost, followers) {
                return Ok(queue.remove(index).map_or(Choice::Empty, Choice::Lost));
            }
        }
        let Some(head) = queue.front() else {
            return Ok(Choice::Empty);
        };
        if head.mark.is_chosen || !head.is_incoming() {
            return Ok(Choice::At(0));
        }
        let Some(Point { target, .. }) = self.point.or_else(|| self.reach_point(head)) else {
            return Ok(self.stall(Misfit::Diverged));
        };
        let wanted =
            queue.iter().position(|held| held.is_incoming() && self.key_of(held) == target);
        // An outgoing event may cause the one that is wanted.
        Ok(match wanted.or_else(|| queue.iter().position(|held| !held.is_incoming())) {
            Some(index) => Choice::At(index),
            None => self.stall(Misfit::Unavailable(Departure::Deliver {
                number: self.delivered(),
                channel: target,
            })),
        })
    }

    fn stall(&mut self, misfit: Misfit) -> Choice {
        self.stalled = Some(misfit);
        Choice::Misfit(misfit)
    }

    /// Gives the newest events their epoch.
    fn stamp(&self, queue: &mut VecDeque<Held>) {
        let new = queue.iter_mut().rev().take_while(|held| held.mark.epoch.is_none());
        new.for_each(|held| held.mark.epoch = Some(self.cause));
    }

    fn key_of(&self, held: &Held) -> ChannelKey {
        held.mark.channel.map_or(0, |index| self.channels[index as usize].key)
    }

    /// True if the plan loses the event.
    fn count_arrival(&mut self, held: &mut Held, may_be_lost: bool, followers: u32) -> bool {
        let is_incoming = held.is_incoming();
        if !is_incoming && !may_be_lost {
            held.mark.channel = Some(u32::MAX);
            return false;
        }
        let index = channels::find(&mut self.channels, held);
        held.mark.channel = Some(index as u32);
        let channel = &mut self.channels[index];
        let loss = Departure::Lose { number: channel.arrivals, channel: channel.key };
        channel.arrivals += 1;
        self.history = self.history.with(channel.key.into());
        if may_be_lost {
            let epoch = held.mark.epoch.unwrap_or_default();
            let is_prompt = epoch == self.log.deliveries.len() as u32 && self.point.is_none();
            let followers = if is_prompt { followers } else { 0 };
            self.log.losable.push(Losable { loss, epoch, followers });
            if self.plan.schedule.as_slice().binary_search(&loss).is_ok() {
                self.reached.push(loss);
                self.depart(loss, || format!("\"{}\" is lost", held.describe()));
                return true;
            }
        }
        channel.waiting += u32::from(is_incoming);
        false
    }

    /// `None` if this is the plan's checkpoint, and the run so far has been different.
    fn reach_point(&mut self, head: &Held) -> Option<Point> {
        let (number, fingerprint) = (self.delivered(), self.history.finish());
        if self.plan.checkpoint.is_some_and(|it| it.number == number) {
            self.plan.checkpoint.take_if(|it| *it == Checkpoint { number, fingerprint })?;
        }
        let plain = self.key_of(head);
        let target =
            self.planned_channel(number).or_else(|| self.random_channel(number)).unwrap_or(plain);
        if target != plain {
            let departure = Departure::Deliver { number, channel: target };
            self.depart(departure, || format!("\"{}\"", head.describe()));
        }
        self.point = Some(Point { plain, target, fingerprint, is_hurried: false });
        self.point
    }

    fn planned_channel(&mut self, wanted: u32) -> Option<ChannelKey> {
        let planned = self.plan.schedule.as_slice();
        let index =
            planned.partition_point(|it| *it < Departure::Deliver { number: wanted, channel: 0 });
        match *planned.get(index)? {
            Departure::Deliver { number, channel } if number == wanted => {
                self.reached.push(planned[index]);
                Some(channel)
            }
            _ => None,
        }
    }

    fn random_channel(&mut self, number: u32) -> Option<ChannelKey> {
        let (_, dice) = self.plan.random_tail.as_mut().filter(|(from, _)| number >= *from)?;
        let ready = self.channels.iter().filter(|channel| channel.waiting > 0);
        ready.max_by_key(|_| dice.roll()).map(|channel| channel.key)
    }

    fn depart(&mut self, departure: Departure, words: impl FnOnce() -> String) {
        self.made.push(departure);
        if self.plan.is_replay {
            self.story.push(match departure {
                Departure::Deliver { .. } => format!("{} has to wait", words()),
                Departure::Lose { .. } => words(),
            });
        }
    }

    /// Records that the event of the last choice is being offered to the spec.
    pub(crate) fn commit(&mut self, held: &mut Held) {
        let epoch = held.mark.epoch.unwrap_or(self.delivered());
        if std::mem::replace(&mut held.mark.is_chosen, true) {
            // It is offered again after an action, and its effects need both.
            self.cause = self.cause.max(epoch);
            return;
        }
        let Some(Point { plain, target, fingerprint, .. }) =
            self.point.take_if(|_| held.is_incoming())
        else {
            self.point.iter_mut().for_each(|point| point.is_hurried = true);
            self.cause = epoch;
            return;
        };
        let departure = Departure::Deliver { number: self.delivered(), channel: target };
        if self.plan.is_replay
            && let Some(index) = self.made.iter().rposition(|made| *made == departure)
        {
            self.story[index] =
                format!("\"{}\" comes early, and {}", held.describe(), self.story[index]);
        }
        if let Some(index) = held.mark.channel {
            self.channels[index as usize].waiting -= 1;
        }
        self.history = self.history.with(!u64::from(target));
        self.log.deliveries.push(Delivery { plain, taken: target, epoch, fingerprint });
        self.cause = self.delivered();
        held.mark.epoch = Some(self.cause);
    }

    /// A step has taken the committed event.
    pub(crate) fn note_progress(&mut self) {
        self.progress = self.progress.max(self.cause);
    }

    /// The spec has withheld an event, or made one.
    pub(crate) fn note_steering(&mut self) {
        self.log.is_steered |= self.delivered() > 0 || self.point.is_some();
    }

    /// The test is about to act or wait, which no later choice can move to an earlier point.
    pub(crate) fn note_own_step(&mut self, queue: &mut VecDeque<Held>) {
        if !queue.is_empty() {
            self.note_steering();
        }
        // Only the choice at a hurried point has brought this step about so early.
        let is_hurried = self.point.is_some_and(|point| point.is_hurried);
        self.progress = self.delivered() + u32::from(is_hurried);
        self.note_emit(queue);
    }

    /// An `emit` needs only the events that led the spec to it.
    pub(crate) fn note_emit(&mut self, queue: &mut VecDeque<Held>) {
        self.stamp(queue);
        // An event that the spec takes only after this step has forced it.
        let forcing = queue.front().filter(|held| held.mark.is_chosen);
        self.progress = self.progress.max(forcing.and_then(|held| held.mark.epoch).unwrap_or(0));
        self.cause = self.progress;
    }

    /// What the plan asks for that the run has not come to.
    pub(crate) fn unfollowed(&mut self) -> Option<Misfit> {
        self.reached.sort_unstable();
        let missed =
            self.plan.schedule.as_slice().iter().find(|it| self.reached.binary_search(it).is_err());
        self.plan.checkpoint.map(|_| Misfit::Diverged).or(missed.copied().map(Misfit::Unavailable))
    }

    pub(crate) fn is_replay(&self) -> bool {
        self.plan.is_replay
    }

    pub(crate) fn into_log(self, misfit: Option<Misfit>) -> Log {
        let losses = self.made.iter().filter(|it| matches!(it, Departure::Lose { .. })).count();
        let has_losses_left = losses < self.max_losses;
        Log { schedule: Schedule::new(self.made), has_losses_left, misfit, ..self.log }
    }
}
