//! Each choice, with and without `assume_isolated`, against a plain enumeration.

mod case;
mod components;
mod model;
mod pipes;
mod real;
mod replays;
mod specs;
mod stages;

use std::collections::BTreeSet;

use kompics_testing::BlindSpot;
use kompics_testing::prelude::*;
use proptest::prelude::*;

use self::case::{Case, Has, cases};
use self::model::History;
use self::real::{Ports, Run, Wiring};
use super::for_random;
use crate::support::ms;

/// Enough runs to cover any world that the model enumerates.
const PLENTY: usize = 7_500;

/// What each node has seen, which is all that isolated nodes can tell.
fn by_node(histories: &BTreeSet<History>) -> BTreeSet<History> {
    histories.iter().cloned().map(sorted_by_node).collect()
}

fn sorted_by_node(mut history: History) -> History {
    history.sort_by_key(|(node, _)| *node);
    history
}

#[track_caller]
fn assert_same(tried: &BTreeSet<History>, possible: &BTreeSet<History>) {
    let (missed, impossible) = (possible - tried, tried - possible);
    assert!(missed.is_empty(), "missed: {:?}", missed.first());
    assert!(impossible.is_empty(), "impossible: {:?}", impossible.first());
}

/// Asserts that the full search and the reduced one are exhaustive, and try what is `possible`.
fn assert_tries_exactly(
    case: &Case,
    possible: &BTreeSet<History>,
    body: impl Fn(&dyn Ports) -> Spec,
) {
    for is_isolated in [false, true] {
        let mut runs = Vec::new();
        let verdict = case.explore(PLENTY, is_isolated, |tc| {
            let run = Run::new(&case.world);
            let ports = case.build(tc, &run);
            tc.body(body(&*ports));
            runs.push(run);
        });
        let exploration = verdict.unwrap_or_else(|failure| panic!("{failure}"));
        let differs = exploration.blind_spots().contains(&BlindSpot::RunsDiffer);
        assert!(exploration.is_exhaustive() && !differs, "isolated: {is_isolated}, {exploration}");
        let tried = runs.iter().map(Run::history).collect();
        // The model does not know when a task takes its turn.
        if is_isolated || matches!(case.wiring, Wiring::Pipes { .. }) {
            assert_same(&by_node(&tried), &by_node(possible));
        } else {
            assert_same(&tried, possible);
        }
    }
}

fn assert_covers(count: u32, features: &'static [Has], most_messages: usize) {
    for_random(count, cases(features, most_messages), |case| {
        let possible = case.possible();
        prop_assume!(possible.len() > 1);
        assert_tries_exactly(&case, &possible, |_| seq(()));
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
    assert_covers(20, &[Has::Mishaps, Has::Timers], 4);
}

#[test]
fn faults_together() {
    assert_covers(10, &[Has::Restarts, Has::Partitions, Has::Delays, Has::Copies, Has::Timers], 3);
}

#[test]
fn losses_at_either_end() {
    assert_covers(12, &[Has::BothEnds, Has::Losses], 5);
}

#[test]
fn copies_at_either_end() {
    assert_covers(12, &[Has::BothEnds, Has::Copies, Has::Alarms], 4);
}

#[test]
fn reordering_at_either_end() {
    assert_covers(12, &[Has::BothEnds, Has::Reordering], 5);
}

#[test]
fn delays_at_either_end() {
    assert_covers(12, &[Has::BothEnds, Has::Delays, Has::Timers], 5);
}

#[test]
fn mishaps_together_at_either_end() {
    assert_covers(12, &[Has::BothEnds, Has::Mishaps, Has::Timers], 4);
}

#[test]
fn copies_on_pipes() {
    assert_covers(8, &[Has::Pipes, Has::Copies, Has::Alarms], 3);
}

#[test]
fn mishaps_together_on_pipes() {
    assert_covers(8, &[Has::Pipes, Has::Mishaps, Has::Alarms], 3);
}

#[test]
fn any_one_bad_history_is_found_shrunk_and_replayed_from_its_text() {
    let inputs = prop_oneof![
        cases(&[Has::Mishaps, Has::Timers], 4).boxed(),
        cases(&[Has::Mishaps, Has::Timers, Has::BothEnds], 4).boxed(),
        cases(&[Has::Restarts, Has::Partitions, Has::Timers], 3).boxed(),
        cases(&[Has::Continuations, Has::Restarts], 4).boxed(),
    ];
    for_random(30, inputs, |case| {
        let possible = case.possible();
        prop_assume!(possible.len() > 1);
        let bad = possible.iter().nth(case.seed as usize % possible.len()).unwrap();
        let build = |tc: &mut TestContext| {
            let (run, bad) = (Run::new(&case.world), bad.clone());
            let judge = case.build(tc, &run).inspect(Box::new(move || run.history() != bad));
            tc.body((quiet(ms(500)), seq((quiet(ms(500)), judge)).in_plain_order()));
        };
        let found = case.explore(PLENTY, false, build).unwrap_err();
        assert_eq!(found.kind(), FailureKind::Inspection, "{found}");
        case.assert_replays(&found, build);
        Ok(())
    });
}
