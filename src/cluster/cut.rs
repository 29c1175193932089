//! One partition of a network.

use std::fmt::Debug;

use fixedbitset::FixedBitSet;

use crate::base::brief;

/// Its sets hold the numbers of members.
#[derive(Clone, PartialEq, Eq)]
pub(super) enum Cut {
    /// Between these members and the rest.
    Around(FixedBitSet),
    OneWay {
        from: FixedBitSet,
        to: FixedBitSet,
    },
}

impl Cut {
    pub(super) fn loses(&self, sender: usize, recipient: usize) -> bool {
        match self {
            Self::Around(side) => side.contains(sender) != side.contains(recipient),
            Self::OneWay { from, to } => from.contains(sender) && to.contains(recipient),
        }
    }

    /// `addresses` has one for each member.
    pub(super) fn describe(&self, addresses: &[impl Debug]) -> String {
        let of = |side: &FixedBitSet| side.ones().map(|it| &addresses[it]).collect::<Vec<_>>();
        match self {
            Self::Around(side) => describe_partition(&of(side)),
            Self::OneWay { from, to } => describe_one_way(&of(from), &of(to)),
        }
    }
}

pub(super) fn describe_partition(addresses: &[impl Debug]) -> String {
    format!("partition of {} from the rest", brief(addresses))
}

pub(super) fn describe_one_way(from: &[impl Debug], to: &[impl Debug]) -> String {
    format!("one-way partition from {} to {}", brief(from), brief(to))
}
