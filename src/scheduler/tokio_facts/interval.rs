//! Finding a runtime's `event_interval`, which tokio does not tell, from the probe's share of polls.
//!
//! A steady share proves nothing, as a chain of tasks leaves the probe a steady half. But three
//! probes would then get three quarters. So a share that two extra probes do not change is the whole
//! interval, less the polls of tasks that yield. Tokio's default is likely, and gets a shorter trial.

use std::time::{Duration, Instant};

const TOKIOS_DEFAULT: u64 = 61;

/// The extra probes run for this many looks, and then rest for as many.
const LOOKS_PER_PHASE: u64 = 4;

/// Code that yields this often is taken to do so for ever. Time would let a slow machine decide.
pub(crate) const YIELDS_FOR_EVER: u32 = 50_000;

/// Tasks that work between their yields could use up the time limit before that count. So these
/// fewer yields are enough if they have taken this long.
const SLOW_YIELDS_FOR_EVER: (u32, Duration) = (2_000, Duration::from_secs(20));

pub(super) struct Interval {
    polls: u64,
    /// The largest share so far. A crowd of tasks can keep the probes to a steady smaller one.
    at_least: u64,
    /// Whether `polls` leaves out tasks that yield for ever.
    has_yielders: bool,
    /// How many counts in a row have been full at their first look.
    quick_counts: u32,
    trial: Trial,
    /// The looks of the current count.
    looks: u64,
    steady: Option<Steady>,
}

/// How far `Interval::polls` has been tested. The default has to be the share at three looks in a
/// row, of which only the second has extra probes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Trial {
    NotBegun,
    WithExtras,
    AloneAgain,
    Passed,
}

impl Trial {
    /// After a look at which the probes had the expected share.
    fn next(self, share: &Share) -> Self {
        match self {
            Self::NotBegun if !share.had_extras => Self::WithExtras,
            Self::WithExtras if share.had_extras && !share.had_yields => Self::AloneAgain,
            Self::AloneAgain if !share.had_yields => Self::Passed,
            _ => Self::NotBegun,
        }
    }
}

/// The probes' polls between two looks.
pub(super) struct Share {
    pub(super) polls: u64,
    pub(super) had_extras: bool,
    /// Whether another task yielded meanwhile.
    pub(super) had_yields: bool,
}

/// A run of looks with the same share.
struct Steady {
    share: u64,
    since: Instant,
    looks: u32,
    looks_without_yields: u64,
}

impl Steady {
    fn is_endless(&self) -> bool {
        let (slow_looks, time) = SLOW_YIELDS_FOR_EVER;
        self.looks >= YIELDS_FOR_EVER || (self.looks >= slow_looks && self.since.elapsed() >= time)
    }
}

impl Default for Interval {
    fn default() -> Self {
        Self {
            polls: TOKIOS_DEFAULT,
            at_least: 1,
            has_yielders: false,
            quick_counts: 0,
            trial: Trial::NotBegun,
            looks: 0,
            steady: None,
        }
    }
}

impl Interval {
    /// For when it was taken to be one, and is not.
    pub(super) fn above_one() -> Self {
        Self { at_least: 2, ..Self::default() }
    }

    pub(super) fn is_one(&self) -> bool {
        self.polls == 1
    }

    /// Its length, if that is certain and this many counts in a row were full at once.
    pub(super) fn confirmed(&self, quick_counts: u32) -> Option<u64> {
        let is_certain = self.trial == Trial::Passed && !self.has_yielders && !self.is_one();
        (is_certain && self.quick_counts >= quick_counts).then_some(self.polls)
    }

    pub(super) fn begin_count(&mut self) {
        (self.looks, self.steady) = (0, None);
        if self.trial != Trial::Passed {
            self.trial = Trial::NotBegun;
        }
    }

    pub(super) fn wants_extras(&self) -> bool {
        match self.trial {
            Trial::WithExtras => true,
            Trial::AloneAgain => false,
            Trial::NotBegun | Trial::Passed => self.looks / LOOKS_PER_PHASE % 2 == 1,
        }
    }

    /// Whether that is all that the probe can get.
    pub(super) fn is_filled_by(&mut self, share: Share) -> bool {
        self.at_least = self.at_least.max(share.polls);
        let is_full = self.confirm(&share) || self.learn(&share);
        self.quick_counts =
            if is_full && self.looks == 0 { self.quick_counts.saturating_add(1) } else { 0 };
        self.looks += 1;
        is_full
    }

    /// True if `share` is the interval that it has assumed, and that has passed its trial.
    fn confirm(&mut self, share: &Share) -> bool {
        let is_expected = share.polls == self.polls;
        if self.trial == Trial::Passed {
            return is_expected && !share.had_extras;
        }
        let is_possible = is_expected && self.polls >= self.at_least;
        self.trial = if is_possible { self.trial.next(share) } else { Trial::NotBegun };
        self.trial == Trial::Passed
    }

    /// True if it has taken `share` as the interval.
    fn learn(&mut self, &Share { polls: share, had_yields, .. }: &Share) -> bool {
        self.steady.take_if(|steady| steady.share != share);
        let new = || Steady { share, since: Instant::now(), looks: 0, looks_without_yields: 0 };
        let steady = self.steady.get_or_insert_with(new);
        steady.looks_without_yields = if had_yields { 0 } else { steady.looks_without_yields + 1 };
        let is_whole = steady.looks_without_yields >= 3 * LOOKS_PER_PHASE && share == self.at_least;
        steady.looks += 1;
        let is_learnt = is_whole || steady.is_endless();
        if is_learnt {
            (self.polls, self.has_yielders, self.trial) = (share, !is_whole, Trial::Passed);
        }
        is_learnt
    }
}

#[cfg(test)]
mod tests {
    use super::{Interval, Share};

    fn settles_on(interval: &mut Interval, polls: u64) -> bool {
        interval.begin_count();
        (0..100).any(|_| {
            let had_extras = interval.wants_extras();
            interval.is_filled_by(Share { polls, had_extras, had_yields: false })
        })
    }

    #[test]
    fn a_crowd_does_not_shorten_the_interval() {
        let mut interval = Interval::default();
        assert!(settles_on(&mut interval, 7));
        assert!(!settles_on(&mut interval, 1));
        assert!(settles_on(&mut interval, 7));
    }
}
