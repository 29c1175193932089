//! Who takes part in a history.

use std::sync::Arc;

use crate::base::{FastMap, Identity, PortInfo};

/// The lane of the test itself, and of what concerns no one component.
pub(super) const TEST: usize = 0;

/// A component with its children, a host, a plain channel or task, or the two ends of a plain member of a
/// network.
struct Lane {
    owners: Vec<Arc<Identity>>,
    party: usize,
}

/// The lanes are numbered from 1.
#[derive(Default)]
pub(in crate::report) struct Lanes {
    lanes: Vec<Lane>,
    numbers: FastMap<(usize, usize), usize>,
    /// The first lane of plain code that is on no network.
    plain_code: Option<usize>,
}

impl Lanes {
    pub(in crate::report) const TEST: usize = TEST;

    pub(super) fn of(&mut self, place: &PortInfo) -> usize {
        let mut owner = &place.owner;
        while let Some(parent) = &owner.parent {
            owner = parent;
        }
        // A host shares its state with nobody, and is one lane on however many networks.
        let is_plain = owner.is_plain() && !owner.is_host;
        let member = place.membership.get().filter(|_| is_plain);
        let key = match member {
            Some((network, number)) => (Arc::as_ptr(network).addr(), *number),
            None => (Arc::as_ptr(owner).addr(), 0),
        };
        let number = *self.numbers.entry(key).or_insert_with(|| {
            let number = self.lanes.len() + 1;
            let is_plain_code = is_plain && member.is_none();
            let party = if is_plain_code { *self.plain_code.get_or_insert(number) } else { number };
            self.lanes.push(Lane { owners: Vec::new(), party });
            number
        });
        let owners = &mut self.lanes[number - 1].owners;
        if !owners.iter().any(|known| Arc::ptr_eq(known, owner)) {
            owners.push(Arc::clone(owner));
            owners.sort_by_key(|owner| owner.party);
        }
        number
    }

    /// With the test's.
    pub(super) fn count(&self) -> usize {
        self.lanes.len() + 1
    }

    /// The lane that stands for all those which may share state with this one. Nothing tells which
    /// task reads which plain channel, so all plain code is one party.
    pub(super) fn party(&self, lane: usize) -> usize {
        lane.checked_sub(1).map_or(TEST, |index| self.lanes[index].party)
    }

    pub(super) fn has_several_parties(&self) -> bool {
        self.lanes.iter().any(|lane| lane.party != 1)
    }

    pub(super) fn has_hosts(&self) -> bool {
        self.lanes.iter().any(|lane| lane.owners[0].is_host)
    }

    pub(in crate::report) fn name(&self, lane: usize) -> String {
        let Some(index) = lane.checked_sub(1) else { return "test".to_owned() };
        self.lanes[index].owners.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
    }

    /// Sorts the lanes as the test has created them.
    pub(in crate::report) fn rank(&self, lane: usize) -> Option<(u32, usize)> {
        Some((self.lanes[lane.checked_sub(1)?].owners[0].party, lane))
    }
}
