//! What an exploration has covered, and what it has not.

use std::fmt;

use crate::base::plural;
use crate::choice::BlindSpot;

/// What [`explore`](crate::explore()) or `simulate` has covered without a failure.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Exploration {
    pub(super) runs: usize,
    pub(super) runs_with_losses: usize,
    pub(super) is_exhaustive: bool,
    pub(super) blind_spots: Vec<BlindSpot>,
    /// What more there is to say about those, or about all the runs.
    pub(super) remarks: Vec<String>,
}

impl Exploration {
    /// How many runs the search made. Repeats of an order are not counted.
    pub fn runs(&self) -> usize {
        self.runs
    }

    /// How many of the runs lost an event. Zero if no `may_drop` matched anything.
    pub fn runs_with_losses(&self) -> usize {
        self.runs_with_losses
    }

    /// Whether every order of deliveries was tried, with every choice that the test allows.
    ///
    /// Each channel stays FIFO, and causes come before their effects. With no choices but losses,
    /// no order runs twice. This does not cover the place of a `trigger`, the
    /// [`blind_spots`](Self::blind_spots), or the rest of "What no search varies" in
    /// `docs/limits.md`.
    ///
    /// It is false in these cases:
    ///
    /// - `max_runs` was used up first.
    /// - More than 32 channels or tasks competed for one step. Most steps then choose among the
    ///   first 32 only. [`assume_isolated`](crate::Explore::assume_isolated) has no such limit.
    /// - The event of an output that plays a slow consumer could have raced another event. Such an
    ///   output is read only when nothing else is queued.
    /// - Time passed in a `run` step while a node may restart. No restart is tried there.
    /// - The spec hid a choice from the first run that came to it, as when it lets an event through
    ///   in one order and drops or answers it in another. A `drop` on the context, for events that
    ///   no step takes, hides nothing.
    pub fn is_exhaustive(&self) -> bool {
        self.is_exhaustive
    }

    /// What the runs contained, and the search did not vary.
    ///
    /// An `Exploration` prints each with its remedy, and says "every order" only if there are none.
    pub fn blind_spots(&self) -> &[BlindSpot] {
        &self.blind_spots
    }
}

impl fmt::Display for Exploration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let extent = match (self.is_exhaustive, self.blind_spots.is_empty()) {
            (true, true) => "which is every order",
            (true, false) => "which covers the choices that it had",
            (false, _) => "with orders left untried",
        };
        write!(f, "passed in {}, {extent}", plural(self.runs, "run"))?;
        self.blind_spots.iter().try_for_each(|spot| write!(f, "\n  blind spot: {spot}"))?;
        self.remarks.iter().try_for_each(|remark| write!(f, "\n  note: {remark}"))
    }
}
