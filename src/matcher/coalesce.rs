//! Keeping readings that differ only in a count as one, with a range of counts.

use super::reading::{Counts, Reading};

/// The merged reading takes the place of the one with the higher priority.
pub(super) fn coalesce(readings: &mut Vec<Reading>) {
    let mut by_shape: Vec<(u64, usize)> =
        readings.iter().map(Reading::shape_hash).zip(0..).collect();
    by_shape.sort_unstable();
    let mut survives = vec![false; readings.len()];
    for alike in by_shape.chunk_by(|a, b| a.0 == b.0) {
        let mut indices: Vec<usize> = alike.iter().map(|(_, index)| *index).collect();
        let position = readings[indices[0]].position;
        // Shapes whose hashes collide may have frames that do not line up.
        if indices.iter().all(|index| readings[*index].position == position) {
            for depth in (0..readings[indices[0]].frames.len()).rev() {
                merge_along(readings, &mut indices, depth);
            }
        }
        indices.into_iter().for_each(|index| survives[index] = true);
    }
    let mut survives = survives.into_iter();
    readings.retain(|_| survives.next() == Some(true));
}

fn other_counts(reading: &Reading, depth: usize) -> impl Iterator<Item = Counts> {
    reading
        .frames
        .iter()
        .enumerate()
        .filter(move |(at, _)| *at != depth)
        .map(|(_, frame)| frame.done)
}

/// Merges readings whose counts touch in the block at `depth`, and are equal in every other.
fn merge_along(readings: &mut [Reading], indices: &mut Vec<usize>, depth: usize) {
    let counts = |reading: &Reading| reading.frames[depth].done;
    if indices.iter().all(|index| counts(&readings[*index]) == counts(&readings[indices[0]]))
        && depth > 0
    {
        return;
    }
    indices.sort_by(|a, b| {
        let (a, b) = (&readings[*a], &readings[*b]);
        other_counts(a, depth).cmp(other_counts(b, depth)).then(counts(a).cmp(&counts(b)))
    });
    indices.dedup_by(|higher, lower| {
        let (a, b) = (&readings[*lower], &readings[*higher]);
        let fits = counts(b).low <= counts(a).high.saturating_add(1)
            && other_counts(a, depth).eq(other_counts(b, depth))
            && a.captures.same_as(&b.captures)
            && a.has_shape_of(b);
        if fits {
            let merged = Counts { low: counts(a).low, high: counts(a).high.max(counts(b).high) };
            *lower = (*lower).min(*higher);
            readings[*lower].frames[depth].done = merged;
        }
        fits
    });
}
