//! Keeping readings that differ only in a count as one, with a range of counts.

use smallvec::SmallVec;

use super::counts::Counts;
use super::reading::{Frame, Reading};

/// With captures, merging loses some of the priority between readings, so few are left alone.
const FEW_READINGS: usize = 64;

pub(super) fn may_merge(readings: &[Reading]) -> bool {
    readings.len() > FEW_READINGS || readings.first().is_some_and(|it| it.captures.is_empty())
}

/// A reading, given by its index, with the counts that may differ from the others', outermost
/// first.
struct MergeCandidate {
    index: usize,
    counts: SmallVec<[Counts; 2]>,
}

/// The merged reading takes the place of the one with the higher priority.
pub(super) fn coalesce(readings: &mut Vec<Reading>) {
    let mut by_shape: Vec<(u64, usize, usize)> = (readings.iter().zip(0..))
        .map(|(reading, index)| (reading.shape_hash(), reading.position, index))
        .collect();
    by_shape.sort();
    let mut survives = vec![false; readings.len()];
    // Shapes whose hashes collide may have frames that do not line up, unless at one position.
    for alike in by_shape.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
        let levels = levels_that_differ(alike.iter().map(|it| &readings[it.2]));
        let candidate = |&(_, _, index): &(u64, usize, usize)| {
            let frames = readings[index].frames.iter().take(levels);
            let mut counts: SmallVec<_> = frames.map(|frame| frame.done).collect();
            counts.reverse();
            MergeCandidate { index, counts }
        };
        let mut candidates: Vec<_> = alike.iter().map(candidate).collect();
        for level in (0..levels).rev() {
            merge_along(readings, &mut candidates, level);
        }
        for MergeCandidate { index, counts } in candidates {
            survives[index] = true;
            set_counts(&mut readings[index], &counts);
        }
    }
    let mut survives = survives.into_iter();
    readings.retain(|_| survives.next() == Some(true));
}

/// How many frames, from the inside out, the readings do not all share. It is at least one if
/// there are two readings with frames, so that duplicates are merged too.
fn levels_that_differ<'r>(mut readings: impl Iterator<Item = &'r Reading>) -> usize {
    let Some(first) = readings.next() else { return 0 };
    let unshared = |other: &Reading| {
        let pairs = first.frames.addresses().zip(other.frames.addresses());
        pairs.take_while(|(a, b)| a != b).count().max(1)
    };
    readings.map(unshared).max().unwrap_or(0).min(first.frames.len())
}

/// Leaves shared the frames outside the outermost count that changes.
fn set_counts(reading: &mut Reading, counts: &[Counts]) {
    let pairs = reading.frames.iter().zip(counts.iter().rev()).enumerate();
    let Some((last, _)) = pairs.filter(|(_, (frame, done))| frame.done != **done).last() else {
        return;
    };
    let lifted: SmallVec<[Frame; 2]> = (0..=last).filter_map(|_| reading.frames.pop()).collect();
    for (frame, done) in lifted.into_iter().zip(counts.iter().rev().take(last + 1)).rev() {
        reading.frames.push(Frame { done: *done, ..frame });
    }
}

/// Merges readings whose counts touch at `level`, and are equal at every other.
fn merge_along(readings: &[Reading], candidates: &mut Vec<MergeCandidate>, level: usize) {
    fn others(it: &MergeCandidate, level: usize) -> (&[Counts], &[Counts]) {
        (&it.counts[..level], &it.counts[level + 1..])
    }
    if level > 0 && candidates.iter().all(|it| it.counts[level] == candidates[0].counts[level]) {
        return;
    }
    candidates.sort_by(|a, b| {
        others(a, level).cmp(&others(b, level)).then(a.counts[level].cmp(&b.counts[level]))
    });
    candidates.dedup_by(|higher, lower| {
        let (a, b) = (&readings[lower.index], &readings[higher.index]);
        let fits = higher.counts[level].low <= lower.counts[level].high.saturating_add(1)
            && others(lower, level) == others(higher, level)
            && a.captures.same_as(&b.captures)
            && a.has_shape_of(b);
        if fits {
            lower.counts[level].high = lower.counts[level].high.max(higher.counts[level].high);
            lower.index = lower.index.min(higher.index);
        }
        fits
    });
}
