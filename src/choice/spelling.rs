//! The order that a run took, as a schedule.

use std::collections::BTreeMap;

use super::kind::Version;
use super::log::Log;
use super::names::Choice;
use super::policy::Offer;
use super::question::Answer;
use super::schedule::{Departure, Schedule};

impl Log {
    fn fates(&self) -> impl Iterator<Item = Departure> {
        self.arrivals.iter().filter_map(|arrival| {
            match (arrival.taken, arrival.answer.as_deref()) {
                (_, Some(Answer { question, value: value @ 1.. })) => {
                    Some(Departure::Answer(question.id, *value))
                }
                (Choice::Fate(kind), _) if !kind.is_in_poll() => {
                    Some(Departure::Fate(kind, arrival.message))
                }
                _ => None,
            }
        })
    }

    /// In the oldest version that can spell it.
    pub(crate) fn spelled(&self) -> Schedule {
        self.spelled_in_version_1().unwrap_or_else(|| self.spelled_by_waits())
    }

    /// By the messages that wait. It can spell every run.
    pub(crate) fn spelled_by_waits(&self) -> Schedule {
        let (mut departures, mut waits): (Vec<_>, _) = (self.fates().collect(), BTreeMap::new());
        let mut pass = |offers: &[Offer], taken: Option<Offer>| {
            let passed = offers.iter().take_while(|it| Some(**it) != taken);
            passed
                .map_while(|it| it.due_message())
                .for_each(|it| *waits.entry(it).or_default() += 1);
        };
        for step in &self.steps {
            let offers = self.offers_at(step);
            if step.was_awaited {
                // A wait would end as soon as nothing else is on offer.
                departures.push(Departure::At(step.id, step.taken.choice));
            } else if step.taken.due_message().is_some() {
                pass(offers, Some(step.taken));
            } else if step.taken != offers[0] {
                departures.push(Departure::At(step.id, step.taken.choice));
            }
        }
        if let Some((offers, _)) = &self.unfinished {
            pass(offers, None);
        }
        departures
            .extend(waits.into_iter().map(|(message, count)| Departure::Wait(message, count)));
        Schedule::new(departures, self.rules).at_least(self.meaning)
    }

    /// By the deliveries that come early, if version 1 can spell it.
    pub(crate) fn spelled_in_version_1(&self) -> Option<Schedule> {
        let (mut departures, mut number): (Vec<_>, _) = (self.fates().collect(), 0);
        for step in &self.steps {
            if step.taken != self.offers_at(step)[0] {
                let message = step.taken.due_message().filter(|_| !step.taken.is_out_of_turn)?;
                departures.push(Departure::Deliver { number, channel: message.channel });
            }
            number += u32::from(matches!(step.taken.choice, Choice::Deliver(_)));
        }
        if let Some((_, purpose)) = &self.unfinished {
            departures.push((*purpose)?);
        }
        Some(Schedule::new(departures, self.rules).at_least(self.meaning))
            .filter(|it| it.version() == Version::V1)
    }
}
