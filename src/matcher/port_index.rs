//! Which branches of an `interleave` have steps for which ports.

use crate::base::{FastMap, PortInfo};
use crate::spec::{Filter, Subject};

/// Each list has the indices of branches, in order.
#[derive(Default)]
pub(super) struct PortIndex {
    by_address: FastMap<usize, Vec<usize>>,
    /// Those with a pattern that names no port.
    any_port: Vec<usize>,
}

impl PortIndex {
    /// Branches have to be added from the left.
    pub(super) fn add(&mut self, branch: usize, filter: &Filter) {
        let branches = match &filter.subject {
            Subject::Port(port, _) => self.by_address.entry(address(port)).or_default(),
            _ => &mut self.any_port,
        };
        if branches.last() != Some(&branch) {
            branches.push(branch);
        }
    }

    /// The first branch, from `start` on, that may take an event at this port.
    pub(super) fn find(&self, start: usize, port: &PortInfo) -> Option<usize> {
        // On a bare stream every branch may, which needs no search.
        if self.any_port.get(start) == Some(&start) {
            return Some(start);
        }
        let first = |all: &Vec<usize>| all.get(all.partition_point(|it| *it < start)).copied();
        let lists = self.by_address.get(&address(port)).into_iter().chain([&self.any_port]);
        lists.filter_map(first).min()
    }
}

fn address(port: &PortInfo) -> usize {
    std::ptr::from_ref(port).addr()
}
