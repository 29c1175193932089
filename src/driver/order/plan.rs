//! What a run is told to do, and what it reports back.

use crate::base::StableHash;
use crate::report::{ChannelKey, Departure, Schedule};

#[derive(Clone, Default)]
pub(crate) struct Plan {
    pub(crate) schedule: Schedule,
    /// Whether a person will read about this run, so that its departures are put into words.
    pub(crate) is_replay: bool,
    pub(crate) checkpoint: Option<Checkpoint>,
    /// From the delivery with this number on, the channel is chosen at random.
    pub(crate) random_tail: Option<(u32, Dice)>,
}

impl Plan {
    pub(crate) fn replay(schedule: Schedule) -> Self {
        Self { schedule, is_replay: true, ..Self::default() }
    }
}

/// What an earlier run had seen when it reached a delivery point.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Checkpoint {
    pub(crate) number: u32,
    pub(crate) fingerprint: u64,
}

/// Random numbers that depend on the seed alone. None comes twice.
#[derive(Clone)]
pub(crate) struct Dice {
    seeded: StableHash,
    rolls: u64,
}

impl Dice {
    pub(crate) fn new(seed: u64) -> Self {
        Self { seeded: StableHash::new().with(seed), rolls: 0 }
    }

    pub(crate) fn roll(&mut self) -> u64 {
        self.rolls += 1;
        self.seeded.with(self.rolls).finish()
    }
}

/// The choices that one run had.
#[derive(Default)]
pub(crate) struct Log {
    /// The order that was run.
    pub(crate) schedule: Schedule,
    pub(crate) deliveries: Vec<Delivery>,
    /// In the order of arrival.
    pub(crate) losable: Vec<Losable>,
    pub(crate) has_losses_left: bool,
    /// Whether the spec did more than pass events on, once deliveries had begun. What it does can
    /// depend on the order, so an event that one run saw need not exist in another.
    pub(crate) is_steered: bool,
    pub(crate) misfit: Option<Misfit>,
}

pub(crate) struct Delivery {
    /// The channel at the head of the queue, and the one that was taken.
    pub(crate) plain: ChannelKey,
    pub(crate) taken: ChannelKey,
    pub(crate) epoch: u32,
    pub(crate) fingerprint: u64,
}

pub(crate) struct Losable {
    pub(crate) loss: Departure,
    pub(crate) epoch: u32,
    /// How many events arrived with it and behind it, or zero if a later choice could change that.
    pub(crate) followers: u32,
}

/// Why a run could not follow its plan.
#[derive(Clone, Copy)]
pub(crate) enum Misfit {
    /// It did not reach its checkpoint in the way that the earlier run did.
    Diverged,
    /// The event that this departure is about did not come, or may not be lost.
    Unavailable(Departure),
}
