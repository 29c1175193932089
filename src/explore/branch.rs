//! A set of orders that have not been tried, and how one run splits it.

use std::sync::Arc;

use super::choices::{Agreement, Choices};
use crate::driver::order::{Checkpoint, Dice, Log, Plan};
use crate::report::{ChannelKey, Departure, Schedule};

/// Where a choice stands among those of a run. The losses of an epoch, in the order of arrival,
/// come before the delivery with that number, which could not choose a lost event.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Position {
    pub(super) epoch: u32,
    rank: u32,
}

const DELIVERY: u32 = u32::MAX;

/// Departures, the latest first. Branches share their earlier ones.
struct Chain {
    departure: Departure,
    earlier: Option<Arc<Chain>>,
}

impl Drop for Chain {
    // The derived drop would recurse, and overflow the stack on a long chain.
    fn drop(&mut self) {
        while let Some(mut earlier) = self.earlier.take().and_then(Arc::into_inner) {
            self.earlier = earlier.earlier.take();
        }
    }
}

/// Every order that makes given choices up to a position. No order is in two branches.
#[derive(Clone, Default)]
pub(super) struct Branch {
    earlier: Option<Arc<Chain>>,
    /// The choice at `position`, unless that is the plain one.
    last: Option<Departure>,
    pub(super) departures: u32,
    /// `None` for the branch that holds every order.
    pub(super) position: Option<Position>,
    checkpoint: Option<Checkpoint>,
    /// What earlier runs could choose from, up to and including `position`.
    choices: Choices,
}

impl Branch {
    /// One of its orders: the plain continuation, or with `dice` a random one.
    pub(super) fn plan(&self, dice: Option<Dice>) -> Plan {
        let earlier =
            std::iter::successors(self.earlier.as_deref(), |link| link.earlier.as_deref());
        let departures = earlier.map(|link| link.departure).chain(self.last);
        let first_free = self.position.map_or(0, |it| it.epoch + u32::from(it.rank == DELIVERY));
        Plan {
            schedule: Schedule::new(departures.collect()),
            is_replay: false,
            checkpoint: self.checkpoint,
            random_tail: dice.map(|dice| (first_free, dice)),
        }
    }

    /// Reports the branches that hold all its orders but the one in `log`, earliest first, and says
    /// whether that run had the choices that led to this branch.
    pub(super) fn split(self, log: &mut Log, mut found: impl FnMut(Self)) -> Agreement {
        let floor = self.position;
        let (expected, mut seen) = (self.choices, Choices::default());
        let mut path = self;
        let rivals = rivals(log);
        let mut rivals = rivals.as_slice();
        log.losable.sort_by_key(|it| it.epoch);
        let mut losable = log.losable.iter().peekable();
        let mut checkpoint = None;
        for epoch in 0..=log.deliveries.len() as u32 {
            let events = std::iter::from_fn(|| losable.next_if(|it| it.epoch == epoch));
            for (rank, event) in (0..).zip(events) {
                let position = Some(Position { epoch, rank });
                let choices = if position > floor { &mut path.choices } else { &mut seen };
                choices.add(event.loss, event.followers);
                if position > floor && log.has_losses_left {
                    found(path.fork(position, checkpoint, Some(event.loss)));
                }
            }
            let Some(delivery) = log.deliveries.get(epoch as usize) else { break };
            let position = Some(Position { epoch, rank: DELIVERY });
            checkpoint = Some(Checkpoint { number: epoch, fingerprint: delivery.fingerprint });
            let here;
            (rivals, here) = rivals.split_at(rivals.partition_point(|(number, _)| *number > epoch));
            let others = here.iter().map(|(_, channel)| *channel);
            let taking = |channel| Departure::Deliver { number: epoch, channel };
            let choices = if position > floor { &mut path.choices } else { &mut seen };
            others.clone().chain([delivery.taken]).for_each(|it| choices.add(taking(it), 0));
            if position > floor {
                let choosing = |channel| (channel != delivery.plain).then(|| taking(channel));
                others.for_each(|it| found(path.fork(position, checkpoint, choosing(it))));
                path = path.fork(None, None, choosing(delivery.taken));
            }
        }
        seen.compared_with(expected)
    }

    fn fork(
        &mut self,
        position: Option<Position>,
        checkpoint: Option<Checkpoint>,
        last: Option<Departure>,
    ) -> Self {
        if let Some(departure) = self.last.take() {
            self.earlier = Some(Arc::new(Chain { departure, earlier: self.earlier.take() }));
        }
        let departures = self.departures + u32::from(last.is_some());
        let (earlier, choices) = (self.earlier.clone(), self.choices);
        Self { earlier, last, departures, position, checkpoint, choices }
    }
}

/// For each delivery, the latest first, the other channels whose next event could have been there.
fn rivals(log: &Log) -> Vec<(u32, ChannelKey)> {
    let mut rivals = Vec::new();
    // Each channel whose next event's causes were all delivered before the current point.
    let mut ready: Vec<(ChannelKey, u32)> = Vec::new();
    for (number, delivery) in log.deliveries.iter().enumerate().rev() {
        let number = number as u32;
        ready.retain(|(channel, epoch)| *channel != delivery.taken && *epoch <= number);
        rivals.extend(ready.iter().map(|(channel, _)| (number, *channel)));
        ready.push((delivery.taken, delivery.epoch));
    }
    rivals
}
