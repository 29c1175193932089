//! What cannot be simulated is a clear failure.

use std::sync::{Mutex, mpsc};

use kompics_testing::FailureKind::{Fault, InvalidSpec, Limit, Replay};
use kompics_testing::{choose, simulate, spawn, tracked};
use tokio::task::yield_now;

use crate::hunt::fails;
use crate::support::{assert_fails, ms};

#[tokio::test]
async fn no_runs() {
    let (line, verdict) = (line!(), simulate(0, || async {}).await);
    let failure = assert_fails(verdict, InvalidSpec, &["`simulate` with no runs"]);
    assert_eq!(failure.location().line(), line);
}

#[tokio::test]
async fn nothing_to_choose_from() {
    let (line, body) = (line!(), || async { _ = choose(0..choose([1, 0])) });
    let failure = assert_fails(simulate(5, body).await, InvalidSpec, &["nothing to choose from"]);
    assert_eq!(failure.location().line(), line);
}

#[tokio::test]
async fn options_that_cannot_be_counted() {
    let body = || async { _ = choose((0..9).filter(|it| it % 2 == 0)) };
    assert_fails(simulate(5, body).await, InvalidSpec, &["cannot count"]);
    assert_fails(simulate(5, || async { _ = choose(0..) }).await, InvalidSpec, &["cannot count"]);
}

#[tokio::test]
async fn a_schedule_that_no_longer_fits() {
    let value = fails(|| simulate(20, || async { assert!(choose(0..9) < 5) }), Fault, &[]).await;
    let race = || async {
        let order = Mutex::new(Vec::new());
        let note = async |number| order.lock().unwrap().push(number);
        tokio::join!(tracked(note(1)), tracked(note(2)));
        assert!(order.lock().unwrap().is_sorted());
    };
    for failure in [value, fails(|| simulate(20, race), Fault, &[]).await] {
        let schedule = || failure.schedule().clone();
        assert_fails(simulate(20, || async {}).replay(schedule()).await, Replay, &[]);
        let fewer = simulate(20, || async { _ = choose(0..3) });
        assert_fails(fewer.replay(schedule()).await, Replay, &[]);
    }
}

#[tokio::test]
async fn a_body_that_blocks_its_thread() {
    let (_release, released) = mpsc::channel::<()>();
    let released = Mutex::new(released);
    let body = move || {
        _ = released.lock().unwrap().recv();
        async {}
    };
    assert_fails(simulate(5, body).with_time_limit(ms(20)).await, Limit, &["blocks its thread"]);
}

#[tokio::test]
async fn a_body_or_a_task_that_spins() {
    let spin = || async {
        loop {
            yield_now().await;
        }
    };
    let starts = [|it| drop(spawn(it)), |it| drop(tokio::spawn(it))];
    for start in starts {
        let body = move || async move { start(spin()) };
        assert_fails(simulate(5, body).with_time_limit(ms(20)).await, Limit, &["loops"]);
    }
    let body = move || async move { spin().await as () };
    assert_fails(simulate(5, body).with_time_limit(ms(20)).await, Limit, &["loops"]);
}
