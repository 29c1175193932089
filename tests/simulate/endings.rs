//! Faults, waits without end, and the tasks that outlive the body.

use std::future::pending;
use std::panic::resume_unwind;
use std::time::Duration;

use kompics_testing::FailureKind::{Fault, Stuck};
use kompics_testing::{choose, simulate, spawn, tracked};
use tokio::task::spawn_local;
use tokio::time::sleep;

use crate::hunt::{fails, passes};
use crate::support::ms;

const HOUR: Duration = Duration::from_secs(3_600);

/// Starts a task that sleeps, and then calls a function.
type Spawner = fn(Duration, fn());

const SPAWNERS: [Spawner; 4] = [
    |time, then| drop(spawn(after(time, then))),
    |time, then| drop(tokio::spawn(after(time, then))),
    |time, then| drop(spawn_local(after(time, then))),
    |time, then| drop(spawn_local(tracked(after(time, then)))),
];

async fn after(time: Duration, then: fn()) {
    sleep(time).await;
    then();
}

struct Bomb;

impl Drop for Bomb {
    fn drop(&mut self) {
        panic!("in a destructor");
    }
}

#[tokio::test]
async fn an_error_is_a_fault() {
    let body = || async { choose([Ok(()), Err("no luck")]) };
    fails(|| simulate(5, body), Fault, &["the body returned an error", "no luck"]).await;
}

#[tokio::test]
async fn a_panic_before_the_future_or_past_the_hook_is_a_fault() {
    let body = || -> std::future::Ready<()> { panic!("early") };
    fails(|| simulate(5, body), Fault, &["the body panicked", "early"]).await;
    let body = || async { resume_unwind(Box::new("resumed")) as () };
    fails(|| simulate(5, body), Fault, &["the body panicked", "resumed"]).await;
}

#[tokio::test]
async fn other_tasks_get_a_second_in_which_a_panic_is_a_fault() {
    for start in SPAWNERS {
        let late = move |time| simulate(5, move || async move { start(time, || panic!("late")) });
        fails(|| late(ms(1_000)), Fault, &["late", "endings.rs:"]).await;
        passes(late(ms(1_001))).await;
        fails(|| late(ms(1_001)).with_quiet_period(ms(2_000)), Fault, &["late"]).await;
    }
}

#[tokio::test]
async fn a_task_that_lives_for_over_a_minute_is_a_leak() {
    for start in SPAWNERS {
        let lasting = move |time| simulate(5, move || async move { start(time, || ()) });
        passes(lasting(ms(60_000)).forbid_leaks()).await;
        fails(|| lasting(ms(60_001)).forbid_leaks(), Stuck, &["1 task still alive 60s"]).await;
        fails(|| lasting(ms(9)).forbid_leaks().with_quiet_period(ms(5)), Stuck, &["5ms"]).await;
    }
}

#[tokio::test]
async fn a_tracked_leak_is_named_also_if_it_keeps_waking() {
    let body = || async {
        spawn(async {
            loop {
                sleep(ms(7_000)).await;
            }
        });
    };
    passes(simulate(5, body)).await;
    fails(|| simulate(5, body).forbid_leaks(), Stuck, &["task 1 (endings.rs:"]).await;
}

#[tokio::test]
async fn each_wait_may_take_an_hour() {
    let waiting = |time| {
        simulate(5, move || async move {
            sleep(time).await;
            sleep(time).await;
        })
    };
    passes(waiting(HOUR)).await;
    fails(|| waiting(HOUR + ms(1)), Stuck, &["3600s", "with_timeout"]).await;
    passes(waiting(HOUR * 24).with_timeout(Duration::MAX)).await;
    fails(|| waiting(ms(6)).with_timeout(ms(5)), Stuck, &["5ms"]).await;
}

#[tokio::test]
async fn an_untracked_ticker_does_not_hide_a_deadlock() {
    let body = || async {
        tokio::spawn(async {
            loop {
                sleep(HOUR / 7).await;
            }
        });
        pending::<()>().await;
    };
    fails(|| simulate(5, body), Stuck, &["the body"]).await;
}

#[tokio::test]
async fn a_panic_in_a_destructor_counts_unless_the_run_has_failed() {
    let holds_bomb = || async {
        let _bomb = Bomb;
        pending::<()>().await;
    };
    let leaves_it = move || async move { drop(spawn(holds_bomb())) };
    fails(|| simulate(5, leaves_it), Fault, &["in a destructor"]).await;
    fails(|| simulate(5, holds_bomb), Stuck, &[]).await;
}
