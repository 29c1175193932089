//! The outcomes that a search comes to, with and without `assume_isolated`, against an enumeration.

mod model;
mod program;
mod real;

use std::collections::BTreeSet;

use tokio::sync::Notify;

use self::model::enumerate;
use self::program::{Faults, Outcome, Program};
use crate::fixtures::*;

/// `HOSTS_PROGRAMS` asks for another number of programs, and for each search to go to its end.
fn thorough_count() -> Option<usize> {
    std::env::var("HOSTS_PROGRAMS").ok().map(|count| count.parse().unwrap())
}

/// Programs with more than one outcome.
fn programs(count: u32, faults: Faults) -> impl Iterator<Item = (Program, BTreeSet<Outcome>)> {
    let programs = (0..).map(move |seed| Program::random(seed, faults));
    let with_outcomes = programs.map(|it| (it.clone(), enumerate(&it)));
    let small = with_outcomes.filter(|(_, outcomes)| (2..=12).contains(&outcomes.len()));
    small.take(thorough_count().unwrap_or(share_of(count) as usize))
}

/// The outcomes of a search. One that ends repeats its orders hundreds of times, so this leaves it
/// a few runs after it has come to all that is `possible`.
async fn tried(
    program: &Program,
    possible: &BTreeSet<Outcome>,
    is_isolated: bool,
) -> BTreeSet<Outcome> {
    let (outcomes, is_enough, mut spare_runs) = (log(), Notify::new(), 0);
    let search = search(50_000, is_isolated, |tc| {
        let outcome = real::build(tc, program);
        tc.body(once(move || outcomes.push(outcome())));
        spare_runs += usize::from(possible.is_subset(&outcomes.all().into_iter().collect()));
        if spare_runs > 5 && thorough_count().is_none() {
            is_enough.notify_one();
        }
    });
    tokio::select! {
        biased;
        () = is_enough.notified() => {}
        verdict = search => assert!(verdict.unwrap().is_exhaustive(), "{program:?}"),
    }
    outcomes.all().into_iter().collect()
}

async fn assert_covers(count: u32, faults: Faults) {
    for (program, possible) in programs(count, faults) {
        for is_isolated in [false, true] {
            let tried = tried(&program, &possible, is_isolated).await;
            let (missed, impossible) = (&possible - &tried, &tried - &possible);
            assert!(
                missed.is_empty() && impossible.is_empty(),
                "{program:?}\nisolated: {is_isolated}\nmissed: {missed:?}\nimpossible: {impossible:?}",
            );
        }
    }
}

const NONE: Faults = Faults { reboots: 0, losses: 0, one_way_partitions: 0 };

#[tokio::test(start_paused = true)]
async fn orders() {
    assert_covers(8, NONE).await;
}

#[tokio::test(start_paused = true)]
async fn losses() {
    assert_covers(8, Faults { losses: 2, ..NONE }).await;
}

#[tokio::test(start_paused = true)]
async fn a_reboot() {
    assert_covers(7, Faults { reboots: 1, ..NONE }).await;
}

#[tokio::test(start_paused = true)]
async fn two_reboots() {
    assert_covers(1, Faults { reboots: 2, ..NONE }).await;
}

#[tokio::test(start_paused = true)]
async fn a_one_way_partition() {
    assert_covers(2, Faults { one_way_partitions: 1, ..NONE }).await;
}

#[tokio::test(start_paused = true)]
async fn faults_together() {
    assert_covers(1, Faults { reboots: 1, losses: 1, one_way_partitions: 1 }).await;
}

#[tokio::test(start_paused = true)]
async fn any_one_bad_outcome_is_found_and_replayed_from_its_text() {
    let faults = Faults { reboots: 1, losses: 1, ..NONE };
    for (index, (program, possible)) in programs(4, faults).enumerate() {
        let bad = possible.iter().nth(7 * index % possible.len()).unwrap();
        let build = |tc: &mut TestContext| {
            let (outcome, bad) = (real::build(tc, &program), bad.clone());
            tc.body(once(move || assert!(outcome() != bad, "the bad outcome")));
        };
        let verdict = search(50_000, index % 2 == 0, build).await;
        let found = assert_fails(verdict, FailureKind::Panicked, &["the bad outcome"]);
        let mut tc = TestContext::strict();
        build(tc.replay(found.schedule().to_string().parse().unwrap()));
        assert_fails(tc.check().await, FailureKind::Panicked, &["the bad outcome"]);
    }
}
