//! What an exploration has covered, and what it has not.

use std::fmt;

use crate::base::plural;
use crate::driver::{Log, Sighted};

/// What [`explore`](crate::explore()) has covered without a failure.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Exploration {
    pub(super) runs: usize,
    pub(super) runs_with_losses: usize,
    pub(super) is_exhaustive: bool,
    pub(super) blind_spots: Vec<BlindSpot>,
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
    /// That does not cover the place of a `trigger`, or the [`blind_spots`](Self::blind_spots). It
    /// is false if the search has met a choice too late to try it, as when the spec lets an event
    /// through in one order and withholds it in another.
    pub fn is_exhaustive(&self) -> bool {
        self.is_exhaustive
    }

    /// What the runs contained, and the search did not vary.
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
        self.blind_spots.iter().try_for_each(|spot| write!(f, "\n  blind spot: {spot}"))
    }
}

/// Something that can go more than one way, and that an exploration did not vary. It prints with
/// its remedy.
///
/// ```
/// # include!(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/ping_pong.rs"));
/// # #[tokio::main(flavor = "current_thread", start_paused = true)] async fn main() -> Result<(), Failure> {
/// let exploration = explore(10, |tc| {
///     let port = tc.under_test(Ponger::default()).provided::<PingPong>();
///     tc.body((trigger(&port, Ping(1)), expect(port.sends(Pong(1)))));
/// })
/// .await?;
/// assert_eq!(exploration.blind_spots(), []);
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum BlindSpot {
    /// A timer could have rung before a message arrived.
    Timers,
    /// An incoming event could have overtaken what a component had spawned, or its child's reply.
    Continuations,
    /// Plain tasks were runnable together.
    PlainTasks,
    /// The code spawned tasks of its own, which only tokio schedules.
    OwnTasks,
    /// Tasks that the code spawned outlived their run.
    SurvivingTasks,
    /// The same order did not always go the same way.
    RunsDiffer,
}

impl BlindSpot {
    pub(super) fn all_in(log: &Log) -> impl Iterator<Item = Self> + use<> {
        let Sighted { timers, continuations, rival_tasks, own_tasks } = log.sighted;
        let spots = [
            (Self::Timers, timers),
            (Self::Continuations, continuations),
            (Self::PlainTasks, rival_tasks && !log.is_strict),
            (Self::OwnTasks, own_tasks),
        ];
        spots.into_iter().filter_map(|(spot, is_seen)| is_seen.then_some(spot))
    }
}

impl fmt::Display for BlindSpot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Timers => "a timer could have raced a message; `tc.may_delay` tries that",
            Self::Continuations => {
                "an event could have overtaken a component's own spawned result or its child's \
                 reply; `.strict()` tries that"
            }
            Self::PlainTasks => {
                "plain tasks were runnable together; `.strict()` varies their turns"
            }
            Self::OwnTasks => {
                "the code spawned tasks of its own; `.strict()` waits for them, and varies their \
                 turns if `tc.spawn` starts them"
            }
            Self::SurvivingTasks => {
                "tasks that the code spawned outlived their run; start them with `tc.spawn`, or \
                 end them when their channels close"
            }
            Self::RunsDiffer => {
                "runs of one order differ from each other; add `biased;` to each `select!`, and \
                 seed all randomness"
            }
        })
    }
}
