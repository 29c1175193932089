//! Noticing that two runs which chose alike did not have the same things to choose from.
//!
//! The search learns each choice from the first run that reaches it. It covers every order only if
//! the later runs agree.

use crate::base::StableHash;
use crate::report::Departure;

/// A digest of a set of alternatives.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Choices {
    count: usize,
    sum: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Agreement {
    Same,
    Fewer,
    /// There is an alternative that the search does not know.
    Other,
}

impl Choices {
    /// `detail` is anything else about the alternative that must be the same in every run.
    pub(super) fn add(&mut self, alternative: Departure, detail: u32) {
        let parts = match alternative {
            Departure::Deliver { number, channel } => [0, number, channel, detail],
            Departure::Lose { number, channel } => [1, number, channel, detail],
        };
        let hash = parts.into_iter().map(u64::from).fold(StableHash::new(), StableHash::with);
        self.count += 1;
        self.sum = self.sum.wrapping_add(hash.finish());
    }

    pub(super) fn compared_with(self, earlier: Self) -> Agreement {
        if self == earlier {
            Agreement::Same
        } else if self.count < earlier.count {
            Agreement::Fewer
        } else {
            Agreement::Other
        }
    }
}
