//! The messages that could reach the spec now, in the plain order.

use std::collections::VecDeque;
use std::mem;

use smallvec::SmallVec;

use super::channels::Transit;
use super::message::{Message, Stage};
use crate::choice::{Choice, MessageId, Offer};
use crate::component::Kind;

/// A message's place in the plain order.
pub(super) type Rank = i64;

/// A queue that knows which messages are first in their channels, so that a step costs the same
/// however many wait behind those.
///
/// Every admitted message is in `heads` or behind one in its lane. All of `unadmitted` come after
/// them, and its first message has not been admitted.
#[derive(Default)]
pub(super) struct MessageQueue {
    /// The first message of each lane, and those in no lane, by rank.
    heads: VecDeque<(Rank, Message)>,
    /// The outgoing events, and then each channel.
    lanes: Vec<QueueLane>,
    unadmitted: VecDeque<Message>,
    next_rank: Rank,
    len: usize,
    /// How many of the heads are outgoing events that travel alone.
    alone: usize,
}

#[derive(Default)]
struct QueueLane {
    head: Option<Rank>,
    behind: VecDeque<(Rank, Message)>,
}

fn leaves_alone(message: &Message) -> bool {
    message.is_alone() && !message.held.is_incoming()
}

fn lane_of(message: &Message) -> Option<usize> {
    match message.mark.ticket {
        _ if message.is_chosen() || message.is_alone() => None,
        Some(ticket) if ticket.transit == Transit::InOrder => Some(ticket.channel as usize + 1),
        _ => Some(0),
    }
}

impl MessageQueue {
    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn front(&self) -> Option<&Message> {
        self.heads().next().or(self.unadmitted.front())
    }

    pub(super) fn heads(&self) -> impl Iterator<Item = &Message> {
        self.heads.iter().map(|(_, message)| message)
    }

    /// Every message, the heads first.
    pub(super) fn iter(&self) -> impl Iterator<Item = &Message> {
        let behind = self.lanes.iter().flat_map(|lane| &lane.behind).map(|(_, message)| message);
        self.heads().chain(behind).chain(&self.unadmitted)
    }

    pub(super) fn push_back(&mut self, message: Message) {
        self.len += 1;
        if message.mark.stage == Stage::Sent || !self.unadmitted.is_empty() {
            return self.unadmitted.push_back(message);
        }
        self.alone += usize::from(leaves_alone(&message));
        let rank = self.next_rank;
        self.next_rank += 1;
        match self.lane(&message) {
            Some(QueueLane { head: Some(_), behind }) => behind.push_back((rank, message)),
            lane => {
                if let Some(lane) = lane {
                    lane.head = Some(rank);
                }
                self.heads.push_back((rank, message));
            }
        }
    }

    pub(super) fn push_chosen(&mut self, mut message: Message) {
        message.mark.stage = Stage::Chosen;
        let first = self.heads.front().map_or(self.next_rank, |(rank, _)| *rank);
        self.put_back(first - 1, message);
    }

    /// Undoes `take`.
    pub(super) fn put_back(&mut self, rank: Rank, message: Message) {
        if let Some(successor) = self.lane(&message).and_then(|lane| lane.head.replace(rank)) {
            debug_assert!(rank < successor, "only the first of a lane is ever taken");
            let successor = self.heads.remove(self.index_of(successor));
            if let Some((lane, successor)) = self.lane(&message).zip(successor) {
                lane.behind.push_front(successor);
            }
        }
        self.alone += usize::from(leaves_alone(&message));
        self.heads.insert(self.index_of(rank), (rank, message));
        self.len += 1;
    }

    /// Takes out the head with this index.
    pub(super) fn take(&mut self, index: usize) -> Option<(Rank, Message)> {
        let (rank, message) = self.heads.remove(index)?;
        self.len -= 1;
        self.alone -= usize::from(leaves_alone(&message));
        if let Some(lane) = self.lane(&message) {
            debug_assert_eq!(lane.head, Some(rank), "a lane knows its head");
            let successor = lane.behind.pop_front();
            lane.head = successor.as_ref().map(|(rank, _)| *rank);
            if let Some(successor) = successor {
                self.heads.insert(self.index_of(successor.0), successor);
            }
        }
        Some((rank, message))
    }

    /// The caller admits them, and pushes them back in this order.
    pub(super) fn take_unadmitted(&mut self) -> VecDeque<Message> {
        self.len -= self.unadmitted.len();
        mem::take(&mut self.unadmitted)
    }

    /// Changes the queue as one list. That takes time for each message, so it is for rare changes.
    pub(super) fn rearrange<T>(&mut self, change: impl FnOnce(&mut VecDeque<Message>) -> T) -> T {
        let Self { heads, lanes, unadmitted, .. } = mem::take(self);
        let mut admitted = Vec::from(heads);
        admitted.extend(lanes.into_iter().flat_map(|lane| lane.behind));
        admitted.sort_by_key(|(rank, _)| *rank);
        let mut all = admitted.into_iter().map(|(_, message)| message).chain(unadmitted).collect();
        let result = change(&mut all);
        for message in all {
            self.push_back(message);
        }
        result
    }

    /// Takes out the messages that `is_wanted` picks, in their order.
    pub(super) fn extract(&mut self, is_wanted: impl Fn(&Message) -> bool) -> VecDeque<Message> {
        if !self.iter().any(&is_wanted) {
            return VecDeque::new();
        }
        self.rearrange(|all| {
            let wanted;
            (wanted, *all) = all.drain(..).partition(is_wanted);
            wanted
        })
    }

    pub(super) fn head_count(&self) -> usize {
        self.heads.len()
    }

    /// Whether the head with this index is a closing, which overtakes nothing of its channel.
    fn must_wait(&self, index: usize) -> bool {
        let held = &self.heads[index].1.held;
        held.is_closing()
            && self.heads().take(index).any(|it| it.is_choosable() && it.held.is_from(held.place()))
    }

    /// The index of the first outgoing event, if that can go now.
    pub(super) fn first_outgoing(&self) -> Option<usize> {
        Some(self.index_of(self.lanes.first()?.head?)).filter(|index| !self.must_wait(*index))
    }

    /// The messages that travel alone, and are from the same port as the head with this index.
    pub(super) fn rivals_of(&self, index: usize) -> impl Iterator<Item = MessageId> {
        let held = &self.heads[index].1.held;
        let count =
            if self.alone > 0 && held.crossing.kind == Kind::Sent { self.heads.len() } else { 0 };
        let rivals =
            self.heads().take(count).filter(|it| it.is_alone() && it.held.is_from(held.place()));
        rivals.filter_map(|it| Some(it.mark.ticket?.id))
    }

    /// Whether nothing has to be delivered before time passes.
    pub(super) fn has_only_copies(&self) -> bool {
        let mut heads = self.heads().enumerate();
        heads.all(|(index, it)| it.is_loose_copy() || !it.is_choosable() || self.must_wait(index))
    }

    /// Lists the first message of each channel and those that travel alone, among the first
    /// `depth` heads.
    pub(super) fn list_deliveries(&self, offers: &mut Vec<Offer>, depth: usize) {
        debug_assert!(self.unadmitted.is_empty(), "only admitted messages are offered");
        // The channels on which a message that travels alone is ahead.
        let mut passed = SmallVec::<[u32; 8]>::new();
        offers.clear();
        for (index, (rank, message)) in self.heads.iter().enumerate().take(depth) {
            let Some(ticket) = message.mark.ticket.filter(|_| message.is_choosable()) else {
                continue;
            };
            let (is_alone, has_passed) = (ticket.is_alone(), passed.contains(&ticket.channel));
            if !self.must_wait(index) {
                let lane = self.lanes.get(ticket.channel as usize + 1).and_then(|it| it.head);
                let is_out_of_turn =
                    ticket.is_copy() || has_passed || lane.is_some_and(|head| head < *rank);
                offers.push(Offer {
                    is_out_of_turn,
                    is_alone,
                    ..Offer::of(Choice::Deliver(ticket.id))
                });
            }
            if ticket.transit == Transit::Alone && !has_passed {
                passed.push(ticket.channel);
            }
        }
    }

    /// The messages that have not been admitted, the newest first.
    pub(super) fn newest_mut(&mut self) -> impl Iterator<Item = &mut Message> {
        self.unadmitted.iter_mut().rev()
    }

    fn index_of(&self, rank: Rank) -> usize {
        self.heads.partition_point(|(other, _)| *other < rank)
    }

    fn lane(&mut self, message: &Message) -> Option<&mut QueueLane> {
        let index = lane_of(message)?;
        if self.lanes.len() <= index {
            self.lanes.resize_with(index + 1, QueueLane::default);
        }
        Some(&mut self.lanes[index])
    }
}
