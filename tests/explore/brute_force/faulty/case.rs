//! Random small worlds that have the given choices, and how each is built and explored.

use std::collections::BTreeSet;

use kompics_testing::prelude::*;
use proptest::prelude::*;

use super::components::Components;
use super::model::{End, History, May, Message, Stage, Way, World};
use super::pipes::Pipes;
use super::real::{Ports, Run, Wiring, allow_faults};
use crate::support::paused_runtime;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Has {
    Losses,
    Copies,
    Reordering,
    Delays,
    /// All four of the above.
    Mishaps,
    Timers,
    /// Timers that are set at the start, each for another time.
    Alarms,
    Continuations,
    Restarts,
    Partitions,
    /// Channels with broadcasts, replies and loops, and faults that are named at either end.
    BothEnds,
    /// A peer, stand-ins, or both.
    Bystanders,
    Pipes,
}

#[derive(Clone, Debug)]
pub struct Case {
    pub world: World,
    pub wiring: Wiring,
    pub is_strict: bool,
    pub seed: u64,
}

impl Case {
    /// All that can happen, or nothing if that is too much for a quick test.
    pub fn possible(&self) -> BTreeSet<History> {
        // The search also varies closings and turns, which the model does not count.
        let most_ways = match self.wiring {
            Wiring::Pipes { .. } if self.is_strict => 4,
            Wiring::Pipes { .. } => 12,
            _ => 150,
        };
        self.world.histories(most_ways).unwrap_or_default()
    }

    /// Sets up all but the body of the spec.
    pub fn build(&self, tc: &mut TestContext, run: &Run) -> Box<dyn Ports> {
        let ports: Box<dyn Ports> = match self.wiring {
            Wiring::Pipes { closes } => Box::new(Pipes::new(tc, run, closes)),
            wiring => Box::new(Components::new(tc, run, wiring)),
        };
        allow_faults(tc, &self.world, &*ports);
        ports
    }

    pub fn explore(
        &self,
        max_runs: usize,
        is_isolated: bool,
        build: impl FnMut(&mut TestContext),
    ) -> Result<Exploration, Failure> {
        let exploring = explore(max_runs, build).seed(self.seed);
        let exploring = if is_isolated { exploring.assume_isolated() } else { exploring };
        paused_runtime().block_on(if self.is_strict { exploring.strict() } else { exploring })
    }

    /// Asserts that the schedule, read back from its text, fails a new check in the same way.
    #[track_caller]
    pub fn assert_replays(&self, found: &Failure, build: impl FnOnce(&mut TestContext)) {
        assert!(!found.to_plain_text().contains("not deterministic"), "{found}");
        let verdict = paused_runtime().block_on(async {
            let mut tc = if self.is_strict { TestContext::strict() } else { TestContext::new() };
            build(tc.replay(found.schedule().to_string().parse().unwrap()));
            tc.check().await
        });
        let Err(again) = verdict else { panic!("the replay passes: {found}") };
        assert_eq!(found.kind(), again.kind(), "{found}\n{again}");
    }
}

/// Numbers for a message's sender, recipient, cause, condition and way, and for each of its faults.
type Draft = ([usize; 5], [u8; 4]);

struct Features(&'static [Has]);

impl Features {
    fn has(&self, feature: Has) -> bool {
        self.0.contains(&feature)
    }

    fn message(&self, nodes: usize, earlier: &[Message], (numbers, faults): Draft) -> Message {
        let ([from, to, cause, unless, way], id) = (numbers, earlier.len());
        let cause = Some(cause % (id + 2)).filter(|it| *it < id);
        let trigger = cause.map(|cause| &earlier[cause]);
        let from = trigger.map_or(from % nodes, |it| it.to[from % it.to.len()]);
        let asker = trigger.filter(|it| it.way == Way::Request).map(|it| it.from);
        let (ms, own) = (10 + 10 * (to as u64 % 3), vec![from]);
        let (way, to) = match (way % 10, asker) {
            (0..4, _) if self.has(Has::Timers) => (Way::Timer { ms }, own),
            (0..4, _) if self.has(Has::Continuations) => (Way::Spawned, own),
            (0..4, _) if self.has(Has::Alarms) && cause.is_none() && id < 5 => {
                (Way::Timer { ms: ms + id as u64 }, own)
            }
            (4..7, Some(asker)) if self.has(Has::BothEnds) => (Way::Reply, vec![asker]),
            (7 | 8, _) if self.has(Has::BothEnds) => {
                (Way::Request, (0..nodes).filter(|it| *it != from).collect())
            }
            // The last node may be a peer, whose messages to itself no pattern could name.
            (9, _) if self.has(Has::BothEnds) && from + 1 < nodes => (Way::Request, own),
            _ => (Way::Request, vec![(from + 1 + to % (nodes - 1)) % nodes]),
        };
        Message { from, to, way, cause, unless: unless % 8, may: self.faults(faults) }
    }

    fn faults(&self, [lose, duplicate, reorder, delay]: [u8; 4]) -> May {
        let end = |number, fault| match number {
            _ if !self.has(fault) && !self.has(Has::Mishaps) => None,
            0..=2 => None,
            4.. if self.has(Has::BothEnds) => Some(End::Sends),
            _ => Some(End::Receives),
        };
        May {
            lose: end(lose, Has::Losses),
            duplicate: end(duplicate, Has::Copies),
            reorder: end(reorder, Has::Reordering),
            delay: end(delay, Has::Delays),
        }
    }

    fn wiring(&self, [first, second]: [bool; 2]) -> Wiring {
        if self.has(Has::Pipes) {
            Wiring::Pipes { closes: first || second }
        } else if self.has(Has::Bystanders) {
            Wiring::Channels { has_peer: first || !second, has_stand_ins: second }
        } else if self.has(Has::Partitions) || (first && !self.has(Has::BothEnds)) {
            Wiring::Network
        } else {
            Wiring::Channels { has_peer: false, has_stand_ins: false }
        }
    }
}

/// Worlds with at most `most` messages, and one stage that does nothing.
pub fn cases(features: &'static [Has], most: usize) -> impl Strategy<Value = Case> {
    let draft = (prop::array::uniform5(0..60_usize), prop::array::uniform4(0..6_u8));
    let parts = (2..=3_usize, prop::collection::vec(draft, 2..=most), 1..=2_usize, 1..8_usize);
    let settings = (any::<[bool; 2]>(), prop::bool::weighted(0.2), 0..1_000_u64);
    let cases = (parts, settings).prop_map(move |(parts, (wiring, is_strict, seed))| {
        let (nodes, drafts, max_duplicates, restartable) = parts;
        let (features, mut messages) = (Features(features), Vec::new());
        for draft in drafts {
            messages.push(features.message(nodes, &messages, draft));
        }
        // The turns of three tasks have too many orders for a quick test.
        let may_be_strict = features.has(Has::BothEnds) || (features.has(Has::Pipes) && nodes == 2);
        let is_strict =
            (is_strict && may_be_strict) || messages.iter().any(|it| it.way == Way::Spawned);
        let restartable = (0..nodes)
            .filter(|node| features.has(Has::Restarts) && restartable >> node & 1 == 1)
            .collect();
        let (may_partition, stages) = (features.has(Has::Partitions), vec![Stage::default()]);
        let world = World { nodes, messages, max_duplicates, restartable, may_partition, stages };
        Case { world, wiring: features.wiring(wiring), is_strict, seed }
    });
    cases.prop_filter("no message travels", |it| !it.world.travelling().is_empty())
}
