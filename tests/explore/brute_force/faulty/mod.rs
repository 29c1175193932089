//! Each choice, with and without `assume_isolated`, against a plain enumeration.

mod model;
mod real;
mod specs;
mod worlds;

use std::collections::BTreeSet;

use kompics_testing::prelude::*;
use proptest::prelude::*;

use self::model::{History, Way, World};
use self::real::{Run, Wiring};
use self::worlds::{Has, worlds};
use super::for_random;
use crate::support::{ms, paused_runtime};

/// Worlds with more ways to their end are left out, to keep the tests quick.
const MOST_WAYS: usize = 150;
const PLENTY: usize = 50 * MOST_WAYS;

/// What each node has seen, which is all that isolated nodes can tell.
fn by_node(histories: &BTreeSet<History>) -> BTreeSet<History> {
    let sorted = |history: &History| {
        let mut history = history.clone();
        history.sort_by_key(|(node, _)| *node);
        history
    };
    histories.iter().map(sorted).collect()
}

fn explored(
    world: &World,
    is_isolated: bool,
    seed: u64,
    build: impl FnMut(&mut TestContext),
) -> Result<Exploration, Failure> {
    let exploring = explore(PLENTY, build).seed(seed);
    let exploring = if is_isolated { exploring.assume_isolated() } else { exploring };
    paused_runtime().block_on(if is_strict(world) { exploring.strict() } else { exploring })
}

fn is_strict(world: &World) -> bool {
    world.messages.iter().any(|it| it.way == Way::Spawned)
}

fn histories(world: &World, wiring: Wiring, is_isolated: bool, seed: u64) -> BTreeSet<History> {
    let mut runs = Vec::new();
    let exploration = explored(world, is_isolated, seed, |tc| {
        let run = Run::new(world);
        run.build(tc, wiring);
        tc.allow(anything()).body(());
        runs.push(run);
    });
    let exploration = exploration.unwrap();
    assert!(exploration.is_exhaustive(), "isolated: {is_isolated}, {exploration}");
    runs.iter().map(Run::history).collect()
}

#[track_caller]
fn assert_same(tried: &BTreeSet<History>, possible: &BTreeSet<History>) {
    let (missed, impossible) = (possible - tried, tried - possible);
    assert!(missed.is_empty(), "missed: {:?}", missed.first());
    assert!(impossible.is_empty(), "impossible: {:?}", impossible.first());
}

fn assert_covers(cases: u32, choices: &'static [Has], most_messages: usize) {
    for_random(cases, (worlds(choices, most_messages), any::<u64>()), |((world, wiring), seed)| {
        let possible = world.histories(MOST_WAYS).unwrap_or_default();
        prop_assume!(possible.len() > 1);
        assert_same(&histories(&world, wiring, false, seed), &possible);
        assert_same(&by_node(&histories(&world, wiring, true, seed)), &by_node(&possible));
        Ok(())
    });
}

#[test]
fn orders_and_losses() {
    assert_covers(25, &[Has::Losses, Has::Timers], 7);
}

#[test]
fn copies() {
    assert_covers(20, &[Has::Copies, Has::Timers], 5);
}

#[test]
fn reordering() {
    assert_covers(25, &[Has::Reordering], 6);
}

#[test]
fn delays() {
    assert_covers(25, &[Has::Delays, Has::Timers], 6);
}

#[test]
fn continuations() {
    assert_covers(8, &[Has::Continuations, Has::Losses], 5);
}

#[test]
fn restarts() {
    assert_covers(15, &[Has::Restarts, Has::Timers], 4);
}

#[test]
fn restarts_before_continuations() {
    assert_covers(5, &[Has::Restarts, Has::Continuations], 4);
}

#[test]
fn partitions() {
    assert_covers(15, &[Has::Partitions, Has::Timers], 4);
}

#[test]
fn mishaps_together() {
    assert_covers(20, &[Has::Losses, Has::Copies, Has::Reordering, Has::Delays, Has::Timers], 4);
}

#[test]
fn faults_together() {
    assert_covers(10, &[Has::Restarts, Has::Partitions, Has::Delays, Has::Copies, Has::Timers], 3);
}

#[test]
fn any_one_bad_history_is_found_shrunk_and_replayed_from_its_text() {
    let all = &[Has::Losses, Has::Copies, Has::Reordering, Has::Delays, Has::Timers];
    let inputs = prop_oneof![
        worlds(all, 4).boxed(),
        worlds(&[Has::Restarts, Has::Partitions, Has::Timers], 3).boxed(),
        worlds(&[Has::Continuations, Has::Restarts], 4).boxed(),
    ];
    for_random(25, (inputs, any::<u64>()), |((world, wiring), seed)| {
        let possible = world.histories(MOST_WAYS).unwrap_or_default();
        prop_assume!(possible.len() > 1);
        let bad = possible.iter().nth(seed as usize % possible.len()).unwrap();
        let build = |tc: &mut TestContext| {
            let (this, bad) = (Run::new(&world), bad.clone());
            let nodes = this.build(tc, wiring);
            let judge = inspect(&nodes[0], move |_| this.history() != bad);
            tc.allow(anything())
                .body((quiet(ms(500)), seq((quiet(ms(500)), judge)).in_plain_order()));
        };
        let found = explored(&world, false, seed, build).unwrap_err();
        let again = paused_runtime().block_on(async {
            let mut tc = if is_strict(&world) { TestContext::strict() } else { TestContext::new() };
            build(tc.replay(found.schedule().to_string().parse().unwrap()));
            tc.check().await.unwrap_err()
        });
        assert_eq!([found.kind(), again.kind()], [FailureKind::Inspection; 2], "{found}\n{again}");
        Ok(())
    });
}
