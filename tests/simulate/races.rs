//! The well-known races.

use std::rc::Rc;

use kompics_testing::FailureKind::{Fault, Stuck};
use kompics_testing::{simulate, spawn, tracked};
use tokio::join;
use tokio::sync::{Mutex, Notify, broadcast, mpsc};
use tokio::task::spawn_local;

use crate::hunt::{RUNS, add, fails, hunt, passes};

async fn withdraw_twice(has_bug: bool) {
    let balance = Mutex::new(10);
    let withdraw = async || {
        let is_covered = *balance.lock().await >= 10;
        let mut balance = balance.lock().await;
        if if has_bug { is_covered } else { *balance >= 10 } {
            *balance -= 10;
        }
    };
    join!(tracked(withdraw()), tracked(withdraw()));
    assert_eq!(*balance.lock().await, 0, "overdrawn");
}

#[tokio::test]
async fn a_check_is_stale_when_it_is_acted_on() {
    let phrases = ["the body panicked at", "overdrawn", "(races.rs:", ".replay("];
    hunt(Fault, &phrases, withdraw_twice).await;
}

#[tokio::test]
async fn without_preemptions_ready_awaits_are_not_split() {
    passes(simulate(RUNS, || withdraw_twice(true)).with_max_preemptions(0)).await;
    fails(|| simulate(RUNS, || withdraw_twice(true)).with_max_preemptions(1), Fault, &[]).await;
}

#[tokio::test]
async fn right_code_is_tried_in_every_order() {
    let exploration = passes(simulate(5_000, || withdraw_twice(false))).await;
    assert!(exploration.to_string().contains("which is every order"), "{exploration}");
}

#[tokio::test]
async fn a_wake_up_comes_before_the_wait() {
    hunt(Stuck, &["the body", "future 1 (races.rs:"], |has_bug| async move {
        let bell = Notify::new();
        let ring = async { if has_bug { bell.notify_waiters() } else { bell.notify_one() } };
        join!(tracked(async { bell.notified().await }), tracked(ring));
    })
    .await;
}

#[tokio::test]
async fn two_locks_are_taken_in_both_orders() {
    hunt(Stuck, &["future 1 (races.rs:", "future 2 (races.rs:"], |has_bug| async move {
        let (a, b) = (Mutex::new(()), Mutex::new(()));
        let both = async |first: &Mutex<()>, second: &Mutex<()>| {
            let _first = first.lock().await;
            let _second = second.lock().await;
        };
        join!(tracked(both(&a, &b)), tracked(if has_bug { both(&b, &a) } else { both(&a, &b) }));
    })
    .await;
}

#[tokio::test]
async fn a_task_for_each_event_reorders_them() {
    hunt(Fault, &["task 2 (races.rs:", "overtakes"], |has_bug| async move {
        let (sender, mut receiver) = mpsc::unbounded_channel();
        for event in 0..2 {
            let sender = sender.clone();
            let task = spawn(async move { sender.send(event).unwrap() });
            if !has_bug {
                task.await.unwrap();
            }
        }
        assert_eq!([receiver.recv().await, receiver.recv().await], [Some(0), Some(1)]);
    })
    .await;
}

#[tokio::test]
async fn a_subscriber_comes_too_late() {
    hunt(Stuck, &["task 1 (races.rs:"], |has_bug| async move {
        let news = broadcast::Sender::new(1);
        let (own, early) = (news.clone(), (!has_bug).then(|| news.subscribe()));
        let reader = spawn(async move { early.unwrap_or_else(|| own.subscribe()).recv().await });
        spawn(async move { news.send(7) });
        assert_eq!(reader.await.unwrap(), Ok(7));
    })
    .await;
}

#[tokio::test]
async fn local_tasks_race_in_a_body_that_is_not_send() {
    hunt(Fault, &[], |has_bug| async move {
        let counter = Rc::new(Mutex::new(0));
        let tasks = [(); 2].map(|()| {
            let counter = Rc::clone(&counter);
            spawn_local(tracked(async move { add(&counter, has_bug).await }))
        });
        for task in tasks {
            task.await.unwrap();
        }
        assert_eq!(*counter.lock().await, 2);
    })
    .await;
}
