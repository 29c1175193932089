//! The ways to split a network in two, by number. Stored schedules hold these numbers.

use fixedbitset::FixedBitSet;

use crate::base::StableHash;

/// A larger network has too many splits to offer them all at every step.
const MOST_MEMBERS_COVERED: usize = 8;

/// How many splits into random halves a larger network offers.
const RANDOM_SPLITS: usize = 64;

/// How many splits are offered, and whether those are all there are.
pub(super) fn count(members: usize) -> (u32, bool) {
    match members {
        0 => (0, true),
        1..=MOST_MEMBERS_COVERED => ((1 << (members - 1)) - 1, true),
        _ => ((members + RANDOM_SPLITS) as u32, false),
    }
}

/// The members on the smaller side.
pub(super) fn side(members: usize, number: u32) -> FixedBitSet {
    let number = number as usize;
    let is_inside = |member: &usize| match members {
        ..=MOST_MEMBERS_COVERED => (number + 1) >> member & 1 == 1,
        _ if number < members => *member == number,
        // Two members are always apart, so that neither side is empty.
        _ if *member == number % members => true,
        _ if *member == (number + 1) % members => false,
        _ => StableHash::new().with(number as u64).with(*member as u64).finish() >> 32 & 1 == 1,
    };
    let mut side = FixedBitSet::with_capacity(members);
    side.extend((0..members).filter(is_inside));
    if 2 * side.count_ones(..) > members {
        side.toggle_range(..);
    }
    side
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    /// Each split as the members that are not on the side of the first.
    fn all(members: usize) -> BTreeSet<Vec<usize>> {
        let apart = |side: FixedBitSet| (0..members).filter(|it| side[*it] != side[0]).collect();
        (0..count(members).0).map(|number| apart(side(members, number))).collect()
    }

    #[test]
    fn a_small_network_has_each_split_once() {
        for members in 1..=MOST_MEMBERS_COVERED {
            assert_eq!(all(members).len(), (1 << (members - 1)) - 1);
            assert!(!all(members).contains(&Vec::new()));
        }
    }

    #[test]
    fn a_large_network_has_single_members_and_many_halves() {
        let splits = all(20);
        assert!(splits.contains(&vec![7]) && !splits.contains(&Vec::new()));
        assert!(splits.iter().filter(|it| (6..=14).contains(&it.len())).count() > 40);
    }
}
