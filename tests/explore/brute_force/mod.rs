//! The orders that `explore` tries on random small systems, against a plain enumeration.

mod faulty;
mod model;
mod real;
mod steered;
mod tasks;

use std::collections::BTreeSet;

use kompics_testing::prelude::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestError, TestRng, TestRunner};

use self::model::{Loss, Message, Outcome, World};
use self::real::Run;
use crate::support::{ms, paused_runtime, share_of};

/// Worlds with more outcomes are left out, to keep the test quick.
const MOST_OUTCOMES: usize = 120;

/// With `peers`, the later nodes may be peers. Node 0 is always under test.
fn worlds(peers: bool) -> impl Strategy<Value = World> {
    let message = (0..60_usize, 0..60_usize, 0..60_usize, 0..24_usize, 0..5_u8);
    let parts = (2..=4_usize, 1..=4_usize, 0..=2_usize, prop::collection::vec(message, 2..=7));
    parts.prop_map(move |(nodes, under_test, max_losses, drafts)| {
        let under_test = if peers { (under_test / 2).clamp(1, nodes) } else { nodes };
        let mut messages: Vec<Message> = Vec::new();
        for (from, to, cause, unless, loss) in drafts {
            let cause = Some(cause % (messages.len() + 2)).filter(|it| *it < messages.len());
            let from = cause.map_or(from % nodes, |cause| messages[cause].to);
            // Peers talk only to the nodes under test.
            let to = if from < under_test {
                (from + 1 + to % (nodes - 1)) % nodes
            } else {
                to % under_test
            };
            let loss = match loss {
                0 | 1 if from < under_test && (loss == 0 || to >= under_test) => Loss::Leaving,
                0 | 1 => Loss::Arriving,
                _ => Loss::Never,
            };
            messages.push(Message { from, to, cause, unless: unless % 8, loss });
        }
        World { nodes, under_test, max_losses, messages }
    })
}

fn for_random<S: Strategy>(
    cases: u32,
    inputs: S,
    check: impl Fn(S::Value) -> Result<(), TestCaseError>,
) {
    let config = Config {
        cases: share_of(cases),
        max_global_rejects: u32::MAX,
        max_shrink_iters: 200,
        max_shrink_time: 10_000,
        failure_persistence: None,
        ..Config::default()
    };
    let rng = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    let verdict = TestRunner::new_with_rng(config, rng).run(&inputs, check);
    match verdict {
        Ok(()) => {}
        Err(TestError::Fail(reason, case)) => panic!("{reason}\nsmallest failing case: {case:?}"),
        Err(TestError::Abort(reason)) => panic!("{reason}"),
    }
}

fn for_random_worlds(cases: u32, peers: bool, check: impl Fn(&World, &BTreeSet<Outcome>, u64)) {
    for_random(cases, (worlds(peers), any::<u64>()), |(world, seed)| {
        let outcomes = world.outcomes();
        prop_assume!((2..=MOST_OUTCOMES).contains(&outcomes.len()));
        check(&world, &outcomes, seed);
        Ok(())
    });
}

fn assert_tries_exactly(
    build: fn(&Run, &mut TestContext),
    world: &World,
    outcomes: &BTreeSet<Outcome>,
    seed: u64,
) {
    let mut runs = Vec::new();
    let exploring = explore(outcomes.len(), |tc| {
        let run = Run::new(world);
        build(&run, tc);
        tc.set_max_losses(world.max_losses).allow(anything()).body(());
        runs.push(run);
    });
    let exploration = paused_runtime().block_on(exploring.seed(seed)).unwrap();
    // The budget is the number of outcomes, so a repeat would leave one out.
    assert_eq!(&runs.iter().map(Run::outcome).collect::<BTreeSet<_>>(), outcomes);
    assert!(exploration.is_exhaustive());
}

#[test]
fn components_and_peers_are_tried_in_exactly_the_possible_orders() {
    for_random_worlds(120, true, |world, outcomes, seed| {
        assert_tries_exactly(|run, tc| drop(run.build_components(tc)), world, outcomes, seed);
    });
}

#[test]
fn piped_tasks_are_tried_in_exactly_the_possible_orders() {
    for_random_worlds(40, false, |world, outcomes, seed| {
        assert_tries_exactly(Run::build_tasks, world, outcomes, seed);
    });
}

/// What each node has received, and not how that fell between the others' events.
fn classes(world: &World, outcomes: impl IntoIterator<Item = Outcome>) -> BTreeSet<Outcome> {
    let class = |mut outcome: Outcome| {
        outcome.order.sort_by_key(|id| world.messages[*id].to);
        outcome
    };
    outcomes.into_iter().map(class).collect()
}

fn assert_covers_classes(
    build: fn(&Run, &mut TestContext),
    world: &World,
    all: &BTreeSet<Outcome>,
) {
    let mut runs = Vec::new();
    let exploring = explore(4 * all.len(), |tc| {
        let run = Run::new(world);
        build(&run, tc);
        tc.set_max_losses(world.max_losses).allow(anything()).body(());
        runs.push(run);
    });
    assert!(paused_runtime().block_on(exploring.assume_isolated()).unwrap().is_exhaustive());
    assert_eq!(classes(world, runs.iter().map(Run::outcome)), classes(world, all.clone()));
}

#[test]
fn isolated_components_and_peers_are_tried_in_every_class() {
    for_random_worlds(60, true, |world, outcomes, _| {
        assert_covers_classes(|run, tc| drop(run.build_components(tc)), world, outcomes);
    });
}

#[test]
fn isolated_tasks_are_tried_in_every_class() {
    for_random_worlds(30, false, |world, outcomes, _| {
        assert_covers_classes(Run::build_tasks, world, outcomes);
    });
}

#[test]
fn tasks_from_tokio_spawn_hide_no_order_from_an_exhaustive_search() {
    for_random_worlds(8, false, |world, outcomes, seed| {
        for is_strict in [false, true] {
            let mut runs = Vec::new();
            let exploring = explore(20 * MOST_OUTCOMES, |tc| {
                let run = Run::new(world);
                run.build_tasks_with(tc, |node| node as u64 == seed % 8);
                tc.set_max_losses(world.max_losses).allow(anything()).body(());
                runs.push(run);
            });
            let exploring = if is_strict { exploring.strict() } else { exploring };
            let is_exhaustive = paused_runtime().block_on(exploring).unwrap().is_exhaustive();
            let tried: BTreeSet<_> = runs.iter().map(Run::outcome).collect();
            if is_strict {
                assert!(is_exhaustive);
                assert_eq!(&tried, outcomes);
            } else if is_exhaustive {
                // It does not wait for a task to read what it has delivered.
                assert_eq!(classes(world, tried), classes(world, outcomes.clone()));
            }
        }
    });
}

#[test]
fn any_one_bad_outcome_is_found_and_replayed() {
    for_random_worlds(30, true, |world, outcomes, seed| {
        let bad = outcomes.iter().nth(seed as usize % outcomes.len()).unwrap();
        let build = |tc: &mut TestContext| {
            let (this, bad) = (Run::new(world), bad.clone());
            this.build_components(tc);
            let judge = run(move || {
                let is_bad = this.outcome() == bad;
                async move { assert!(!is_bad) }
            });
            tc.set_max_losses(world.max_losses).allow(anything());
            tc.body((quiet(ms(1)), judge));
        };
        paused_runtime().block_on(async {
            let found = explore(outcomes.len(), build).await.unwrap_err();
            let mut tc = TestContext::new();
            build(tc.replay(found.schedule().clone()));
            let again = tc.check().await.unwrap_err();
            assert_eq!(
                (found.kind(), again.kind()),
                (FailureKind::Panicked, FailureKind::Panicked)
            );
            assert_eq!(found.schedule(), again.schedule());
        });
    });
}
