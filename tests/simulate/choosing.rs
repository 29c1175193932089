//! `choose`.

use kompics_testing::FailureKind::{Fault, InvalidSpec};
use kompics_testing::{choose, simulate, spawn};
use tokio::task::spawn_blocking;

use crate::hunt::{RUNS, fails, outcomes, passes};

#[tokio::test]
async fn each_combination_has_one_run() {
    let exploration = passes(simulate(RUNS, || async { _ = (choose(0..3), choose(['a', 'b'])) }));
    assert_eq!(exploration.await.to_string(), "passed in 6 runs, which is every order");
}

#[tokio::test]
async fn any_range_of_integers_will_do() {
    assert_eq!(outcomes(|| async { choose(1..=3_u64) }).await, [1, 2, 3]);
}

#[tokio::test]
async fn any_task_may_choose() {
    let pairs = outcomes(|| async {
        let pick = || async { choose(0..2) };
        (spawn(pick()).await.unwrap(), tokio::spawn(pick()).await.unwrap())
    });
    assert_eq!(pairs.await, [(0, 0), (0, 1), (1, 0), (1, 1)]);
}

#[tokio::test]
async fn a_huge_range_shrinks_to_the_least_value_that_fails() {
    let body = || async {
        let value = choose(0..usize::MAX);
        assert!(value < 3_000_000_000, "got {value}.");
    };
    fails(|| simulate(RUNS, body), Fault, &["got 3000000000.", "choosing.rs:"]).await;
}

#[tokio::test]
async fn a_choice_that_does_not_matter_shrinks_to_the_first() {
    let body = || async {
        let values = [(); 3].map(|()| choose(0..1_000_000));
        assert!(values[1] < 500, "got {values:?}");
    };
    fails(|| simulate(RUNS, body), Fault, &["got [0, 500, 0]"]).await;
}

#[tokio::test]
async fn the_far_end_of_a_huge_range_is_tried() {
    let body = || async { assert!(choose(0..1_000_000) < 950_000) };
    fails(|| simulate(RUNS, body), Fault, &[]).await;
}

#[tokio::test]
async fn a_blocking_task_may_not_choose() {
    let body = || async { assert_eq!(spawn_blocking(|| choose(0..2)).await.unwrap(), 0) };
    fails(|| simulate(RUNS, body), InvalidSpec, &["`spawn_blocking`", "choosing.rs:"]).await;
}
