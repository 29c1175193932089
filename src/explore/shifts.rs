//! Renumbering departures, for when one of the others has been left out.
//!
//! A departure names its message or its point by counting. A heartbeat that is no longer lost
//! gets its reply, so all that follows has a higher number, and the same departure hits something
//! else. The loss then seems to be needed, though only its effect on the count is.

use crate::choice::{Choice, Departure, MessageId, PointId};

const SHIFTS: [i32; 6] = [1, -1, 2, -2, 3, -3];

const POINTS_PER_INSTANT: u32 = 40;

/// A number that departures go by. Those about one message share its counter.
#[derive(Clone, Copy, PartialEq)]
enum Counter {
    Message(MessageId),
    /// The point of the departure with this index.
    Point(usize),
}

/// The departures with some of their numbers moved, the smallest moves first.
pub(super) fn shifted(departures: &[Departure]) -> impl Iterator<Item = Vec<Departure>> + Send {
    let mut counters = Vec::new();
    for (index, departure) in departures.iter().enumerate() {
        let counter = match departure {
            Departure::Fate(_, it) | Departure::Wait(it, _) => Counter::Message(*it),
            Departure::At(..) => Counter::Point(index),
            Departure::Deliver { .. } | Departure::Answer(..) => continue,
        };
        if !counters.contains(&counter) {
            counters.push(counter);
        }
    }
    // All of them together, and then each alone.
    let mut groups = vec![counters.clone()];
    if counters.len() > 1 {
        groups.extend(counters.into_iter().map(|it| vec![it]));
    }
    let moves =
        SHIFTS.into_iter().flat_map(move |by| groups.clone().into_iter().map(move |it| (it, by)));
    moves.filter_map(move |(group, by)| {
        departures.iter().enumerate().map(|(index, it)| shift(*it, index, &group, by)).collect()
    })
}

/// The departures as they are, and then with one choice at another of the first points of its instant.
pub(super) fn within_instants(departures: &[Departure]) -> Vec<Vec<Departure>> {
    let mut all = vec![departures.to_vec()];
    for point in 0..POINTS_PER_INSTANT {
        for (index, departure) in departures.iter().enumerate() {
            if let Departure::At(id, choice) = *departure {
                let mut moved = departures.to_vec();
                moved[index] = Departure::At(PointId { point, ..id }, choice);
                all.push(moved);
            }
        }
    }
    all
}

/// `None` if a number would leave its range.
fn shift(departure: Departure, index: usize, counters: &[Counter], by: i32) -> Option<Departure> {
    let count = |number: u32, counter| match counters.contains(&counter) {
        true => number.checked_add_signed(by),
        false => Some(number),
    };
    let message =
        |it: MessageId| Some(MessageId { number: count(it.number, Counter::Message(it))?, ..it });
    Some(match departure {
        Departure::Fate(fate, it) => Departure::Fate(fate, message(it)?),
        Departure::Wait(it, others) => Departure::Wait(message(it)?, others),
        Departure::Deliver { .. } | Departure::Answer(..) => departure,
        Departure::At(mut id, choice) => {
            id.point = count(id.point, Counter::Point(index))?;
            match choice {
                Choice::Deliver(it) => Departure::At(id, Choice::Deliver(message(it)?)),
                _ => Departure::At(id, choice),
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_point_moves_to_its_neighbours_and_within_its_instant() {
        let at = |point| Departure::At(PointId { point, ..PointId::default() }, Choice::Proceed);
        assert!(shifted(&[at(7)]).any(|it| it == [at(4)]));
        assert!(within_instants(&[at(7), at(9)]).contains(&vec![at(7), at(30)]));
    }
}
