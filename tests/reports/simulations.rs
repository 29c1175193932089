//! A failed simulation says which future was overtaken or cancelled, and by what.

use std::cell::Cell;
use std::time::Duration;

use kompics_testing::prelude::*;
use kompics_testing::{cancellable, choose, simulate, tracked};
use tokio::sync::{Mutex, Semaphore};
use tokio::time::sleep;

use crate::fixtures::pin;

const MOMENT: Duration = Duration::from_millis(1);

async fn increment(counter: &Mutex<u32>) {
    let seen = *counter.lock().await;
    *counter.lock().await = seen + 1;
}

#[tokio::test]
async fn a_lost_update_names_the_future_that_was_overtaken() {
    let verdict = simulate(100, || async {
        let counter = Mutex::new(0);
        tokio::join!(tracked(increment(&counter)), tracked(increment(&counter)));
        assert_eq!(*counter.lock().await, 2);
    });
    pin("simulated_lost_update", FailureKind::Fault, verdict.await);
}

#[tokio::test]
async fn a_leaked_permit_names_the_future_that_was_cancelled_and_who_woke_it() {
    let verdict = simulate(100, || async {
        let pool = Semaphore::new(1);
        let user = async || {
            pool.acquire().await.unwrap().forget();
            sleep(MOMENT).await;
            pool.add_permits(1);
        };
        tokio::join!(tracked(user()), cancellable(user()));
        user().await;
    });
    pin("simulated_leak", FailureKind::Stuck, verdict.await);
}

#[tokio::test]
async fn a_departure_stays_in_the_timeline_of_a_long_run() {
    let verdict = simulate(10, || async {
        let sum = Cell::new(0);
        let count = async || {
            sum.set(sum.get() + choose([0, 1]));
            for _ in 0..30 {
                sleep(MOMENT).await;
            }
        };
        tokio::join!(tracked(count()), tracked(count()));
        assert_eq!(sum.get(), 0);
    });
    let report = verdict.await.unwrap_err().to_plain_text();
    let is_the_choice = |line: &str| line.starts_with('*') && line.contains("chooses option 1");
    assert!(report.lines().any(is_the_choice), "{report}");
    assert!(report.lines().count() < 40, "{report}");
}

#[tokio::test(start_paused = true)]
async fn two_starts_of_a_call_have_different_names() {
    let exploring = explore(200, |tc| {
        let counter = tc.may_preempt().handle("counter", Mutex::new(0));
        let add = counter.call(async |it| increment(&it).await);
        let read = counter.call(async |it| *it.lock().await);
        tc.body((add.start(), add.start(), repeat(2, expect(add.ends())), read.gives(2)));
    });
    let report = exploring.strict().await.unwrap_err().to_plain_text();
    let sentence = report.lines().find(|it| it.contains("is overtaken by")).expect(&report);
    assert_eq!(sentence.matches("start 2 of").count(), 1, "{report}");
}

#[tokio::test]
async fn awaits_after_a_cancellable_future_are_not_taken_for_its_own() {
    let exploring = simulate(100, || async {
        let counter = Mutex::new(0);
        cancellable(increment(&counter)).await;
        increment(&counter).await;
    });
    let summary = exploring.await.unwrap().to_string();
    assert!(summary.ends_with("which is every order"), "{summary}");
}

#[tokio::test]
async fn a_future_that_has_ended_is_not_said_to_be_preempted() {
    let verdict = simulate(200, || async {
        let (counter, is_busy) = (Mutex::new(0), Cell::new(false));
        let outer = async {
            tracked(async {}).await;
            is_busy.set(true);
            drop(counter.lock().await);
            is_busy.set(false);
        };
        tokio::join!(tracked(outer), tracked(async { assert!(!is_busy.get()) }));
    });
    let report = verdict.await.unwrap_err().to_plain_text();
    let sentence = report.lines().find(|it| it.contains("is overtaken by")).expect(&report);
    assert!(sentence.starts_with("  * future 1 "), "{report}");
}
