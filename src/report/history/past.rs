//! The causal past of a failure: what happened before it, in Lamport's sense, and how long before.

use super::lanes::{Lanes, TEST};
use super::row::Row;
use crate::report::{Direction, Fate};

fn lower(distance: &mut Option<usize>, to: usize) {
    *distance = Some(distance.map_or(to, |known| known.min(to)));
}

/// Sets the `distance` of each row that could have affected the failure, in one walk backwards.
pub(super) fn measure(rows: &mut [Row<'_>], lanes: &Lanes) {
    let culprit = rows.iter().position(Row::is_culprit);
    // For each party, the distance of the point that the walk has come to.
    let mut parties = vec![None; lanes.count()];
    // A missing event, or a condition that a timer broke, may be anybody's doing.
    if culprit.is_none_or(|culprit| rows[culprit].from == TEST) {
        parties.fill(Some(0));
    }
    let ends =
        |(index, row): (usize, &Row<'_>)| [(row.sent, false, index), (row.arrival(), true, index)];
    let mut points: Vec<_> = rows.iter().enumerate().flat_map(ends).collect();
    points.sort();
    for (_, is_arrival, index) in points.into_iter().rev() {
        let row = &mut rows[index];
        if row.is_culprit() || row.call.is_some() {
            row.distance = Some(0);
        }
        if is_arrival {
            let reached = row.to.iter().filter(|it| **it != TEST && row.is_delivered());
            for lane in
                reached.chain(row.moves_the_spec_on().then_some(&TEST)).copied().collect::<Vec<_>>()
            {
                if let Some(distance) = &mut parties[lanes.party(lane)] {
                    *distance += 1;
                    lower(&mut row.distance, *distance);
                }
            }
            if row.is_culprit() && row.entry.direction() == Direction::In {
                lower(&mut parties[lanes.party(row.to[0])], 0);
            }
            continue;
        }
        let sender = &mut parties[lanes.party(row.from)];
        match (row.distance, row.cause) {
            (Some(distance), cause) => {
                lower(sender, distance);
                // It may have come by way of peers, whose messages to each other are not seen.
                cause.into_iter().for_each(|it| lower(&mut rows[it].distance, distance + 1));
            }
            (None, _) if row.entry.fate() == Fate::Triggered => {}
            // It led elsewhere, but it tells what state its sender was in.
            (None, _) => row.distance = sender.map(|distance| 2 * (distance + 1)),
        }
    }
}
