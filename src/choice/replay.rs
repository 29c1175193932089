//! The policy that runs a schedule. With an empty one, that is the plain order.

use super::message_id::MessageId;
use super::names::Choice;
use super::policy::{Mismatch, Pick, Point, Policy, Site, Stretch};
use super::schedule::{Departure, Schedule};
use crate::base::FastMap;

pub(crate) struct Replay {
    schedule: Schedule,
    is_used: Vec<bool>,
    /// For each message that waits, the index of its departure and how many may still pass it.
    waits: FastMap<MessageId, (usize, u32)>,
    /// For each question that has an answer, the index of its departure and its value.
    answers: FastMap<MessageId, (usize, u64)>,
    /// The index of the next departure that is for a point.
    next_at: usize,
    /// Whether a departure for a point may come later, or never, as when others have been left out.
    is_lenient: bool,
}

impl Replay {
    pub(crate) fn new(schedule: Schedule) -> Self {
        let departures = schedule.as_slice();
        let wait = |(index, it): (usize, &Departure)| match *it {
            Departure::Wait(message, count) => Some((message, (index, count))),
            _ => None,
        };
        let answer = |(index, it): (usize, &Departure)| match *it {
            Departure::Answer(question, value) => Some((question, (index, value))),
            _ => None,
        };
        Self {
            answers: departures.iter().enumerate().filter_map(answer).collect(),
            is_used: vec![false; departures.len()],
            waits: departures.iter().enumerate().filter_map(wait).collect(),
            next_at: departures
                .partition_point(|it| !matches!(it, Departure::At(..) | Departure::Answer(..))),
            is_lenient: false,
            schedule,
        }
    }

    pub(crate) fn lenient(schedule: Schedule) -> Self {
        Self { is_lenient: true, ..Self::new(schedule) }
    }

    fn fate(&mut self, point: &Point<'_>, message: MessageId) -> Pick {
        for (offer, it) in point.offers.iter().enumerate() {
            if let Choice::Fate(kind) = it.choice
                && let Ok(index) =
                    self.schedule.as_slice().binary_search(&Departure::Fate(kind, message))
            {
                self.is_used[index] = true;
                return Pick::Take(offer);
            }
        }
        Pick::Take(0)
    }

    fn at_point(&mut self, point: &Point<'_>) -> Option<Pick> {
        for index in self.next_at..self.is_used.len() {
            let departure @ Departure::At(id, choice) = self.schedule.as_slice()[index] else {
                break;
            };
            if id > point.id {
                break;
            } else if self.is_used[index] {
                self.next_at += usize::from(index == self.next_at);
            } else if let Some(offer) =
                point.find(choice).filter(|_| self.is_lenient || id == point.id)
            {
                self.is_used[index] = true;
                return Some(Pick::Take(offer));
            } else if !self.is_lenient {
                let may_come = matches!(choice, Choice::Deliver(_)) && point.around.has_outgoing;
                return Some(if may_come {
                    Pick::LetOut(None)
                } else {
                    Pick::Mismatch(Mismatch::Unavailable(departure))
                });
            }
        }
        None
    }

    fn early_delivery(&mut self, point: &Point<'_>) -> Option<Pick> {
        let (departures, wanted) = (self.schedule.as_slice(), point.deliveries);
        let index = departures
            .partition_point(|it| *it < Departure::Deliver { number: wanted, channel: 0 });
        let departure @ Departure::Deliver { number, channel } = *departures.get(index)? else {
            return None;
        };
        self.is_used[index] |= number == wanted;
        (number == wanted).then(|| match point.find_channel(channel) {
            Some(offer) => Pick::Take(offer),
            None if point.around.has_outgoing => Pick::LetOut(Some(departure)),
            None => Pick::Mismatch(Mismatch::Unavailable(departure)),
        })
    }

    fn past_waiting(&mut self, point: &Point<'_>) -> Pick {
        let due = || point.offers.iter().map_while(|offer| offer.due_message());
        let waiting =
            due().take_while(|it| self.waits.get(it).is_some_and(|(_, left)| *left > 0)).count();
        if waiting == due().count() {
            return if point.around.has_outgoing { Pick::LetOut(None) } else { Pick::Take(0) };
        }
        for message in due().take(waiting) {
            if let Some((index, left)) = self.waits.get_mut(&message) {
                *left -= 1;
                self.is_used[*index] = *left == 0;
            }
        }
        Pick::Take(waiting)
    }
}

impl Policy for Replay {
    fn pick(&mut self, point: &Point<'_>) -> Pick {
        if let Site::Sending(message) = point.site {
            return self.fate(point, message);
        }
        self.at_point(point).unwrap_or_else(|| match point.offers[0].due_message() {
            Some(_) => self.early_delivery(point).unwrap_or_else(|| self.past_waiting(point)),
            None => Pick::Take(0),
        })
    }

    fn dictate(&mut self, question: MessageId, count: u64) -> Option<u64> {
        let Some(&(index, value)) = self.answers.get(&question).filter(|(_, value)| *value < count)
        else {
            return Some(0);
        };
        self.is_used[index] = true;
        Some(value)
    }

    fn foresee(&self, stretch: &Stretch) -> Option<u32> {
        stretch.first_of(
            self.answers.iter().filter(|(_, (_, value))| *value == 1).map(|(name, _)| *name),
        )
    }

    fn needs_all_offers(&self) -> bool {
        true
    }

    fn unused(&self, _: u32) -> Option<Mismatch> {
        let index =
            self.is_used.iter().position(|is_used| !is_used).filter(|_| !self.is_lenient)?;
        Some(Mismatch::Unavailable(self.schedule.as_slice()[index]))
    }
}
