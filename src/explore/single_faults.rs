//! The single faults that shrinking tries in the place of all of a failure's departures.

use std::mem::discriminant;

use super::faults::Exposure;
use crate::choice::{Choice, Departure, Log, Shrinking, StepRecord};

/// How many are tried of each sort.
const MOST_TRIED: usize = 100;

pub(super) fn is_outage(departure: &Departure) -> bool {
    matches!(departure, Departure::At(_, choice) if choice.kind().row().shrinking == Shrinking::TryAlone)
}

/// Those on offer in the `plain` run that are of a kind which `found` has.
///
/// The start of an instant goes before its later points. Then come those shortly before one of
/// `found`, as an outage that is alone may need longer to do the same harm. Last come the restarts of a
/// node that has something to forget.
pub(super) fn outages_like(found: &[Departure], plain: &Log) -> Vec<Departure> {
    let (mut by_point, mut aimed) = (Vec::new(), Vec::new());
    for step in &plain.steps {
        for offer in plain.offers_at(step) {
            let gap = |other: &Departure| match other {
                Departure::At(id, it) if discriminant(it) == discriminant(&offer.choice) => {
                    Some((step.id.time > id.time, id.time.abs_diff(step.id.time)))
                }
                _ => None,
            };
            if let Some(gap) = found.iter().filter(|it| is_outage(it)).filter_map(gap).min() {
                let outage = Departure::At(step.id, offer.choice);
                by_point.push(((step.id.point, gap), outage));
                aimed.extend(is_aimed(offer.choice, step).then_some(((0, gap), outage)));
            }
        }
    }
    let best = |mut ranked: Vec<(_, Departure)>| {
        ranked.sort_by_key(|(rank, _)| *rank);
        ranked.into_iter().take(MOST_TRIED).map(|(_, outage)| outage)
    };
    best(by_point).chain(best(aimed)).collect()
}

/// The losses, copies and delays on offer in the `plain` run that are of a kind which `found` has.
pub(super) fn fates_like(found: &[Departure], plain: &Log) -> Vec<Departure> {
    let is_found =
        |kind| found.iter().any(|it| matches!(it, Departure::Fate(own, _) if *own == kind));
    let fates = plain.arrivals.iter().flat_map(|arrival| {
        let kinds = arrival.offers.iter().map(|offer| offer.choice.kind());
        kinds.filter(|kind| is_found(*kind)).map(|kind| Departure::Fate(kind, arrival.message))
    });
    fates.take(MOST_TRIED).collect()
}

fn is_aimed(choice: Choice, step: &StepRecord) -> bool {
    step.around.last_to_run.is_some_and(|node| choice == Choice::Restart(node.number))
        && Exposure::ALL.iter().any(|it| it.is_in(step.around))
}
