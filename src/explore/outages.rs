//! The partitions and restarts that shrinking tries in the place of all of a failure's departures.

use std::mem::discriminant;

use crate::choice::{Departure, Log, Shrinking};

pub(super) fn is_outage(departure: &Departure) -> bool {
    matches!(departure, Departure::At(_, choice) if choice.kind().row().shrinking == Shrinking::TryAlone)
}

/// Those on offer in the `plain` run that are of a kind which `found` has. The start of an instant
/// goes before its later points. Then come those shortly before one of `found`, as an outage that is
/// alone may need longer to do the same harm.
pub(super) fn outages_like(found: &[Departure], plain: &Log) -> Vec<Departure> {
    let mut ranked = Vec::new();
    for step in &plain.steps {
        for offer in plain.offers_at(step) {
            let gap = |other: &Departure| match other {
                Departure::At(id, it) if discriminant(it) == discriminant(&offer.choice) => {
                    Some((step.id.time > id.time, id.time.abs_diff(step.id.time)))
                }
                _ => None,
            };
            let nearest = found.iter().filter(|it| is_outage(it)).filter_map(gap).min();
            let outage = Departure::At(step.id, offer.choice);
            ranked.extend(nearest.map(|gap| ((step.id.point, gap), outage)));
        }
    }
    ranked.sort_by_key(|(rank, _)| *rank);
    ranked.into_iter().map(|(_, outage)| outage).collect()
}
