//! Pairing events with distinct members: bipartite matching, grown one event at a time.
//!
//! First fit is tempting and wrong: in `unordered((any, a))`, an `a` that settles on `any` leaves
//! no member for a later `b`. So an event may push earlier ones on to other members that they fit.

use std::collections::VecDeque;
use std::num::NonZeroU32;
use std::sync::Arc;

use fixedbitset::FixedBitSet;

use crate::base::StableHash;
use crate::spec::{Captures, Kept};

/// One event: the members that it fits, and what each of them would capture from it.
#[derive(Default)]
pub(super) struct Row {
    pub(super) fits: FixedBitSet,
    pub(super) captured: Vec<(usize, Vec<Kept>)>,
}

impl Row {
    pub(super) fn bytes(&self) -> usize {
        let each = size_of::<(usize, Vec<Kept>)>() + Kept::BYTES;
        size_of::<Self>() + self.fits.len() / 8 + self.captured.len() * each
    }
}

/// The members that change hands when an event is added. The event takes the first, whose event
/// moves on to the second, and so on. The last one was free.
pub(super) type Path = Vec<usize>;

#[derive(Clone, Default)]
pub(super) struct Pairing {
    /// In the order of arrival, each with its member.
    rows: Vec<(Arc<Row>, usize)>,
    /// For each member, the number of the row that it is paired with, from 1.
    partners: Vec<Option<NonZeroU32>>,
    /// Independent of the order of arrival.
    hash: u64,
}

impl Pairing {
    pub(super) fn len(&self) -> usize {
        self.rows.len()
    }

    pub(super) fn hash(&self) -> u64 {
        self.hash
    }

    /// A row that other pairings share counts in part.
    pub(super) fn bytes(&self) -> usize {
        let rows: usize =
            self.rows.iter().map(|(row, _)| row.bytes() / Arc::strong_count(row)).sum();
        rows + self.rows.capacity() * size_of::<(Arc<Row>, usize)>()
            + size_of_val(self.partners.as_slice())
    }

    fn partner(&self, member: usize) -> Option<usize> {
        self.partners.get(member).copied().flatten().map(|number| number.get() as usize - 1)
    }

    pub(super) fn is_free(&self, member: usize) -> bool {
        self.partner(member).is_none()
    }

    /// A shortest way to make room for an event, found breadth first.
    pub(super) fn path_for(&self, fits: &FixedBitSet) -> Option<Path> {
        if let Some(free) = fits.ones().find(|member| self.is_free(*member)) {
            return Some(vec![free]);
        }
        if fits.is_clear() {
            return None;
        }
        let mut reached = fits.clone();
        // Members are numbered from 1 in here, so that an entry takes four bytes.
        let mut came_from: Vec<Option<NonZeroU32>> = vec![None; fits.len()];
        let mut frontier: VecDeque<usize> = fits.ones().collect();
        let mut others = FixedBitSet::new();
        while let Some(member) = frontier.pop_front() {
            let (row, _) = &self.rows[self.partner(member)?];
            // A word at a time. `difference` goes bit by bit, which makes a large group cubic.
            others.clone_from(&row.fits);
            others.difference_with(&reached);
            for other in others.ones() {
                reached.insert(other);
                came_from[other] = NonZeroU32::new(member as u32 + 1);
                if self.is_free(other) {
                    let before = |it: &usize| Some(came_from[*it]?.get() as usize - 1);
                    let mut path: Path = std::iter::successors(Some(other), before).collect();
                    path.reverse();
                    return Some(path);
                }
                frontier.push_back(other);
            }
        }
        None
    }

    /// Adds an event, and brings the captures in line with the new pairing.
    pub(super) fn add(&mut self, mut row: Row, path: &Path, captures: &mut Captures) {
        let hash = row
            .fits
            .as_slice()
            .iter()
            .fold(StableHash::new(), |hash, word| hash.with(*word as u64));
        self.hash = self.hash.wrapping_add(hash.finish());
        self.partners.resize(self.partners.len().max(row.fits.len()), None);
        row.captured.shrink_to_fit();
        let newest = self.rows.len();
        self.rows.push((Arc::new(row), 0));
        let mut moving = Some(newest);
        for &member in path {
            let row = moving.expect("only the last member of a path is free");
            self.rows[row].1 = member;
            moving = self.partner(member);
            self.partners[member] = NonZeroU32::new(row as u32 + 1);
        }
        let changed = if path.len() == 1 { newest } else { 0 };
        for (row, member) in &self.rows[changed..] {
            if let Some((_, values)) = row.captured.iter().find(|(capturer, _)| capturer == member)
            {
                captures.keep(values);
            }
        }
    }

    /// Whether the two can take exactly the same further events.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        fn sorted(pairing: &Pairing) -> Vec<&[usize]> {
            let mut rows: Vec<_> =
                pairing.rows.iter().map(|(row, _)| row.fits.as_slice()).collect();
            rows.sort();
            rows
        }
        self.hash == other.hash && sorted(self) == sorted(other)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each event is given by the members, of three, that it fits.
    fn pairing(events: &[&[usize]]) -> Pairing {
        let mut pairing = Pairing::default();
        for members in events {
            let mut row = Row { fits: FixedBitSet::with_capacity(3), captured: Vec::new() };
            row.fits.extend(members.iter().copied());
            let path = pairing.path_for(&row.fits).unwrap();
            pairing.add(row, &path, &mut Captures::default());
        }
        pairing
    }

    #[test]
    fn likeness_ignores_order_and_survives_a_hash_collision() {
        let (first, mut other) = (pairing(&[&[0, 1], &[0]]), pairing(&[&[0, 1], &[1]]));
        assert!(first.is_like(&pairing(&[&[0], &[0, 1]])));
        assert_ne!(first.hash(), other.hash());
        other.hash = first.hash;
        assert!(!first.is_like(&other));
    }
}
