//! Stable sorting that is compiled once.
//!
//! The standard sorts are compiled anew for each closure, which a user's first build pays for.

use std::cmp::Ordering;

pub(crate) fn sort_by<T>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering) {
    if let Some(sources) = sorted_indices(items.len(), &|a, b| compare(&items[a], &items[b])) {
        permute(sources, &mut |a, b| items.swap(a, b));
    }
}

pub(crate) fn sort_by_key<T, K: Ord>(items: &mut [T], key: impl Fn(&T) -> K) {
    sort_by(items, |a, b| key(a).cmp(&key(b)));
}

/// `None` if the items are in order already.
fn sorted_indices(len: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Option<Vec<usize>> {
    (1..len).any(|index| compare(index - 1, index).is_gt()).then(|| {
        let mut indices: Vec<usize> = (0..len).collect();
        indices.sort_by(|a, b| compare(*a, *b));
        indices
    })
}

/// Brings the item from `sources[index]` to each `index`, one cycle at a time.
fn permute(mut sources: Vec<usize>, swap: &mut dyn FnMut(usize, usize)) {
    for start in 0..sources.len() {
        let mut index = start;
        loop {
            let source = std::mem::replace(&mut sources[index], index);
            if source == start {
                break;
            }
            swap(index, source);
            index = source;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_short_list_is_sorted_as_by_the_standard_stable_sort() {
        for len in 0..=6 {
            for digits in 0..4_u32.pow(len) {
                let mut items: Vec<_> = (0..len).map(|at| (digits >> (2 * at) & 3, at)).collect();
                let mut expected = items.clone();
                expected.sort_by_key(|(key, _)| *key);
                sort_by_key(&mut items, |(key, _)| *key);
                assert_eq!(items, expected);
            }
        }
    }
}
