//! A set of orders that have not been tried, and how one run splits it.

use std::sync::Arc;

use crate::context::order::{Checkpoint, Dice, Log, Plan};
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

    /// Reports the branches that hold all its orders but the one in `log`, earliest first.
    pub(super) fn split(self, log: &mut Log, mut found: impl FnMut(Self)) {
        let floor = self.position;
        let mut path = self;
        let rivals = rivals(log);
        let mut rivals = rivals.iter().rev().peekable();
        log.losable.sort_by_key(|it| it.epoch);
        let mut losable = log.losable.iter().peekable();
        let mut checkpoint = None;
        for epoch in 0..=log.deliveries.len() as u32 {
            let mut offer = |path: &mut Self, rank, checkpoint, last| {
                let position = Some(Position { epoch, rank });
                if position > floor {
                    found(path.fork(position, checkpoint, last));
                }
            };
            let mut rank = 0;
            while let Some(event) = losable.next_if(|it| it.epoch == epoch) {
                offer(&mut path, rank, checkpoint, Some(event.loss));
                rank += 1;
            }
            let Some(delivery) = log.deliveries.get(epoch as usize) else { break };
            checkpoint = Some(Checkpoint { number: epoch, fingerprint: delivery.fingerprint });
            let choosing = |channel| {
                (channel != delivery.plain).then_some(Departure::Deliver { number: epoch, channel })
            };
            while let Some((_, channel)) = rivals.next_if(|(number, _)| *number == epoch) {
                offer(&mut path, DELIVERY, checkpoint, choosing(*channel));
            }
            if Some(Position { epoch, rank: DELIVERY }) > floor && delivery.taken != delivery.plain
            {
                path = path.fork(None, None, choosing(delivery.taken));
            }
        }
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
        Self { earlier: self.earlier.clone(), last, departures, position, checkpoint }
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
