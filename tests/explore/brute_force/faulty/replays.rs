//! Under specs of any shape, which the model does not know, every failure replays from its text.

use std::collections::BTreeSet;
use std::sync::mpsc;

use kompics_testing::prelude::*;
use kompics_testing::{BlindSpot, interleave};
use proptest::prelude::*;

use super::case::{Case, Has, cases};
use super::model::{History, World};
use super::real::{Ports, Run};
use super::{for_random, sorted_by_node};
use crate::support::ms;

/// An outcome has only to be reachable, so a sample of the orders will do.
const MAX_RUNS: usize = 60;

/// A number picks one of the messages that travel.
#[derive(Clone, Copy, Debug)]
enum Event {
    Sending(usize),
    Arrival(usize),
}

/// Each choice begins with an event, so that few specs are ambiguous.
#[derive(Clone, Debug)]
enum Step {
    Expect(Event),
    Loop(Event),
    Emit(usize),
    Inspect,
    Optional(Event, Vec<Step>),
    Either([(Event, Vec<Step>); 2]),
    Interleave([Vec<Step>; 2]),
    InPlainOrder(Vec<Step>),
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let event = || {
        prop_oneof![(0..60_usize).prop_map(Event::Arrival), (0..60_usize).prop_map(Event::Sending)]
    };
    let simple = prop_oneof![
        2 => Just(Step::Inspect),
        3 => (0..60_usize).prop_map(Step::Emit),
        2 => event().prop_map(Step::Loop),
        1 => event().prop_map(Step::Expect),
    ];
    let step = simple.prop_recursive(2, 8, 2, move |step| {
        let block = || prop::collection::vec(step.clone(), 0..=2);
        prop_oneof![
            (event(), block()).prop_map(|(first, rest)| Step::Optional(first, rest)),
            [(event(), block()), (event(), block())].prop_map(Step::Either),
            [block(), block()].prop_map(Step::Interleave),
            block().prop_map(Step::InPlainOrder),
        ]
    });
    prop::collection::vec(step, 0..=3)
}

struct SpecWriter<'w> {
    world: &'w World,
    ports: &'w dyn Ports,
}

impl SpecWriter<'_> {
    fn message(&self, number: usize) -> usize {
        let ids = self.world.travelling();
        ids[number % ids.len()]
    }

    fn expect(&self, event: Event) -> Spec {
        expect(match event {
            Event::Sending(number) => self.ports.sending(self.message(number)),
            Event::Arrival(number) => {
                let id = self.message(number);
                self.ports.arrival(self.world.messages[id].to[0], id)
            }
        })
    }

    fn block(&self, steps: &[Step]) -> Spec {
        steps.iter().map(|step| self.step(step)).collect()
    }

    fn step(&self, step: &Step) -> Spec {
        let branch = |first: &Event, rest: &[Step]| seq((self.expect(*first), self.block(rest)));
        match step {
            Step::Expect(event) => self.expect(*event),
            Step::Loop(event) => repeat(.., self.expect(*event)),
            Step::Emit(number) => self.ports.emit(self.message(*number)),
            Step::Inspect => self.ports.inspect(Box::new(|| true)),
            Step::Optional(first, rest) => repeat(0..=1, branch(first, rest)),
            Step::Either([left, right]) => {
                either(branch(&left.0, &left.1), branch(&right.0, &right.1))
            }
            Step::Interleave([left, right]) => interleave((self.block(left), self.block(right))),
            Step::InPlainOrder(steps) => self.block(steps).in_plain_order(),
        }
    }
}

/// After the steps, and once all has arrived, `judge` is shown what each node has received.
fn build(
    tc: &mut TestContext,
    case: &Case,
    steps: &[Step],
    judge: impl Fn(History) -> bool + Send + Sync + 'static,
) {
    let run = Run::new(&case.world);
    let ports = case.build(tc, &run);
    let body = SpecWriter { world: &case.world, ports: &*ports }.block(steps);
    let verdict = ports.inspect(Box::new(move || judge(sorted_by_node(run.history()))));
    tc.body((body, quiet(ms(200)), verdict));
}

/// The outcomes that an exploration reaches. If it fails, there are none, and that has to replay.
fn reachable(case: &Case, steps: &[Step], is_isolated: bool) -> BTreeSet<History> {
    let (judged, histories) = mpsc::channel();
    let build = |tc: &mut TestContext| {
        let judged = judged.clone();
        build(tc, case, steps, move |history| judged.send(history).is_ok());
    };
    match case.explore(MAX_RUNS, is_isolated, build) {
        Ok(exploration) => {
            assert!(!exploration.blind_spots().contains(&BlindSpot::RunsDiffer), "{exploration}");
            histories.try_iter().collect()
        }
        Err(failure) => {
            assert_ne!(failure.kind(), FailureKind::Replay, "{failure}");
            case.assert_replays(&failure, build);
            BTreeSet::new()
        }
    }
}

fn assert_seeded_failures_replay(count: u32, features: &'static [Has], most_messages: usize) {
    let inputs = (cases(features, most_messages), steps(), any::<bool>());
    for_random(count, inputs, |(case, steps, is_isolated)| {
        let outcomes = reachable(&case, &steps, is_isolated);
        prop_assume!(outcomes.len() > 1);
        let bad = outcomes.iter().nth(case.seed as usize % outcomes.len()).unwrap();
        let build = |tc: &mut TestContext| {
            let bad = bad.clone();
            build(tc, &case, &steps, move |history| history != bad);
        };
        let found = case.explore(MAX_RUNS, is_isolated, build).expect_err("it was reached before");
        assert_eq!(found.kind(), FailureKind::Inspection, "{found}");
        case.assert_replays(&found, build);
        Ok(())
    });
}

#[test]
fn with_only_orders_and_losses() {
    assert_seeded_failures_replay(5, &[Has::BothEnds, Has::Losses], 5);
}

#[test]
fn between_components_under_test() {
    assert_seeded_failures_replay(8, &[Has::BothEnds, Has::Mishaps, Has::Alarms], 4);
}

#[test]
fn with_peers_and_stand_ins() {
    let features = &[Has::BothEnds, Has::Bystanders, Has::Mishaps, Has::Alarms];
    assert_seeded_failures_replay(8, features, 4);
}

#[test]
fn on_pipes() {
    assert_seeded_failures_replay(6, &[Has::Pipes, Has::Mishaps, Has::Alarms], 4);
}
